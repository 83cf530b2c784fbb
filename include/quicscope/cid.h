/*
 * Finds the connection of a short-header packet. Its connection ID may be one that is known, a
 * known connection's new one, or that of a connection whose handshake was missed.
 */
#pragma once

#include <quicscope/measure.h>
#include <quicscope/open.h>

enum {
	QS_GUESSED_CID_LENGTH = 4,
	QS_STEADY_DATAGRAMS = 3,
	QS_CHURN_DATAGRAMS = 256, /* changes further apart are unrelated */
	QS_CHURN_SHARED = 8,
	QS_CHURN_NAMELESS = 24,
	QS_RECENT_US = 2 * QS_SECOND,
	QS_STRAGGLE_US = 20 * QS_MS,  /* an old ID may trail the new one by this much */
	QS_VERDICT_US = 50 * QS_MS,   /* by then, a connection that has not moved has sent again */
	QS_DEADLINE_US = 500 * QS_MS, /* by then, the likeliest gets the ID */
};

/* The length of the ID that `side` sends, as far as the handshake told; else -1. */
QS_INLINE int qs_told_cid_length(const struct qs_connection *connection, __u32 side)
{
	return (connection->scid_length[(side ^ 1) & 1] ?: connection->dcid_length[side & 1]) - 1;
}

QS_STEP int qs_short_matches(qs_frame *frame, const struct qs_datagram *datagram, __u32 slot,
			     __u32 side)
{
	const struct qs_connection *connection = qs_connection_at(slot);
	const struct qs_hot *hot = qs_hot_at(slot, side);

	QS_REQUIRE(datagram && connection && hot);
	if (qs_has_short_packets(hot))
		return qs_cid_at(frame, datagram->dcid_at, qs_cid_length(hot)) == hot->cid;

	int length = qs_told_cid_length(connection, side);
	__u32 cid = length < 0 ? 0 : qs_cid_at(frame, datagram->dcid_at, length);

	return length >= 0 &&
	       (cid == connection->scid[(side ^ 1) & 1] || cid == connection->dcid[side & 1]);
}

QS_INLINE __u64 qs_name(qs_frame *frame, const struct qs_packet *packet,
			const struct qs_datagram *datagram, __u32 length)
{
	return qs_mix(packet->key + packet->side + qs_cid_at(frame, datagram->dcid_at, length));
}

/* Notes one more datagram with an ID that no flow owns. */
QS_INLINE struct qs_sighting *qs_hold(__u64 name, const struct qs_datagram *datagram)
{
	struct qs_sighting *sighting = qs_sight(name, qs_tick());

	if (!sighting || sighting->datagrams == 0xffff)
		return sighting;
	sighting->varied |= sighting->datagrams && sighting->first_byte != datagram->first_byte;
	sighting->first_byte = datagram->first_byte;
	sighting->datagrams++;
	sighting->bytes += datagram->length;
	return sighting;
}

/* Gives a flow the datagrams that were held before this one. */
QS_INLINE void qs_credit(struct qs_sighting *sighting, __u32 slot, __u32 side, __u32 length)
{
	struct qs_hot *hot = qs_hot_at(slot, side);

	if (!QS_IS_SLOT(slot) || !hot || !sighting->datagrams)
		return;
	hot->tick = qs_tick();
	hot->datagrams += sighting->datagrams - 1;
	hot->bytes += sighting->bytes - length;
	*sighting = (struct qs_sighting){ 0 };
}

QS_INLINE bool qs_is_steady(const struct qs_sighting *sighting)
{
	return sighting && sighting->varied && sighting->datagrams >= QS_STEADY_DATAGRAMS;
}

/* A 4-tuple without a flow. */
QS_STEP __u32 qs_route_midway(qs_frame *frame, const struct qs_packet *packet,
			      const struct qs_datagram *datagram,
			      const struct qs_siblings *siblings)
{
	QS_REQUIRE(packet && datagram && siblings);
	if (!qs_port_listed(packet->port[QS_SOURCE]) &&
	    !qs_port_listed(packet->port[QS_DESTINATION]))
		return QS_UNROUTED(QS_REASON_NOT_QUIC);
	if (packet->transport == QS_TCP)
		return packet->length ? qs_open(packet, datagram, siblings)
				      : QS_UNROUTED(QS_REASON_NOT_QUIC);

	__u64 name = qs_name(frame, packet, datagram, QS_GUESSED_CID_LENGTH);
	struct qs_sighting *sighting = qs_hold(name, datagram);

	if (!qs_is_steady(sighting))
		return QS_UNROUTED(QS_REASON_AWAITING_CID);

	__u32 slot = qs_open(packet, datagram, siblings);

	if (slot != QS_ROUTE_AGAIN) {
		qs_credit(sighting, slot, packet->side, datagram->length);
	} else {
		sighting->datagrams--;
		sighting->bytes -= datagram->length;
	}
	return slot;
}

