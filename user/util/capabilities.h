/* The privileges that the kernel engine needs, and giving them up. */
#pragma once

#include <stdbool.h>

/* Each returns 0, or -1 after a message. */
int capabilities_require_bpf(void);
/* For good, and for the calling thread, so it has to come before others are started. */
int capabilities_drop(bool keep_net_admin);
