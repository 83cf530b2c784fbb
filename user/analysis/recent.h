/* Turns cumulative records into increments, which can be added up over flows and time. */
#pragma once

#include <quicscope/control.h>

#include "analysis/record.h"

/* Sets `record->recent` to what the ledger does not hold yet, and adds it to both. */
void recent_take(struct record *record, struct qs_ledger *ledger, struct recent *total);