/* Which of a 4-tuple's connections may have moved to a new ID. */
struct qs_suspects {
	__u32 since_tick; /* when that ID was first seen */
	__u32 recent;     /* how many have sent shortly before, or since */
	__u32 silent;     /* how many of those have not sent since */
	__u32 likeliest;  /* the one that fell silent last */
	__u32 likeliest_tick;
	__u32 vacant;  /* one that has sent nothing in this direction */
	__u32 crowded; /* one that takes whatever fits no other */
	bool shared;
};

QS_STEP int qs_suspect(struct qs_suspects *suspects, __u32 slot, __u32 side)
{
	const struct qs_connection *connection = qs_connection_at(slot);
	const struct qs_hot *hot = qs_hot_at(slot, side);

	QS_REQUIRE(suspects && connection && hot);
	__s64 after_us = (__s64)(__s32)(hot->tick - suspects->since_tick) * qs_config.tick_us;

	suspects->shared |= connection->shared;
	if (connection->crowded)
		suspects->crowded = slot;
	if (!hot->datagrams) {
		suspects->vacant = slot;
		return 0;
	}
	suspects->recent += after_us > -QS_RECENT_US;
	if (after_us > QS_STRAGGLE_US)
		return 0;
	suspects->silent += after_us > -QS_RECENT_US;
	if (suspects->likeliest == QS_NO_SLOT ||
	    (__s32)(hot->tick - suspects->likeliest_tick) > 0) {
		suspects->likeliest = slot;
		suspects->likeliest_tick = hot->tick;
	}
	return 0;
}

/* Nothing shows which direction of one such connection goes with which of another. */
QS_STEP int qs_unpair(__u32 slot)
{
	struct qs_hot *one = qs_hot_at(slot, 0), *other = qs_hot_at(slot, 1);

	if (!QS_IS_SLOT(slot) || !one || !other)
		return 0;
	if (one->cid_guessed || other->cid_guessed || !one->datagrams || !other->datagrams)
		one->unpaired = other->unpaired = true;
	return 0;
}

/* The ID belongs to none of the known connections, so it gets a record of its own. */
QS_INLINE __u32 qs_route_stranger(const struct qs_packet *packet,
				  const struct qs_datagram *datagram,
				  const struct qs_siblings *siblings, __u32 vacant)
{
	__u32 slot = vacant != QS_NO_SLOT ? vacant : qs_open(packet, datagram, siblings);

	for (__u32 i = 0; i <= QS_CONNECTIONS_PER_TUPLE && i < siblings->count; i++)
		qs_unpair(siblings->slot[i]);
	qs_unpair(slot);
	return slot;
}

/* An unknown ID on a 4-tuple of several connections is held until one of them falls silent. */
QS_STEP __u32 qs_route_among(qs_frame *frame, const struct qs_packet *packet,
			     const struct qs_datagram *datagram, const struct qs_siblings *siblings)
{
	QS_REQUIRE(packet && datagram && siblings);
	const struct qs_hot *newest = qs_hot_at(siblings->newest, packet->side);

	QS_REQUIRE(newest);
	__u64 name =
		qs_name(frame, packet, datagram, qs_cid_length(newest) ?: QS_GUESSED_CID_LENGTH);
	struct qs_sighting *sighting = qs_hold(name, datagram);

	QS_REQUIRE(sighting);
	struct qs_suspects suspects = { .since_tick = sighting->tick,
					.likeliest = QS_NO_SLOT,
					.vacant = QS_NO_SLOT,
					.crowded = QS_NO_SLOT };
	__u64 held_us = qs_ticks_to_us(qs_tick() - sighting->tick);
	__u32 slot;

	for (__u32 i = 0; i <= QS_CONNECTIONS_PER_TUPLE && i < siblings->count; i++)
		qs_suspect(&suspects, siblings->slot[i], packet->side);

	bool obvious = !suspects.shared && suspects.recent <= 1 && suspects.likeliest != QS_NO_SLOT;

	if (suspects.crowded != QS_NO_SLOT)
		slot = suspects.crowded;
	else if (!obvious && (!qs_is_steady(sighting) ||
			      held_us < (suspects.silent > 1 ? QS_DEADLINE_US : QS_VERDICT_US)))
		return QS_UNROUTED(QS_REASON_AWAITING_CID);
	else if (obvious || suspects.silent == 1)
		slot = suspects.likeliest;
	else
		slot = qs_route_stranger(packet, datagram, siblings, suspects.vacant);
	qs_credit(sighting, slot, packet->side, datagram->length);
	return slot;
}

