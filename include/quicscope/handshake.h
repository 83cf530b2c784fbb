/* Follows the long-header packets of a connection: which flow they belong to, and their timing. */
#pragma once

#include <quicscope/open.h>

/* A flight leaves in one go. The same flight again after this long is a retransmission. */
#define QS_FLIGHT_US (100ULL * QS_MS)

QS_INLINE bool qs_is_established(__u32 slot, const struct qs_connection *connection)
{
	const struct qs_hot *client = qs_hot_at(slot, connection->client_side & 1);

	return client && qs_has_short_packets(client);
}

QS_STEP int qs_long_matches(qs_frame *frame, const struct qs_datagram *datagram, __u32 slot,
			    __u32 side)
{
	const struct qs_connection *connection = qs_connection_at(slot);
	const struct qs_hot *hot = qs_hot_at(slot, side);

	QS_REQUIRE(datagram && connection && hot);
	if (datagram->scid_length && datagram->scid == connection->scid[side & 1])
		return true;
	if (!datagram->dcid_length)
		return false;
	if (datagram->dcid == connection->first_dcid ||
	    datagram->dcid == connection->dcid[side & 1] ||
	    datagram->dcid == connection->scid[(side ^ 1) & 1])
		return true;
	return qs_cid_length(hot) &&
	       qs_cid_at(frame, datagram->dcid_at, qs_cid_length(hot)) == hot->cid;
}

/* Whether a packet that matches no connection of its 4-tuple starts another after the newest. */
QS_INLINE bool qs_starts_another(const struct qs_datagram *datagram, __u32 newest, __u32 side)
{
	const struct qs_connection *connection = qs_connection_at(newest);

	if (!connection || connection->crowded || datagram->kind > QS_ZERO_RTT || datagram->ids_cut)
		return false;
	if (side != connection->client_side)
		return datagram->dcid_length;
	return qs_is_established(newest, connection) ||
	       (datagram->scid_length && !connection->sent_back);
}

/* Without a connection ID in both directions, two connections cannot use a 4-tuple at once. */
QS_INLINE void qs_supersede_if_nameless(__u32 slot)
{
	struct qs_connection *connection = qs_connection_at(slot);
	struct qs_hot *one = qs_hot_at(slot, 0), *other = qs_hot_at(slot, 1);

	if (!connection || !one || !other)
		return;
	if ((qs_has_short_packets(one) && !qs_cid_length(one)) ||
	    (qs_has_short_packets(other) && !qs_cid_length(other))) {
		connection->superseded = true;
		qs_hide(one);
		qs_hide(other);
	}
}

QS_INLINE bool qs_may_open(const struct qs_packet *packet, const struct qs_datagram *datagram)
{
	if (packet->transport == QS_TCP || qs_version_known(datagram->version))
		return true;
	return datagram->version && datagram->length >= QS_MIN_INITIAL;
}

QS_STEP __u32 qs_route_long(qs_frame *frame, const struct qs_packet *packet,
			    const struct qs_datagram *datagram, struct qs_siblings *siblings)
{
	QS_REQUIRE(packet && datagram && siblings);
	for (__u32 i = 0; i <= QS_CONNECTIONS_PER_TUPLE && i < siblings->count; i++)
		if (qs_long_matches(frame, datagram, siblings->slot[i], packet->side))
			return siblings->slot[i];
	if (siblings->count && (!qs_may_open(packet, datagram) ||
				!qs_starts_another(datagram, siblings->newest, packet->side)))
		return siblings->newest;
	if (!qs_may_open(packet, datagram))
		return QS_UNROUTED(QS_REASON_NOT_QUIC);

	__u32 slot = qs_open(packet, datagram, siblings);

	if (siblings->count && QS_IS_SLOT(slot) && slot != siblings->newest)
		qs_supersede_if_nameless(siblings->newest);
	return slot;
}

QS_INLINE __u32 qs_since_asked_us(const struct qs_connection *connection)
{
	return qs_min(qs_now_us() - connection->asked_us, 2 * QS_RTT_MAX_US) ?: 1;
}

QS_INLINE void qs_time_client(struct qs_connection *connection, const struct qs_datagram *datagram,
			      __u32 side, __u64 start_us)
{
	if (connection->server_side_us) {
		/* Only a client that has the server's answer knows the server's ID. */
		if (datagram->dcid == connection->scid[side ^ 1] && datagram->kind != QS_ZERO_RTT)
			connection->handshake_us = qs_since_asked_us(connection);
	} else if (datagram->kind == QS_INITIAL && !datagram->has_handshake) {
		/* The packet that opened the flow has just read the clock. */
		__u64 now_us = connection->dcid_length[side] ? qs_now_us() : start_us;

		connection->repeated[side] = !connection->sent_back && connection->asked_us &&
					     (connection->repeated[side] ||
					      now_us - connection->asked_us > QS_FLIGHT_US);
		connection->asked_us = now_us;
		connection->sent_back = false;
	}
}

QS_INLINE void qs_time_server(struct qs_connection *connection, const struct qs_datagram *datagram,
			      __u32 side)
{
	if (datagram->kind >= QS_RETRY) {
		connection->sent_back = !connection->server_side_us;
	} else if (connection->asked_us) {
		__u32 since_us = qs_since_asked_us(connection);

		if (!connection->server_side_us)
			connection->server_side_us = since_us;
		else if (datagram->kind == QS_INITIAL &&
			 since_us - connection->server_side_us > QS_FLIGHT_US)
			connection->repeated[side] = true;
	}
}

/* Returns whether the packet is of this connection's version, or settles which that is. */
QS_INLINE bool qs_follow_version(struct qs_flow *flow, const struct qs_connection *connection,
				 const struct qs_datagram *datagram, __u32 side)
{
	bool known = qs_version_known(datagram->version);
	bool same = datagram->version == flow->version || datagram->kind == QS_NEGOTIATION;

	if (!same && !connection->handshake_us && datagram->kind == QS_INITIAL &&
	    (known || connection->sent_back)) {
		flow->version = datagram->version;
		same = true;
	}
	if (flow->state == QS_STATE_TENTATIVE && same &&
	    (known || connection->dcid_length[side ^ 1]))
		flow->state = QS_STATE_LIVE;
	return same || known;
}

QS_STEP int qs_follow_handshake(const struct qs_datagram *datagram, __u32 slot, __u32 side)
{
	struct qs_connection *connection = qs_connection_at(slot);
	struct qs_flow *flow = qs_flow_at(slot);

	QS_REQUIRE(datagram && connection && flow);
	QS_OPAQUE(side);
	side &= 1;
	if (!qs_follow_version(flow, connection, datagram, side))
		return 0;
	if (!connection->handshake_us && side == connection->client_side)
		qs_time_client(connection, datagram, side, flow->start_us);
	else if (!connection->handshake_us)
		qs_time_server(connection, datagram, side);
	if (datagram->kind == QS_NEGOTIATION)
		return 0; /* its IDs are echoes */
	connection->dcid[side] = datagram->dcid;
	connection->scid[side] = datagram->scid;
	connection->dcid_length[side] = datagram->dcid_length + 1;
	connection->scid_length[side] = datagram->ids_cut ? 0 : datagram->scid_length + 1;
	return 0;
}
