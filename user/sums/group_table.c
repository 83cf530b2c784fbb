#include "sums/group_table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/memory.h"

#define INDEX_PER_GROUP 4
#define EVICTED_SHARE 4 /* one in so many */
/* A handshake tells as much as many packets do. */
#define DATAGRAMS_PER_FLOW 64
/* Keeps a group's first few packets from passing for a high rate. */
#define PROBATION_S 10
#define RECENT_S 60
#define IPV4_KEY (2ULL << 62)
#define IPV6_KEY (3ULL << 62)

static const size_t limits[GROUP_REST] = { MAX_NAMED_GROUPS, MAX_PREFIX_GROUPS };

/* Takes an address as struct qs_flow has it. */
static uint64_t prefix_key(const __u32 words[4])
{
	if (!words[0] && !words[1] && words[2] == 0xffff)
		return IPV4_KEY | words[3] >> 8;
	return IPV6_KEY | (uint64_t)words[0] << 16 | words[1] >> 16;
}

/* A name stands for itself by its address, which never has the highest bit. */
static uint64_t key_of(const struct endpoint *end)
{
	const uint32_t *words = end->address.s6_addr32;

	if (end->group)
		return (uintptr_t)end->group;
	return prefix_key(
		(__u32[]){ ntohl(words[0]), ntohl(words[1]), ntohl(words[2]), ntohl(words[3]) });
}

const char *group_name_of(const struct endpoint *end, char buffer[PREFIX_NAME_SIZE])
{
	bool ipv4 = IN6_IS_ADDR_V4MAPPED(&end->address);
	struct in6_addr first = end->address;
	char text[INET6_ADDRSTRLEN];

	if (end->group)
		return end->group;
	memset(first.s6_addr + (ipv4 ? 15 : 6), 0, ipv4 ? 1 : 10);
	snprintf(buffer, PREFIX_NAME_SIZE, "%.16s/%d", address_text(&first, text), ipv4 ? 24 : 48);
	return buffer;
}

static struct group_place *place_of(const struct group_table *table, uint64_t key)
{
	size_t mask = INDEX_PER_GROUP * table->capacity - 1, at = key * 0x9e3779b97f4a7c15 >> 40;

	while (table->index[at &= mask].group && table->index[at].key != key)
		at++;
	return &table->index[at];
}

static void rebuild_index(struct group_table *table)
{
	free(table->index);
	table->index = allocate(INDEX_PER_GROUP * table->capacity, sizeof(*table->index));
	for (size_t i = 0; i < table->count; i++)
		*place_of(table, table->groups[i]->key) =
			(struct group_place){ table->groups[i]->key, table->groups[i] };
}

static struct group *add_group(struct group_table *table, enum group_kind kind, uint64_t key)
{
	struct group *group = pool_take(&table->store.groups, sizeof(*group));

	group->store = &table->store;
	group->role = table->role;
	group->kind = kind;
	group->key = key;
	if (table->count == table->capacity) {
		table->capacity = table->capacity ? 2 * table->capacity : 16;
		table->groups = reallocate(table->groups, table->capacity, sizeof(struct group *));
		rebuild_index(table);
	}
	table->groups[table->count++] = group;
	*place_of(table, key) = (struct group_place){ key, group };
	return group;
}

struct group *group_table_get(struct group_table *table, const struct endpoint *end)
{
	enum group_kind kind = end->group ? GROUP_NAMED : GROUP_PREFIX;
	uint64_t key = key_of(end);
	struct group *group = table->count ? place_of(table, key)->group : NULL;

	if (group)
		return group;
	if (table->of_kind[kind] < limits[kind]) {
		table->of_kind[kind]++;
		group = add_group(table, kind, key);
		group->name = group_name_of(end, group->prefix_name);
		return group;
	}
	table->refused[kind] = true;
	if (!table->rest) {
		table->rest = add_group(table, GROUP_REST, 0);
		table->rest->name = REST_NAME;
	}
	return table->rest;
}

const struct group *group_table_prefetch(const struct group_table *table, const __u32 address[4])
{
	const struct group *group =
		table->of_kind[GROUP_PREFIX] ? place_of(table, prefix_key(address))->group : NULL;

	if (group) {
		qs_prefetch_span(group, offsetof(struct group, step.loss));
		qs_prefetch_span(group->current.handshake, sizeof(group->current.handshake));
	}
	return group;
}

const struct group *group_table_named(const struct group_table *table, const char *name)
{
	for (size_t i = 0; i < table->count; i++)
		if (!strcmp(table->groups[i]->name, name))
			return table->groups[i];
	return NULL;
}

struct claim {
	double worth;
	size_t place;
};

static int by_worth(const void *left, const void *right)
{
	const struct claim *a = left, *b = right;

	if (a->worth != b->worth)
		return a->worth < b->worth ? -1 : 1;
	return a->place < b->place ? 1 : -1;
}

static double worth_of(const struct group *group, enum span span, uint64_t time_us)
{
	struct group_figures figures = group_figures(group, span);
	double age_s = (double)(time_us - qs_min(time_us, group->start_us)) / QS_SECOND;

	if (group->suspect || group_concern(&figures, group->role))
		return INFINITY;
	return (double)(group_datagrams(group, span) + DATAGRAMS_PER_FLOW * figures.flows) /
	       ((span == SPAN_RECENT ? fmin(age_s, RECENT_S) : age_s) + PROBATION_S);
}

static void evict(struct group_table *table, enum group_kind kind, enum span span, uint64_t time_us)
{
	struct claim *claims = allocate(table->count, sizeof(*claims));
	size_t count = 0, kept = 0;

	for (size_t i = 0; i < table->count; i++)
		if (table->groups[i]->kind == kind && !table->groups[i]->open_findings)
			claims[count++] =
				(struct claim){ worth_of(table->groups[i], span, time_us), i };
	qsort(claims, count, sizeof(*claims), by_worth);
	for (size_t i = 0; i < count / EVICTED_SHARE; i++) {
		group_evict(table->groups[claims[i].place], table->rest);
		table->groups[claims[i].place] = NULL;
		table->of_kind[kind]--;
	}
	for (size_t i = 0; i < table->count; i++)
		if (table->groups[i])
			table->groups[kept++] = table->groups[i];
	table->count = kept;
	rebuild_index(table);
	free(claims);
}

void group_table_make_room(struct group_table *table, enum span span, uint64_t time_us)
{
	for (enum group_kind kind = 0; kind < GROUP_REST; kind++) {
		if (table->refused[kind])
			evict(table, kind, span, time_us);
		table->refused[kind] = false;
	}
}

void group_table_free(struct group_table *table)
{
	for (size_t i = 0; i < table->count; i++)
		group_evict(table->groups[i], NULL);
	pool_free(&table->store.groups);
	pool_free(&table->store.watches);
	free(table->groups);
	free(table->index);
}
