#include "output/csv.h"

#include "output/fields.h"
#include "output/put.h"

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the field tables */
static void put_names(struct text *out, const struct field *fields, const char *prefix)
{
	for (const struct field *field = fields; field->name; field++) {
		struct text path = { 0 };

		if (field->kind != FIELD_OBJECT) {
			text_printf(out, "%s%s,", prefix, field->name);
			continue;
		}
		text_printf(&path, "%s%s.", prefix, field->name);
		put_names(out, field->members, path.data);
		text_free(&path);
	}
}

static void put_text(struct text *out, const char *string)
{
	struct text clean = { 0 };
	char first = string[strspn(string, " ")];

	put_printable(&clean, string);
	put_char(out, '"');
	/* A spreadsheet would run it as a formula. */
	if (first && strchr("=+-@", first))
		put_char(out, '\'');
	for (size_t i = 0; i < clean.length; i++) {
		if (clean.data[i] == '"')
			put_char(out, '"');
		put_char(out, clean.data[i]);
	}
	put_char(out, '"');
	text_free(&clean);
}

static void put_cell(struct text *out, const struct field *field, const void *value)
{
	if (field->kind == FIELD_TEXT)
		put_text(out, *(const char *const *)value);
	else if (field->kind == FIELD_SET)
		field_put_set(out, field, value, " ");
	else
		field->write(out, value);
}

/* A null `base` leaves all cells empty. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static void put_cells(struct text *out, const struct field *fields, const void *base)
{
	for (const struct field *field = fields; field->name; field++) {
		const void *value = base ? field_value(field, base) : NULL;

		if (field->kind == FIELD_OBJECT) {
			put_cells(out, field->members, value);
			continue;
		}
		if (value)
			put_cell(out, field, value);
		put_char(out, ',');
	}
}

void csv_header(struct text *out)
{
	put_names(out, record_fields, "");
	out->data[out->length - 1] = '\n';
}

void csv_record(struct text *out, const struct record *record)
{
	put_cells(out, record_fields, record);
	out->data[out->length - 1] = '\n';
}
