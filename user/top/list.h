/* The list pane: a line for each flow, in as many columns as the terminal has room for. */
#pragma once

#include "top/top.h"

void list_draw(struct top *top);
