/* Settings that are fixed before the first packet. In BPF they are read-only, so dead code goes. */
#pragma once

#include <quicscope/base.h>

QS_BYTE_ENUM qs_signal{
	QS_SIGNAL_NONE, QS_SIGNAL_SPIN, QS_SIGNAL_DELAY, QS_SIGNAL_Q, QS_SIGNAL_L,
	QS_SIGNAL_R,    QS_SIGNAL_T,    QS_SIGNAL_E,     QS_SIGNALS,
};

#define QS_HAS(signal) (1U << QS_SIGNAL_##signal)

/* Whatever header carried them, the three measurement bits are handled in this form. */
enum qs_place {
	QS_PLACE_0X08 = 1,
	QS_PLACE_0X10 = 2,
	QS_PLACE_0X20 = 4,
	QS_PLACES = 3,
};

struct qs_config {
	__u64 seed[4];
	__u32 buckets;
	__u32 unknown_id_mask;
	__u32 tick_us;          /* the step of the coarse clock */
	__u32 t_max_us;         /* 0: dynamic (RFC 9506 2.2.3) */
	__u32 efmp_version;     /* 0: none */
	__u32 max_payload;      /* a longer UDP payload is several datagrams merged by an offload */
	__u8 place[QS_SIGNALS]; /* where each signal is looked for; 0: nowhere */
	bool fixed_layout;
	bool tcp;
	bool samples;
	bool replay; /* the clock comes from a capture */
	bool hello;
	bool dedup;
	__u8 sample_mask; /* one short header in this many, plus one, is checked for being a copy */
	bool migrating;   /* the loader adds what older maps have counted to counts in use */
	__u8 ports[65536 / 8]; /* bitmap: where flows are picked up midway */
};

#ifdef __bpf__
const volatile struct qs_config qs_config = { 0 };
#else
extern struct qs_config qs_config;
#endif

QS_INLINE bool qs_port_listed(__u16 port)
{
	__u64 index = port >> 3;

	/* Older verifiers forget a number's range when its bytes are swapped. */
	QS_OPAQUE(index);
	return qs_config.ports[index & (sizeof(qs_config.ports) - 1)] >> (port & 7) & 1;
}

QS_INLINE __u64 qs_ticks_to_us(__u32 ticks)
{
	return (__u64)ticks * qs_config.tick_us;
}
