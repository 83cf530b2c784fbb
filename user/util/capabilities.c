#include "util/capabilities.h"

#include <errno.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/prctl.h>

#include "util/message.h"

static bool held(cap_value_t capability)
{
	cap_flag_value_t value = CAP_CLEAR;
	cap_t all = cap_get_proc();

	cap_get_flag(all, capability, CAP_EFFECTIVE, &value);
	cap_free(all);
	return value == CAP_SET;
}

int capabilities_require_bpf(void)
{
	/* Without CAP_PERFMON the verifier forbids the pointer arithmetic that parsing needs. */
	if (held(CAP_SYS_ADMIN) || (held(CAP_BPF) && held(CAP_PERFMON) && held(CAP_NET_ADMIN)))
		return 0;
	return fail(
		"no permission to load BPF programs; use sudo, or grant CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN");
}

int capabilities_drop(bool keep_net_admin)
{
	cap_t kept =
		cap_from_text(keep_net_admin && held(CAP_NET_ADMIN) ? "cap_net_admin=ep" : "=");
	/* Root would get everything back by executing any program. */
	int error = prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || cap_set_proc(kept) ? errno : 0;

	cap_free(kept);
	if (error)
		return fail("cannot drop capabilities: %s; allow capset() and prctl()",
			    strerror(error));
	return 0;
}
