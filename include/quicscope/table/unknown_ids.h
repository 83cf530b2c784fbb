/* Counts the datagrams of connection IDs that no flow owns, until one takes them. */
#pragma once

#include <quicscope/parse/quic.h>
#include <quicscope/table/open.h>

enum {
	QS_UNKNOWN_ID_LIFE_US = 30 * QS_SECOND,
	QS_PROTECTED_BITS = 0x07, /* of the first byte, whichever others carry signals */
	QS_FEW_VALUES = 3,        /* with the fixed bit set: OpenVPN has two keys at a time */
	QS_MANY_VALUES = 5, /* without: DTLS and WireGuard have four types of message at a time */
	QS_FIXED_BIT = 0x40,
	QS_NAMELESS_DATAGRAMS = 32, /* random bytes do not set the fixed bit so often in a row */
};

/* The entry of a connection ID that no flow owns; started afresh if it held another. */
QS_INLINE struct qs_unknown_id *qs_unknown_id_of(__u64 name, __u32 tick)
{
	struct qs_unknown_id *unknown = qs_unknown_id_at(name & qs_config.unknown_id_mask);

	if (unknown && (unknown->check != name >> 32 ||
			qs_ticks_to_us(tick - unknown->tick) > QS_UNKNOWN_ID_LIFE_US))
		*unknown = (struct qs_unknown_id){ .check = name >> 32, .tick = tick };
	return unknown;
}

QS_INLINE __u64 qs_unknown_id_key(qs_frame *frame, const struct qs_packet *packet,
				  const struct qs_datagram *datagram, __u32 length)
{
	return qs_mix(packet->key + packet->side + qs_cid_at(frame, datagram->dcid_at, length));
}

/*
 * Header protection makes the low bits of a QUIC packet random (RFC 9001 5.4.1). Other protocols
 * keep a type, a key's number or an epoch there, which takes few values and stays for a while. So
 * this collects the values since the last one that came twice in a row, until there are many.
 */
QS_INLINE void qs_note_first_byte(struct qs_unknown_id *unknown, __u32 first_byte)
{
	if (!((unknown->first_byte ^ first_byte) & QS_PROTECTED_BITS) &&
	    qs_ones(unknown->values) < QS_MANY_VALUES)
		unknown->values = 0;
	unknown->values |= 1U << (first_byte & QS_PROTECTED_BITS);
	unknown->first_byte = first_byte | (unknown->first_byte & QS_FIXED_BIT);
}

/* Notes one more datagram with an ID that no flow owns. */
QS_INLINE struct qs_unknown_id *qs_hold_datagram(__u64 name, const struct qs_datagram *datagram)
{
	struct qs_unknown_id *unknown = qs_unknown_id_of(name, qs_tick());

	if (!unknown || unknown->datagrams == 0xffff)
		return unknown;
	qs_note_first_byte(unknown, datagram->first_byte);
	unknown->datagrams++;
	unknown->bytes += datagram->length;
	return unknown;
}

/*
 * Where IDs are shorter than was guessed, each packet seems to bring a new one. This counts such
 * packets by their 4-tuple, and returns their name once they have proved to be QUIC, else 0. It
 * takes no entry from an ID that may yet prove steady.
 */
QS_STEP __u64 qs_hold_nameless(const struct qs_packet *packet, const struct qs_datagram *datagram)
{
	QS_REQUIRE(packet && datagram);
	__u64 name = qs_mix(packet->key - packet->side - 1);
	struct qs_unknown_id *unknown = qs_unknown_id_at(name & qs_config.unknown_id_mask);

	if (!unknown || (unknown->check != name >> 32 && unknown->datagrams &&
			 qs_ticks_to_us(qs_tick() - unknown->tick) < QS_SECOND))
		return 0;
	unknown = qs_hold_datagram(name, datagram);
	QS_REQUIRE(unknown);
	if (!(datagram->first_byte & QS_FIXED_BIT))
		*unknown = (struct qs_unknown_id){ 0 };
	return qs_ones(unknown->values) >= QS_MANY_VALUES &&
			       unknown->datagrams >= QS_NAMELESS_DATAGRAMS
		       ? name
		       : 0;
}

/* Gives a flow the datagrams that were held before this one. */
QS_INLINE void qs_hand_over_held(struct qs_unknown_id *unknown, __u32 slot, __u32 side,
				 __u32 length)
{
	struct qs_hot *hot = qs_hot_at(slot, side);

	if (!QS_IS_SLOT(slot) || !hot || !unknown->datagrams)
		return;
	hot->tick = qs_tick();
	qs_add_counts(hot, unknown->datagrams - 1, unknown->bytes - length);
	*unknown = (struct qs_unknown_id){ 0 };
}

QS_INLINE bool qs_is_steady(const struct qs_unknown_id *unknown)
{
	return unknown &&
	       qs_ones(unknown->values) >=
		       (unknown->first_byte & QS_FIXED_BIT ? QS_FEW_VALUES : QS_MANY_VALUES);
}
