/* Turns cumulative records into increments, which can be added up over flows and time. */
#pragma once

#include "analysis/record.h"
#include "engine/table.h"

/* For a walk in the order of slots: asks memory for what the slots after this one will need. */
void recent_look_ahead(const struct table *table, uint32_t slot);

/* Whether a flow's figures may have moved since the ledger took them. Books the stamp. */
bool recent_has_news(struct table *table, uint32_t slot);

/*
 * Sets `record->recent` to what the ledger does not hold yet, and adds it to both. A record that is
 * not derived gets only its counts, and the signals of the last one that was.
 */
void recent_take(struct record *record, struct qs_ledger *ledger, struct recent *total);
