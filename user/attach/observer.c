#include "attach/observer.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "attach/watch.h"
#include "util/capabilities.h"
#include "util/memory.h"
#include "util/message.h"

/* The rings are emptied this often, which is cheaper than waking for each entry. */
enum {
	DRAIN_PERIOD_US = 20 * QS_MS
};

struct observer {
	struct kernel *kernel;
	struct watch *watch;         /* null where no packets are ours to look after */
	struct pin *pin;             /* may be null */
	struct migration *migration; /* while the pinned maps have an earlier layout */
	bool lasting;                /* stays attached after this process */
	int signals;
};

/* From here on the signals wait for observer_wait(), so none can cut an attachment short. */
static int hold_signals(struct observer *observer)
{
	sigset_t held;

	sigemptyset(&held);
	sigaddset(&held, SIGINT);
	sigaddset(&held, SIGTERM);
	sigaddset(&held, SIGHUP);
	observer->signals = signalfd(-1, &held, SFD_CLOEXEC | SFD_NONBLOCK);
	if (observer->signals < 0)
		return fail("cannot receive signals: %s; allow signalfd()", strerror(errno));
	return sigprocmask(SIG_BLOCK, &held, NULL);
}

/* Pinned flows make sense only under the size, seed and bits that they were made with. */
static int resume(struct observer *observer, const struct options *options)
{
	struct qs_config pinned;

	if (pin_get_maps(observer->pin, observer->kernel, &pinned, &observer->migration))
		return -1;
	if (!pin_is_from_here(observer->pin))
		return fail(
			"the observer at %s belongs to another network namespace; run there, or remove it with quicscope detach",
			options->pin);
	if (options->max_flows_given && options->max_flows != observer->kernel->max_flows)
		return fail(
			"the observer at %s has --max-flows %u; give that, or remove it with quicscope detach",
			options->pin, observer->kernel->max_flows);
	if (pinned.fixed_layout != qs_config.fixed_layout ||
	    memcmp(pinned.place, qs_config.place, sizeof(pinned.place)) != 0)
		return fail(
			"the observer at %s was started with other --bits; give the same, or remove it with quicscope detach",
			options->pin);
	table_size_for(observer->kernel->max_flows);
	memcpy(qs_config.seed, pinned.seed, sizeof(pinned.seed));
	qs_config.migrating = observer->migration;
	return 0;
}

static int open_pin(struct observer *observer, const struct options *options)
{
	if (pin_open(options->pin, PIN_CREATE, &observer->pin))
		return -1;
	/* A later loader may want samples, and a ring cannot grow. */
	observer->kernel->ring_bytes = SAMPLE_RING_BYTES;
	observer->lasting = observer->pin->occupied;
	return observer->pin->occupied ? resume(observer, options) : 0;
}

/* The old maps stay pinned for as long as the hooks write to them. */
static int migrate_and_attach(struct observer *observer)
{
	struct engine *engine = &observer->kernel->engine;
	int error;

	migration_begin(observer->migration, &engine->table);
	watch_adopt_hooks(observer->watch);
	error = pin_put_maps(observer->pin, observer->kernel) ?: watch_attach(observer->watch);
	migration_finish(observer->migration, engine);
	migration_close(observer->migration);
	observer->migration = NULL;
	return error;
}

static int pin_and_attach(struct observer *observer)
{
	if (observer->pin) {
		if (pin_put_maps(observer->pin, observer->kernel))
			return -1;
		watch_adopt_hooks(observer->watch);
	}
	return watch_attach(observer->watch);
}

static int load_and_attach(struct observer *observer, const struct options *options)
{
	struct options measuring = *options;

	if (!options->mtu)
		measuring.mtu = watch_merging_mtu(observer->watch);
	engine_configure(&measuring, false);
	observer->kernel = kernel_open(options->max_flows);
	observer->kernel->live_flows = options->live_flows;
	if (capabilities_require_bpf() || (options->pin && open_pin(observer, options)) ||
	    kernel_load(observer->kernel, watch_programs(observer->watch)) ||
	    watch_prepare(observer->watch, observer->kernel, observer->pin))
		return -1;
	if (observer->lasting)
		message("carrying on with the flows at %s%s", options->pin,
			observer->migration ? ", in maps of a newer layout" : "");
	if (observer->migration ? migrate_and_attach(observer) : pin_and_attach(observer))
		return -1;
	observer->lasting = observer->pin;
	return capabilities_drop(watch_needs_net_admin(observer->watch));
}

static int attach(struct observer *observer, const struct options *options)
{
	int status = hold_signals(observer) ? EXIT_FAILED : watch_open(options, &observer->watch);

	if (status || !load_and_attach(observer, options))
		return status;
	if (observer->pin && !observer->lasting) {
		observer_stop(observer);
		pin_remove(observer->pin);
	}
	return EXIT_FAILED;
}

/* Maps of an earlier layout are read through a private copy. */
static int copy_pinned(struct observer *observer, bool last)
{
	struct engine *engine = &observer->kernel->engine;

	if (kernel_make_private_table(observer->kernel))
		return -1;
	if (last)
		engine->quiesce(engine);
	migration_copy(observer->migration, &engine->table);
	return 0;
}

