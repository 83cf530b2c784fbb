/* Requests to the page's API: a path, a line NAME=VALUE per parameter, a zero byte, frames. */
#include <string.h>

#include "fuzz.h"
#include "output/web/web.h"

static const char *query(void *request, const char *name)
{
	for (char **line = request; *line; line++)
		if (!strncmp(*line, name, strlen(name)) && (*line)[strlen(name)] == '=')
			return *line + strlen(name) + 1;
	return NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct text text = fuzz_text(data, size), body = { 0 };
	size_t frames_at = qs_min(strlen(text.data) + 1, size);
	char *lines[8] = { 0 }, *rest = text.data;
	struct consumer *web = web_open();
	const char *content_type;
	struct instant last;
	struct bench bench;
	int status;

	for (int i = 0; i < 7; i++)
		lines[i] = strsep(&rest, "\n");
	bench_open(&bench, "-", 0);
	session_add(bench.session, web);
	REQUIRE(!session_start(bench.session, bench.engine));
	last = bench_feed(&bench, data + frames_at, size - frames_at);
	status = web_answer(web, session_survey(bench.session), lines[0], query, lines + 1, &body,
			    &content_type);
	REQUIRE(status == 200 || status == 400 || status == 404);
	bench_close(&bench, &last);
	text_free(&body);
	text_free(&text);
	return 0;
}
