/* The texts that are made from the option tables. Each printer returns the exit status. */
#pragma once

#include "cli/syntax.h"

bool asks_for_help(const char *word);
int print_help(const struct syntax *syntax);
int print_version(void);

/* `commands` ends with null. */
int print_overview(const struct syntax *const *commands);
int print_completion(const struct syntax *const *commands);
