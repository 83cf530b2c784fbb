/*
 * Recognises a datagram that the observer has just seen. QUIC encrypts each packet under a new
 * number, so the same 4-tuple, length and protected bytes mean a copy, whatever lies in front of
 * the UDP header. With --dedup every datagram is looked up, and copies are dropped. Without it, a
 * sample is looked up in a small table, and copies are only counted.
 */
#pragma once

#include <quicscope/env.h>
#include <quicscope/parse/quic.h>
#include <quicscope/table/hash.h>

enum {
	QS_DUPLICATE_SPAN_US = 50 * QS_MS,
	QS_AFTER_ANY_CID = 1 + QS_CID_MAX,      /* from here on, a short packet is ciphertext */
	QS_AFTER_LONG_IDS = 2 * QS_CID_MAX + 6, /* from the first ID on: past both, and a length */
	QS_DIGEST_BYTES = 24,
	QS_CLOSING_BYTES = 256,   /* at most, in a packet that closes a connection */
	QS_CHECKS_PER_COUNT = 16, /* all CPUs share the counter, so few checks write to it */
};

/*
 * An entry is one word, so that it changes atomically: 24 bits of the digest, 24 of a witness, and
 * 16 of the tick. A witness is further evidence, which a snap length may leave to only one copy.
 */
enum {
	QS_WITNESS_BITS = 0x3fffff,
	QS_WITNESS_CIPHERTEXT = 0x400000,
	QS_WITNESS_CHECKSUM = 0x800000,
};

/*
 * A copy has the same bytes, so it is in the sample if its original is. The flow's key picks the
 * value, so that no sender can put all its packets in the sample, where they cost far more. Keys
 * are odd, which keeps out the zeros that stand for bytes that are missing.
 */
QS_INLINE bool qs_is_sampled(__u32 byte_after_any_cid, __u64 key)
{
	return !((byte_after_any_cid ^ key) & qs_config.sample_mask);
}

/* Long headers are few, so 16 times as many of them are in the sample. */
QS_INLINE bool qs_is_in_sample(qs_frame *frame, const struct qs_datagram *datagram, __u64 key)
{
	bool is_short = datagram->kind == QS_SHORT;
	__u32 at = datagram->dcid_at + (is_short ? QS_CID_MAX : QS_AFTER_LONG_IDS);

	return !((qs_peek(frame, at) >> 56 ^ key) & qs_config.sample_mask >> 4 * !is_short);
}

/* Tools that anonymize or make up captures write one byte over and over. */
QS_INLINE bool qs_is_filler(__u64 word)
{
	return word == (word & 0xff) * 0x0101010101010101ULL;
}

/* 0 if the UDP checksum says nothing of the payload: it is unused, or left to the hardware. */
QS_STEP __u32 qs_checksum_witness(qs_frame *frame, const struct qs_packet *packet)
{
	QS_REQUIRE(packet && !packet->segment);
	__u32 checksum = qs_field(qs_peek(frame, packet->at - 8), 6, 2);
	__u64 pseudo_header = QS_IP_UDP + 8 + packet->length;

	for (int end = 0; end < 2; end++)
		pseudo_header +=
			packet->address[end][0] % 0xffff + packet->address[end][1] % 0xffff;
	return checksum && checksum % 0xffff != pseudo_header % 0xffff
		       ? QS_WITNESS_CHECKSUM | checksum
		       : 0;
}

/* 0 if there is none. */
QS_INLINE __u32 qs_witness(qs_frame *frame, const struct qs_packet *packet,
			   const struct qs_datagram *datagram)
{
	__u32 at = datagram->dcid_at - 1 + QS_DIGEST_BYTES;

	if (datagram->kind != QS_SHORT) {
		at = datagram->dcid_at + datagram->dcid_length + 1 + datagram->scid_length;
		if (datagram->kind == QS_INITIAL)
			at = qs_skip_counted(frame, at); /* the token */
		at += 4;                                 /* the length */
	}
	at = qs_min(at, datagram->end - 8);
	if (at + 8 > packet->end)
		return qs_checksum_witness(frame, packet);

	__u64 word = qs_peek(frame, at);

	return qs_is_filler(word) ? 0 : QS_WITNESS_CIPHERTEXT | (qs_mix(word) & QS_WITNESS_BITS);
}

