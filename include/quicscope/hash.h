/* The keyed hash of a 4-tuple, and the fingerprint of a connection ID. */
#pragma once

#include <quicscope/config.h>

#define QS_IPV4_MAPPED 0xffff00000000ULL
#define QS_CID_MAX 20

QS_INLINE __u64 qs_mix(__u64 x)
{
	x ^= x >> 32;
	x *= 0x9e3779b97f4a7c15ULL;
	return x ^ x >> 32;
}

/* An endpoint as one number, which depends on the seed. */
QS_INLINE __u64 qs_hash_ipv4(__u32 address, __u32 port)
{
	return ((__u64)port << 32 | address) ^ qs_config.seed[0];
}

/* NH, as in UMAC: two addresses collide for about one seed in 2^32, whoever chose them. */
QS_INLINE __u64 qs_hash_ipv6(__u64 high, __u64 low, __u32 port)
{
	high ^= qs_config.seed[2];
	low ^= qs_config.seed[3];
	return (high >> 32) * (__u32)high + (low >> 32) * (__u32)low + port * qs_config.seed[0];
}

/* The same for both directions, and odd. Sum and product together identify the pair. */
QS_INLINE __u64 qs_key(__u64 source_hash, __u64 destination_hash)
{
	return qs_mix(source_hash * destination_hash +
		      (source_hash + destination_hash) * qs_config.seed[1]) |
	       1;
}

/* Differs between the directions. */
QS_INLINE __u32 qs_side(__u64 source_hash, __u64 destination_hash)
{
	return (source_hash - destination_hash) >> 63;
}

/*
 * `head` is the 8 bytes at the start of the ID. `tail` is its last 8, or 0 for an ID of up to 8.
 * Both ends count, because load balancers give many connections the same prefix.
 */
QS_INLINE __u32 qs_fingerprint(__u64 head, __u64 tail, __u32 length)
{
	if (length < 8)
		head = head >> 8 >> (56 - 8 * length);
	return (head * 0x9e3779b97f4a7c15ULL + tail * 0xc2b2ae3d27d4eb4fULL) >> 32;
}
