/* --listen. Each connection has a thread, so no client can hold up another, or the sweeps. */
#include <microhttpd.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "export/metrics.h"
#include "export/socket.h"
#include "output/outputs.h"
#include "output/web/web.h"
#include "util/memory.h"
#include "util/message.h"

#define MAX_CONNECTIONS 800U /* leaves descriptors over under the usual limit of 1,024 */
#define IDLE_SECONDS 10U
#define REQUEST_BYTES ((size_t)32 << 10)
#define UNREAD_BYTES ((size_t)256 << 20) /* of all answers that clients have yet to take */
#define PLAIN_TEXT "text/plain; charset=utf-8"

struct server {
	struct consumer consumer;
	struct metrics *metrics;
	struct consumer *web;
	struct survey *survey;
	int fd;
	struct MHD_Daemon *daemon;
	/* Answers of one kind are made one at a time, which bounds their cores and memory. */
	pthread_mutex_t scraping, browsing;
	atomic_size_t unread_bytes;
};

struct answer {
	struct server *server;
	struct text body;
	const char *type;
};

static const char *const headers[][2] = {
	{ MHD_HTTP_HEADER_ALLOW, "GET, HEAD" },
	{ MHD_HTTP_HEADER_CACHE_CONTROL, "no-store" },
	{ "X-Content-Type-Options", "nosniff" },
};

static const char *query_value(void *connection, const char *name)
{
	return MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, name);
}

static int refuse(struct answer *answer, int status, const char *words)
{
	text_printf(&answer->body, "%s\n", words);
	return status;
}

static int route(struct answer *answer, struct MHD_Connection *connection, const char *path)
{
	struct server *server = answer->server;
	bool scrape = strcmp(path, "/metrics") == 0;
	pthread_mutex_t *turn = scrape ? &server->scraping : &server->browsing;
	int status = MHD_HTTP_OK;

	pthread_mutex_lock(turn);
	if (server->unread_bytes > UNREAD_BYTES) {
		status = refuse(answer, MHD_HTTP_SERVICE_UNAVAILABLE,
				"too many answers wait for slow clients; try again shortly");
	} else if (scrape) {
		answer->type = "text/plain; version=0.0.4; charset=utf-8";
		metrics_scrape(server->metrics, &answer->body);
	} else {
		status = web_answer(server->web, server->survey, path, query_value, connection,
				    &answer->body, &answer->type);
	}
	pthread_mutex_unlock(turn);
	return status;
}

static void forget_answer(void *context)
{
	struct answer *answer = context;

	answer->server->unread_bytes -= answer->body.length;
	text_free(&answer->body);
	free(answer);
}

static enum MHD_Result send_answer(struct MHD_Connection *connection, struct answer *answer,
				   int status)
{
	struct MHD_Response *response = MHD_create_response_from_buffer_with_free_callback_cls(
		answer->body.length, answer->body.data, forget_answer, answer);
	enum MHD_Result result;

	answer->server->unread_bytes += answer->body.length;
	if (!response) {
		forget_answer(answer);
		return MHD_NO;
	}
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, answer->type);
	for (size_t i = 0; i < ARRAY_SIZE(headers); i++)
		MHD_add_response_header(response, headers[i][0], headers[i][1]);
	result = MHD_queue_response(connection, (unsigned int)status, response);
	MHD_destroy_response(response);
	return result;
}

/* NOLINTBEGIN(readability-non-const-parameter): the library sets the signature */
static enum MHD_Result on_request(void *server, struct MHD_Connection *connection, const char *path,
				  const char *method, const char *version, const char *upload,
				  size_t *upload_size, void **state)
/* NOLINTEND(readability-non-const-parameter) */
{
	bool reads = strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0;
	struct answer *answer;

	(void)version;
	(void)upload;
	/* The first call has only the head; an answer to it would close the connection. */
	if (reads && !*state) {
		*state = server;
		return MHD_YES;
	}
	if (*upload_size)
		return MHD_NO;
	answer = allocate(1, sizeof(*answer));
	*answer = (struct answer){ .server = server, .type = PLAIN_TEXT };
	return send_answer(connection, answer,
			   reads ? route(answer, connection, path)
				 : refuse(answer, MHD_HTTP_METHOD_NOT_ALLOWED, "use GET or HEAD"));
}

static void server_begin(struct consumer *self, const struct round *round)
{
	struct consumer *web = ((struct server *)self)->web;

	if (web->begin)
		web->begin(web, round);
}

static void server_flow(struct consumer *self, const struct record *record,
			struct qs_ledger *ledger)
{
	struct server *server = (struct server *)self;

	metrics_add(server->metrics, record);
	if (server->web->flow)
		server->web->flow(server->web, record, ledger);
}

static int server_end(struct consumer *self, const struct round *round,
		      const struct summary *summary)
{
	struct server *server = (struct server *)self;

	metrics_publish(server->metrics, summary);
	return server->web->end ? server->web->end(server->web, round, summary) : 0;
}

static void server_close(struct consumer *self)
{
	struct server *server = (struct server *)self;

	if (server->daemon)
		MHD_stop_daemon(server->daemon);
	else
		close(server->fd);
	server->web->close(server->web);
	metrics_close(server->metrics);
	free(server);
}

int server_open(const struct options *options, struct consumer **consumer)
{
	struct place place = { "127.0.0.1", 9506 };
	struct server *server;
	int fd;

	if (!place_parse(options->listen, &place)) {
		message("--listen: '%s' is no place to listen; write PORT, ADDR, ADDR:PORT or "
			"[IPv6]:PORT, with a port up to 65535",
			options->listen);
		return EXIT_USAGE;
	}
	fd = socket_listen(&place);
	if (fd < 0)
		return EXIT_FAILED;
	server = allocate(1, sizeof(*server));
	*server = (struct server){
		.consumer = { .continuous = true,
			      .begin = server_begin,
			      .flow = server_flow,
			      .end = server_end,
			      .close = server_close },
		.metrics = metrics_open(options),
		.web = web_open(),
		.fd = fd,
		.scraping = PTHREAD_MUTEX_INITIALIZER,
		.browsing = PTHREAD_MUTEX_INITIALIZER,
	};
	*consumer = &server->consumer;
	return EXIT_OK;
}

int server_start(struct consumer *consumer, struct survey *survey)
{
	struct server *server = (struct server *)consumer;
	sigset_t all, before;

	server->survey = survey;
	/* The threads inherit this mask, so signals go on waking the main loop. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	server->daemon = MHD_start_daemon(
		MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION | MHD_USE_ITC, 0, NULL,
		NULL, on_request, server, MHD_OPTION_LISTEN_SOCKET, server->fd,
		MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT,
		IDLE_SECONDS, MHD_OPTION_CONNECTION_MEMORY_LIMIT, REQUEST_BYTES, MHD_OPTION_END);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (!server->daemon)
		return fail("--listen: cannot start the HTTP server; raise the limits on threads "
			    "and open files");
	socket_announce(server->fd);
	return 0;
}
