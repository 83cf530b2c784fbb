#include "findings/findings.h"

#include <stdlib.h>
#include <string.h>

#include "findings/detector.h"
#include "findings/voting.h"
#include "util/memory.h"

#define SUSPECT_SCORE 7

const char *const finding_kind_names[FINDING_KINDS] = { "rtt", "loss", "handshakes" };
const char *const measure_names[MEASURES] = { "handshake_rtt_ms", "marked_rtt_ms",
					      "repeated_handshakes", "lost_packets",
					      "failed_handshakes" };

struct entry {
	struct finding finding;
	struct group *group; /* null once it has closed */
	char prefix_name[PREFIX_NAME_SIZE];
};

struct findings {
	struct voting *voting;
	struct entry *entries[MAX_OPEN_FINDINGS + CLOSED_FINDINGS_KEPT + MAX_OPEN_FINDINGS];
	size_t count, open_count;
	bool can_tell;
};

struct findings *findings_open(void)
{
	struct findings *findings = allocate(1, sizeof(*findings));

	findings->voting = voting_open();
	return findings;
}

void findings_close(struct findings *findings)
{
	for (size_t i = 0; i < findings->count; i++)
		free(findings->entries[i]);
	voting_close(findings->voting);
	free(findings);
}

void findings_add_flow(struct findings *findings, const struct record *record,
		       struct group *const groups[ENDS])
{
	if (record->derived)
		voting_add_flow(findings->voting, record, groups);
}

static void open_finding(struct findings *findings, struct group *group, enum finding_kind kind)
{
	struct entry *entry = allocate(1, sizeof(*entry));

	entry->group = group;
	memcpy(entry->prefix_name, group->prefix_name, sizeof(entry->prefix_name));
	entry->finding = (struct finding){
		.group = group->kind == GROUP_PREFIX ? entry->prefix_name : group->name,
		.side = group->role,
		.kind = kind,
		.changed = true,
	};
	group->open_findings |= 1U << kind;
	memmove(findings->entries + 1, findings->entries,
		findings->count++ * sizeof(struct entry *));
	findings->entries[0] = entry;
	findings->open_count++;
}

static void check_group(struct findings *findings, struct group *group, uint64_t time_us)
{
	detector_end_round(group->watch, time_us);
	group->suspect = false;
	for (enum finding_kind kind = 0; kind < FINDING_KINDS; kind++) {
		const struct detector *detector = &group->watch->detectors[kind];

		group->suspect |= detector->score >= SUSPECT_SCORE;
		if (detector->alarmed && !(group->open_findings >> kind & 1) &&
		    findings->open_count < MAX_OPEN_FINDINGS)
			open_finding(findings, group, kind);
	}
	findings->can_tell = findings->can_tell || detector_can_tell(group->watch, time_us);
}

/* Returns whether it is still open. */
static bool update(struct entry *entry)
{
	struct finding *finding = &entry->finding;
	const struct detector *detector = &entry->group->watch->detectors[finding->kind];
	struct verdict verdict;

	if (!detector->alarmed) {
		finding->until_us = qs_max(detector->until_us, finding->since_us);
		finding->changed = true;
		entry->group->open_findings &= ~(1U << finding->kind);
		entry->group = NULL;
		return false;
	}
	if (detector_verdict(entry->group->watch, finding->kind, &verdict) || finding->changed) {
		finding->measure = verdict.measure;
		finding->since_us = verdict.since_us;
		finding->value = verdict.value;
		finding->baseline = verdict.baseline;
		finding->flows = verdict.flows;
		finding->packets = verdict.packets;
	}
	return true;
}

static void update_open(struct findings *findings)
{
	struct entry **entries = findings->entries;

	for (size_t i = findings->open_count; i--;) {
		struct entry *entry = entries[i];

		if (update(entry))
			continue;
		memmove(entries + i, entries + i + 1,
			(--findings->open_count - i) * sizeof(struct entry *));
		entries[findings->open_count] = entry;
	}
}

void findings_end_round(struct findings *findings, uint64_t time_us)
{
	struct group **groups;
	size_t count;

	while (findings->count - findings->open_count > CLOSED_FINDINGS_KEPT)
		free(findings->entries[--findings->count]);
	for (size_t i = 0; i < findings->count; i++)
		findings->entries[i]->finding.changed = false;
	/* A group that has fallen silent casts no vote, and yet its finding has to close. */
	for (size_t i = 0; i < findings->open_count; i++)
		voting_include(findings->voting, findings->entries[i]->group);
	count = voting_end_round(findings->voting, &groups);
	for (size_t i = 0; i < count; i++) {
		if (i + 2 < count)
			__builtin_prefetch(&groups[i + 2]->watch);
		if (i + 1 < count)
			detector_prefetch(groups[i + 1]->watch);
		check_group(findings, groups[i], time_us);
	}
	update_open(findings);
}

size_t findings_count(const struct findings *findings)
{
	return findings->count;
}

size_t findings_open_count(const struct findings *findings)
{
	return findings->open_count;
}

const struct finding *findings_at(const struct findings *findings, size_t place)
{
	return &findings->entries[place]->finding;
}

bool findings_can_tell(const struct findings *findings)
{
	return findings->can_tell;
}
