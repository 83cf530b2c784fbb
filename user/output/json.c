#include "output/json.h"

#include "output/fields.h"
#include "output/put.h"

void json_put_string(struct text *out, const char *string)
{
	if (!string) {
		put(out, "null");
		return;
	}
	put_char(out, '"');
	while (*string) {
		unsigned char first = *string;
		size_t length = utf8_length(string);

		if (!length)
			put(out, "\\ufffd");
		else if (first == '"' || first == '\\')
			text_printf(out, "\\%c", first);
		else if (first < ' ' || first == 0x7f || first == '<')
			text_printf(out, "\\u%04x", first);
		else
			put_bytes(out, string, length);
		string += length ? length : 1;
	}
	put_char(out, '"');
}

void json_put_number(struct text *out, double value, unsigned int decimals)
{
	if (isfinite(value))
		put_decimal(out, value, decimals);
	else
		put(out, "null");
}

static void put_members(struct text *out, const struct field *fields, const void *base);

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the field tables */
static void put_value(struct text *out, const struct field *field, const void *value)
{
	switch (field->kind) {
	case FIELD_PLAIN:
		field->write(out, value);
		break;
	case FIELD_WORD:
		put_char(out, '"');
		field->write(out, value);
		put_char(out, '"');
		break;
	case FIELD_TEXT:
		json_put_string(out, *(const char *const *)value);
		break;
	case FIELD_SET:
		put(out, *(const uint32_t *)value ? "[\"" : "[");
		field_put_set(out, field, value, "\",\"");
		put(out, *(const uint32_t *)value ? "\"]" : "]");
		break;
	case FIELD_OBJECT:
		put_char(out, '{');
		put_members(out, field->members, value);
		put_char(out, '}');
		break;
	}
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static void put_members(struct text *out, const struct field *fields, const void *base)
{
	for (const struct field *field = fields; field->name; field++) {
		const void *value = field_value(field, base);

		if (field != fields)
			put_char(out, ',');
		put_char(out, '"');
		put_bytes(out, field->name, field->name_length);
		put(out, "\":");
		if (value)
			put_value(out, field, value);
		else
			put(out, "null");
	}
}

static void put_type(struct text *out, const char *type)
{
	put(out, "\"type\":\"");
	put(out, type);
	put(out, "\",\"schema\":");
	put_count(out, RECORD_SCHEMA);
	put_char(out, ',');
}

static void put_key(struct text *out, const char *name)
{
	put(out, ",\"");
	put(out, name);
	put(out, "\":");
}

static void put_counter(struct text *out, const char *name, uint64_t count)
{
	put_key(out, name);
	put_count(out, count);
}

static void put_word(struct text *out, const char *name, const char *word)
{
	put_key(out, name);
	json_put_string(out, word);
}

void json_record_members(struct text *out, const struct record *record)
{
	put_type(out, "flow");
	put_members(out, record_fields, record);
}

void json_record(struct text *out, const struct record *record)
{
	put_char(out, '{');
	json_record_members(out, record);
	put_char(out, '}');
}

/* A half RTT reaches from the observer to the sender of the packet that completed it. */
static const char *leg_of(const struct qs_sample *sample)
{
	if (sample->span == QS_WHOLE)
		return "whole";
	return sample->direction == QS_TO_SERVER ? "client_side" : "server_side";
}

void json_sample(struct text *out, const struct record *flow, const struct qs_sample *sample)
{
	bool timed = sample->signal == QS_SIGNAL_SPIN || sample->signal == QS_SIGNAL_DELAY;

	put_char(out, '{');
	put_type(out, timed ? "rtt_sample" : "loss_block");
	put(out, "\"time\":");
	put_scaled(out, sample->time_us, 6);
	put_char(out, ',');
	put_members(out, identity_fields, flow);
	put_word(out, "direction", direction_names[sample->direction]);
	put_word(out, "signal", signal_names[sample->signal]);
	if (timed) {
		put_word(out, "leg", leg_of(sample));
		put_key(out, "rtt_ms");
		put_scaled(out, sample->value, 3);
	} else {
		put_counter(out, "expected", sample->expected);
		put_counter(out, "seen", sample->value);
	}
	put_char(out, '}');
}

void json_summary(struct text *out, const struct summary *summary)
{
	put_char(out, '{');
	put_type(out, "summary");
	put(out, "\"time\":");
	put_scaled(out, summary->time_us, 6);
	put_counter(out, "datagrams", summary->datagrams);
	put_counter(out, "flows_live", summary->flows_live);
	put_counter(out, "flows_ended", summary->flows_ended);
	put_counter(out, "max_flows", summary->max_flows);
	put_counter(out, "records_dropped", summary->records_dropped);
	put_key(out, "skipped");
	for (int reason = 0; reason < QS_REASONS; reason++) {
		put_char(out, reason ? ',' : '{');
		json_put_string(out, reason_names[reason]);
		put_char(out, ':');
		put_count(out, summary->skipped[reason]);
	}
	put(out, "}}");
}
