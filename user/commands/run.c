/* quicscope run: measures live traffic until it is told to stop. */
#include "attach/observer.h"
#include "commands/commands.h"
#include "util/message.h"

static int follow(struct session *session, struct observer *observer)
{
	for (;;) {
		struct instant now = observer_now(observer);
		int64_t wait_us = session_advance(session, &now);
		enum observer_event event;

		if (wait_us < 0)
			return -1;
		event = observer_wait(observer, wait_us, -1);
		if (event == OBSERVER_STOP)
			return 0;
		if (event == OBSERVER_RELOAD)
			session_reload(session);
	}
}

static int measure(struct session *session, struct observer *observer, const char *pin)
{
	struct instant now;
	enum ending ending;

	if (session_start(session, observer_engine(observer)) || follow(session, observer))
		return -1;
	ending = observer_stop(observer);
	now = observer_now(observer);
	if (ending == ENDING_SNAPSHOT)
		message("the observer goes on measuring; quicscope detach %s removes it", pin);
	return session_finish(session, &now, ending);
}

int command_run(const struct options *options)
{
	struct observer *observer = NULL;
	struct session *session;
	int status = session_open(options, true, &session);

	if (status)
		return status;
	message_never_block();
	status = observer_attach(options, &observer);
	if (!status && measure(session, observer, options->pin))
		status = EXIT_FAILED;
	session_close(session);
	if (observer)
		observer_close(observer);
	return status;
}
