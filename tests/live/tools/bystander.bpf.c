/* Somebody else's programs. They pass everything, and the tc one ends the search for a filter. */
#include <vmlinux.h>

#include <bpf/bpf_helpers.h>

enum {
	END_OF_SEARCH = 0
}; /* TC_ACT_OK */

SEC("xdp")
int their_xdp(void)
{
	return XDP_PASS;
}

SEC("tc")
int their_tc(void)
{
	return END_OF_SEARCH;
}
