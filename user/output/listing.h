/* --format table. */
#pragma once

#include "analysis/consumer.h"
#include "cli/options.h"

/* 0, or the exit status after a message. */
int listing_open(const struct options *options, bool live, struct consumer **consumer);