static int map_pinned(struct observer *observer, bool writable)
{
	observer->kernel = kernel_open(0);
	if (!pin_get_maps(observer->pin, observer->kernel, &qs_config, &observer->migration) &&
	    !(observer->migration ? copy_pinned(observer, writable)
				  : kernel_map_table(observer->kernel, writable)))
		return 0;
	observer->kernel->engine.close(&observer->kernel->engine);
	observer->kernel = NULL;
	return EXIT_FAILED;
}

static int naming(struct observer *observer, const struct options *options)
{
	observer->lasting = true;
	if (pin_open(options->pin, PIN_READ, &observer->pin))
		return EXIT_FAILED;
	return map_pinned(observer, false);
}

static int detach(struct observer *observer, const struct options *options)
{
	struct hook *hooks;
	size_t count;

	if (capabilities_require_bpf() || pin_open(options->pin, PIN_OWN, &observer->pin))
		return EXIT_FAILED;
	count = pin_get_hooks(observer->pin, &hooks);
	for (size_t i = 0; i < count; i++) {
		if (hooks[i].kind == HOOK_CLSACT && !pin_is_from_here(observer->pin))
			message("a tc filter stays on interface %d of another network namespace; if that still exists, remove it there with tc filter del",
				hooks[i].ifindex);
		pin_drop_hook(observer->pin, &hooks[i]);
	}
	free(hooks);
	/* This is the remedy for maps that cannot be read, so it must not fail on them. */
	if (pin_is_whole(observer->pin))
		map_pinned(observer, true);
	else
		message("the maps at %s are of another version or incomplete, so their flows are not printed",
			options->pin);
	return 0;
}

static int open_with(int (*begin)(struct observer *, const struct options *),
		     const struct options *options, struct observer **opened)
{
	struct observer *observer = allocate(1, sizeof(*observer));
	int status;

	observer->signals = -1;
	status = begin(observer, options);
	if (status)
		observer_close(observer);
	else
		*opened = observer;
	return status;
}

int observer_attach(const struct options *options, struct observer **observer)
{
	return open_with(attach, options, observer);
}

int observer_open_read_only(const struct options *options, struct observer **observer)
{
	return open_with(naming, options, observer);
}

int observer_detach(const struct options *options, struct observer **observer)
{
	return open_with(detach, options, observer);
}

int observer_unpin(struct observer *observer)
{
	return pin_remove(observer->pin);
}

struct engine *observer_engine(struct observer *observer)
{
	return observer->kernel ? &observer->kernel->engine : NULL;
}

struct instant observer_now(const struct observer *observer)
{
	return kernel_now(observer->kernel);
}

static void await(struct pollfd *fds, nfds_t count, int64_t timeout_us)
{
	struct timespec timeout = { timeout_us / QS_SECOND, timeout_us % QS_SECOND * 1000 };

	ppoll(fds, count, &timeout, NULL);
}

enum observer_event observer_wait(struct observer *observer, int64_t timeout_us, int fd)
{
	enum {
		SIGNALS,
		LINKS,
		INPUT,
		SOURCES
	};
	struct signalfd_siginfo signal;
	struct pollfd fds[SOURCES];

	if (observer->signals < 0 && hold_signals(observer))
		return OBSERVER_STOP;
	fds[SIGNALS] = (struct pollfd){ observer->signals, POLLIN, 0 };
	fds[LINKS] = (struct pollfd){ observer->watch ? watch_fd(observer->watch) : -1, POLLIN, 0 };
	fds[INPUT] = (struct pollfd){ fd, POLLIN, 0 };
	if ((observer->kernel->ring || observer->kernel->initial_ring) &&
	    timeout_us > DRAIN_PERIOD_US)
		timeout_us = DRAIN_PERIOD_US;
	if (observer->watch)
		timeout_us = watch_check_silence(observer->watch, timeout_us);
	await(fds, SOURCES, timeout_us);
	observer->kernel->engine.drain(&observer->kernel->engine);
	if (observer->migration)
		migration_copy(observer->migration, &observer->kernel->engine.table);
	if (fds[LINKS].revents)
		watch_follow(observer->watch);
	if (fds[SIGNALS].revents && read(observer->signals, &signal, sizeof(signal)) > 0)
		return signal.ssi_signo == SIGHUP ? OBSERVER_RELOAD : OBSERVER_STOP;
	return fds[INPUT].revents ? OBSERVER_INPUT : OBSERVER_IDLE;
}

enum ending observer_stop(struct observer *observer)
{
	if (observer->watch)
		watch_close(observer->watch, !observer->lasting);
	observer->watch = NULL;
	if (observer->lasting)
		return ENDING_SNAPSHOT;
	if (observer->kernel)
		observer->kernel->engine.quiesce(&observer->kernel->engine);
	return ENDING_FINAL;
}

void observer_close(struct observer *observer)
{
	if (observer->watch)
		watch_close(observer->watch, !observer->lasting);
	if (observer->kernel)
		observer->kernel->engine.close(&observer->kernel->engine);
	if (observer->signals >= 0)
		close(observer->signals);
	migration_close(observer->migration);
	pin_close(observer->pin);
	free(observer);
}