/* Of the flow, the length and the first bytes. 0 if those may be the same in another packet. */
QS_STEP __u64 qs_digest(qs_frame *frame, const struct qs_packet *packet,
			const struct qs_datagram *datagram)
{
	QS_REQUIRE(packet && datagram);
	__u32 at = datagram->dcid_at - (datagram->kind == QS_SHORT ? 1 : QS_LONG_DCID_AT);
	__u32 end = qs_min(at + QS_DIGEST_BYTES, datagram->end);

	QS_REQUIRE(at + 16 <= end && end <= packet->end);
	__u64 digest = qs_peek(frame, end - 8);

	if (datagram->kind == QS_SHORT && (qs_is_filler(digest) || !(digest & 0xffffff)))
		return 0;
	digest = qs_mix(qs_mix(digest ^ packet->key) + 2 * datagram->length + packet->side);
	digest = qs_mix(digest ^ qs_peek(frame, at));
	return qs_mix(qs_mix(digest ^ qs_peek(frame, at + 8)));
}

/* Another CPU's tick may be one ahead. */
QS_INLINE __u32 qs_entry_age(__u64 entry, __u64 now)
{
	return entry ? (__u16)(now + 1 - entry) : 0xffff;
}

QS_INLINE bool qs_entry_matches(__u64 entry, __u64 own)
{
	if ((entry ^ own) >> 40 ||
	    qs_ticks_to_us(qs_entry_age(entry, own)) > QS_DUPLICATE_SPAN_US + qs_config.tick_us)
		return false;
	/* Only witnesses of one kind can disagree. */
	return !((entry & own) >> 16 & (QS_WITNESS_CIPHERTEXT | QS_WITNESS_CHECKSUM)) ||
	       !((entry ^ own) >> 16);
}

/* Returns whether the set holds the like of `own`. If not, that takes the oldest entry's place. */
QS_STEP int qs_remember(__u32 index, __u64 own)
{
	struct qs_digests *set = qs_digests_at(index);
	__u32 place = 0x10000 * QS_DIGEST_WAYS; /* with the entry's youth above it */

	QS_REQUIRE(set);
	for (__u32 way = 0; way < QS_DIGEST_WAYS; way++) {
		__u64 entry = QS_READ_ONCE(set->entries[way]);

		if (qs_entry_matches(entry, own))
			return true;
		place = qs_lesser(place,
				  (0xffff - qs_entry_age(entry, own)) * QS_DIGEST_WAYS + way);
	}
	QS_OPAQUE(place);
	/* Two CPUs with the same packet pick the same place, and the second finds the first. */
	return qs_entry_matches(QS_EXCHANGE(&set->entries[place % QS_DIGEST_WAYS], own), own);
}

/* Takes a parsed datagram. One that shows too little to be told from others is never a copy. */
QS_STEP int qs_is_duplicate(qs_frame *frame, const struct qs_packet *packet,
			    const struct qs_datagram *datagram)
{
	QS_REQUIRE(packet && datagram && packet->transport == QS_QUIC && datagram->dcid_at);
	__u64 digest = qs_digest(frame, packet, datagram);

	QS_REQUIRE(digest);
	__u64 witness = qs_witness(frame, packet, datagram);

	/* The long headers of a flight begin alike. */
	if (datagram->kind != QS_SHORT) {
		QS_REQUIRE(witness);
		digest = qs_mix(digest + witness);
	}
	if (!qs_config.dedup && !((digest >> 32) % QS_CHECKS_PER_COUNT)) {
		struct qs_duplicates *link = qs_link_duplicates();

		if (link)
			__sync_fetch_and_add(&link->checked, QS_CHECKS_PER_COUNT);
	}
	return qs_remember(digest & (qs_digest_sets() - 1),
			   digest >> 40 << 40 | witness << 16 | (__u16)qs_tick());
}

/*
 * An end may send its closing packet again and again (RFC 9000 10.2.1). So the copy of a small
 * packet counts only after that of another.
 */
QS_INLINE bool qs_may_be_closing(struct qs_cold *cold, __u64 bytes)
{
	__u8 before = cold->small_duplicate, mark = qs_mix(bytes) | 1;

	cold->small_duplicate = mark;
	return !before || before == mark;
}

/* Without --dedup: counts the copies among the datagrams in the sample. */
QS_STEP int qs_notice_duplicate(qs_frame *frame, const struct qs_packet *packet,
				const struct qs_datagram *datagram, __u32 slot)
{
	QS_REQUIRE(packet && datagram);
	__u64 bytes = qs_peek(frame, datagram->dcid_at + QS_CID_MAX - 7);

	if (!qs_is_duplicate(frame, packet, datagram))
		return 0;

	struct qs_cold *cold = qs_cold_at(slot, packet->side & 1);
	struct qs_duplicates *link = qs_link_duplicates();

	QS_REQUIRE(cold && link);
	if (datagram->length < QS_CLOSING_BYTES && qs_may_be_closing(cold, bytes))
		return 0;
	cold->duplicates += cold->duplicates < 0xff;
	/* One flow alone says nothing of the link. */
	if (link->latest_flow != (__u32)packet->key)
		__sync_fetch_and_add(&link->found, 1);
	link->latest_flow = packet->key;
	return 0;
}
