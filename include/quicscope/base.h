/* Types and bit tricks that let the core compile unchanged for BPF and for the host. */
#pragma once

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "quicscope needs a little-endian machine"
#endif

/*
 * QS_STEP marks a unit that the verifier checks once, on its own, instead of once per path that
 * reaches it. Such a function takes at most five arguments, returns an integer, and has to
 * test its pointers with QS_REQUIRE, because the verifier assumes that they may be null. Calls
 * may nest 8 deep with 512 bytes of stack in all; tests/live/test_verifier.py keeps some of both
 * free.
 */
#ifdef __bpf__
#include <vmlinux.h>
#define QS_STEP __attribute__((noinline))
/* Claiming less alignment would make clang read byte by byte; the JIT needs no such help. */
#define QS_UNALIGNED __attribute__((may_alias))
#else
#include <linux/types.h>
#include <stdbool.h>
#define QS_STEP static inline
#define QS_UNALIGNED __attribute__((may_alias, aligned(1)))
#endif

#define QS_REQUIRE(condition)     \
	do {                      \
		if (!(condition)) \
			return 0; \
	} while (0)

#define QS_INLINE static inline __attribute__((always_inline))
#define QS_BYTE_ENUM enum __attribute__((packed))
#define QS_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define QS_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define QS_READ_ONCE(field) (*(__typeof__(field) const volatile *)&(field))
/* Keeps the compiler from reasoning a bounds check away that the verifier needs to see. */
#define QS_OPAQUE(variable) __asm__ volatile("" : "+r"(variable))
/*
 * Keeps the compiler from merging the code on either side with its like elsewhere, and from
 * holding what it has read on the stack.
 */
#define QS_KEEP_APART() __asm__ volatile("" ::: "memory")
/* The same, and it also forgets the addresses that it has worked out from three pointers. */
#define QS_NEXT_PART(a, b, c) __asm__ volatile("" : "+r"(a), "+r"(b), "+r"(c)::"memory")
/* The same as QS_KEEP_APART(), and it also forgets what a local struct holds. */
#define QS_FORGET(pointer) __asm__ volatile("" ::"r"(pointer) : "memory")

#define QS_CACHE_LINE 64
#define QS_MS 1000U        /* in microseconds */
#define QS_SECOND 1000000U /* in microseconds */

enum qs_direction {
	QS_TO_SERVER,
	QS_TO_CLIENT,
	QS_DIRECTIONS,
};

QS_BYTE_ENUM qs_transport{
	QS_QUIC,
	QS_TCP,
};

typedef __u16 QS_UNALIGNED qs_loose16;
typedef __u32 QS_UNALIGNED qs_loose32;
typedef __u64 QS_UNALIGNED qs_loose64;

/* Eight bytes of a packet as one number, the first byte highest. */
QS_INLINE __u64 qs_load(const __u8 *at)
{
	return __builtin_bswap64(*(const qs_loose64 *)at);
}

/* Clang would cut both pointers to 32 bits first, which the verifier refuses. */
QS_INLINE __u32 qs_distance(const __u8 *from, const __u8 *to)
{
	__u64 distance = to - from;

	QS_OPAQUE(distance);
	return distance;
}

/* These two return the old value. Only in the kernel does the core run on several CPUs. */
#ifdef __bpf__
#define QS_EXCHANGE(word, value) __atomic_exchange_n(word, value, __ATOMIC_SEQ_CST)
#define QS_COMPARE_AND_SWAP __sync_val_compare_and_swap
#else
#define QS_EXCHANGE(word, value) QS_COMPARE_AND_SWAP(word, *(word), value)
#define QS_COMPARE_AND_SWAP(word, expected, value)               \
	({                                                       \
		__auto_type found = *(word);                     \
		*(word) = found == (expected) ? (value) : found; \
		found;                                           \
	})
#endif

/* BPF cannot prefetch, but a load whose result nothing waits for does nearly as well. */
QS_INLINE void qs_prefetch(const void *memory)
{
#ifdef __bpf__
	if (memory)
		(void)*(const volatile __u8 *)memory;
#else
	__builtin_prefetch(memory);
#endif
}

/* Asks for all lines at once, so that the waits for memory overlap. `size` is a constant. */
QS_INLINE void qs_prefetch_span(const void *memory, __u32 size)
{
#pragma GCC unroll 16
	for (__u32 at = 0; at < size; at += QS_CACHE_LINE)
		qs_prefetch((const char *)memory + at);
	qs_prefetch((const char *)memory + size - 1);
}

/* The field of `size` bytes (at most 4) that starts at byte `at` of such a number. */
QS_INLINE __u32 qs_field(__u64 word, __u32 at, __u32 size)
{
	return (__u32)(word << (8 * at) >> (64 - 8 * size));
}

QS_INLINE __u64 qs_min(__u64 a, __u64 b)
{
	return a < b ? a : b;
}

QS_INLINE __u64 qs_max(__u64 a, __u64 b)
{
	return a > b ? a : b;
}

/*
 * 1 if a < b, else 0, for numbers less than 2^31 apart. BPF turns every comparison into a jump;
 * this serves where no CPU could predict that jump.
 */
QS_INLINE __u32 qs_below(__u32 a, __u32 b)
{
	__u32 difference = a - b;

	QS_OPAQUE(difference);
	difference >>= 31;
	QS_OPAQUE(difference);
	return difference;
}

/* Without a jump, after which the verifier would check all that follows once for each value. */
QS_INLINE __u32 qs_flag_if(__u32 zero_or_one, __u32 flag)
{
	QS_OPAQUE(zero_or_one);
	return zero_or_one * flag;
}

QS_INLINE __u32 qs_lesser(__u32 a, __u32 b)
{
	return b + (a - b) * qs_below(a, b);
}

QS_INLINE int qs_clamp(int value, int low, int high)
{
	if (value < low)
		return low;
	return value > high ? high : value;
}

/* The lowest `count` bits set; `count` is at most 32. */
QS_INLINE __u32 qs_low_bits(__u32 count)
{
	return (__u32)((1ULL << count) - 1);
}

/* BPF has no instruction for this. */
QS_INLINE __u32 qs_ones(__u32 bits)
{
	bits -= bits >> 1 & 0x55555555;
	bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333);
	return ((bits + (bits >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
}

/* The length of the run of equal bits that starts at the top of the lowest `count` bits. */
QS_INLINE __u32 qs_first_run(__u32 bits, __u32 count)
{
	__u32 other = (bits ^ -(bits >> (count - 1) & 1)) & qs_low_bits(count);

	if (!other)
		return count;
	other |= other >> 1;
	other |= other >> 2;
	other |= other >> 4;
	other |= other >> 8;
	other |= other >> 16;
	return count - qs_ones(other);
}

/* The length of the run of equal bits that ends at bit 0. */
QS_INLINE __u32 qs_last_run(__u32 bits)
{
	__u32 other = bits ^ -(bits & 1);

	return qs_ones(~other & (other - 1));
}
