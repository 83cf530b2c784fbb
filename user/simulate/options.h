/* The command line of `quicscope simulate`. */
#pragma once

#include "simulate/simulate.h"

struct simulate_options {
	struct scenario scenario;
	const char *output;
	const char *truth;
};

/* Returns SYNTAX_PARSED, or the status to exit with after the help or a message. */
int simulate_options_parse(int argc, char **argv, struct simulate_options *options);
