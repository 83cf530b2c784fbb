/* quicscope show and quicscope detach: one look at a pinned observer, and the last one. */
#include "attach/observer.h"
#include "commands/commands.h"
#include "util/message.h"

static int report(struct session *session, struct observer *observer, enum ending ending)
{
	struct instant now = observer_now(observer);

	if (session_start(session, observer_engine(observer)))
		return -1;
	return session_finish(session, &now, ending);
}

static int show(struct session *session, struct observer *observer)
{
	return report(session, observer, ENDING_SNAPSHOT);
}

static int detach(struct session *session, struct observer *observer)
{
	struct engine *engine = observer_engine(observer);
	struct qs_control totals;

	if (!engine)
		return observer_unpin(observer);
	totals = *engine->table.control;
	if (!report(session, observer, observer_stop(observer)))
		return observer_unpin(observer);
	/* The flows have not been reported after all, so a second try must not count them twice. */
	*engine->table.control = totals;
	return fail("the observer is off its interfaces, but its flows are kept; run detach again");
}

static int visit(const struct options *options,
		 int (*open)(const struct options *, struct observer **),
		 int (*act)(struct session *, struct observer *))
{
	struct observer *observer = NULL;
	struct session *session;
	int status = session_open(options, false, &session);

	if (status)
		return status;
	status = open(options, &observer);
	if (!status && act(session, observer))
		status = EXIT_FAILED;
	session_close(session);
	if (observer)
		observer_close(observer);
	return status;
}

int command_show(const struct options *options)
{
	return visit(options, observer_view, show);
}

int command_detach(const struct options *options)
{
	return visit(options, observer_detach, detach);
}