QS_INLINE __u32 qs_route_short(qs_frame *frame, const struct qs_packet *packet,
			       const struct qs_datagram *datagram,
			       const struct qs_siblings *siblings)
{
	if (!siblings->count)
		return qs_route_midway(frame, packet, datagram, siblings);
	if (packet->transport == QS_TCP)
		return siblings->newest;
	for (__u32 i = 0; i <= QS_CONNECTIONS_PER_TUPLE && i < siblings->count; i++)
		if (qs_short_matches(frame, datagram, siblings->slot[i], packet->side))
			return siblings->slot[i];

	const struct qs_connection *connection = qs_connection_at(siblings->newest);

	QS_REQUIRE(connection);
	if (siblings->count == 1 && !connection->shared)
		return siblings->newest;
	return qs_route_among(frame, packet, datagram, siblings);
}

/* IDs that keep changing are several connections if they come back, and no IDs if they do not. */
QS_INLINE void qs_weigh_churn(struct qs_hot *hot, struct qs_cold *cold,
			      struct qs_connection *connection, __u32 cid)
{
	struct qs_sighting *sighting = qs_sight(qs_mix(~hot->key + cid), qs_tick());
	bool returned = sighting && sighting->datagrams;

	if (sighting)
		sighting->datagrams = 1;
	if ((__u16)(hot->datagrams - cold->cid_changed_at) > QS_CHURN_DATAGRAMS)
		cold->cid_churn = 0;
	cold->cid_changed_at = hot->datagrams;
	cold->cid_churn += cold->cid_churn < 0xff;
	/* An odd count is a change away from the ID that the flow had first. */
	if (returned && cold->cid_churn >= QS_CHURN_SHARED && !(cold->cid_churn & 1))
		connection->shared = true;
	if (!returned && cold->cid_churn >= QS_CHURN_NAMELESS && hot->cid_guessed &&
	    !connection->shared)
		hot->cid_length &= QS_CID_EFMP;
}

/* Makes the ID of a short header the current one of its direction. Returns whether it is new. */
QS_STEP int qs_follow_cid(qs_frame *frame, const struct qs_packet *packet,
			  const struct qs_datagram *datagram, __u32 slot)
{
	QS_REQUIRE(packet && datagram);
	struct qs_connection *connection = qs_connection_at(slot);
	struct qs_hot *hot = qs_hot_at(slot, packet->side);
	struct qs_cold *cold = qs_cold_at(slot, packet->side);

	QS_REQUIRE(connection && hot && cold);
	if (!qs_has_short_packets(hot)) {
		int length = packet->transport == QS_TCP
				     ? 0
				     : qs_told_cid_length(connection, packet->side);

		hot->cid_guessed = length < 0;
		hot->cid_length = length < 0 ? QS_GUESSED_CID_LENGTH : length;
		hot->cid = qs_cid_at(frame, datagram->dcid_at, hot->cid_length);
		hot->direction = packet->side != connection->client_side;
		qs_spin_watch(hot, datagram->bits);
		hot->key = packet->key;
		return 0;
	}

	__u32 cid = qs_cid_at(frame, datagram->dcid_at, qs_cid_length(hot));

	if (cid == hot->cid)
		return 0;
	qs_weigh_churn(hot, cold, connection, cid);
	hot->cid = qs_cid_length(hot) ? cid : 0;
	return true;
}
