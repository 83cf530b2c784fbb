/* Opens a flow. */
#pragma once

#include <quicscope/quic.h>
#include <quicscope/table.h>

/* Routing gives a slot, or one of the values above all slots that say why there is none. */
#define QS_UNROUTED(reason) (0xffffff00U + (reason))
#define QS_IS_SLOT(route) ((route) < QS_UNROUTED(0))
#define QS_ROUTE_AGAIN QS_UNROUTED(QS_REASON_TABLE_BUSY)

/*
 * The first sender is the client, unless the packet or its ports say that the client's packets
 * were missed, or take another path.
 */
QS_INLINE bool qs_sent_by_client(const struct qs_packet *packet, const struct qs_datagram *datagram)
{
	__u32 source = packet->port[QS_SOURCE], destination = packet->port[QS_DESTINATION];

	if (datagram->kind == QS_RETRY || datagram->kind == QS_NEGOTIATION)
		return false;
	if (packet->transport == QS_TCP && datagram->kind == QS_INITIAL)
		return !datagram->has_handshake;
	if (datagram->kind == QS_ZERO_RTT)
		return true;
	if (qs_port_listed(source) != qs_port_listed(destination))
		return qs_port_listed(destination);
	if (datagram->kind == QS_INITIAL && !datagram->has_handshake &&
	    datagram->length >= QS_MIN_INITIAL && datagram->dcid_length >= 8)
		return true;
	return source >= destination;
}

QS_INLINE void qs_set_address(__u32 words[4], const __u64 halves[2])
{
	words[0] = halves[0] >> 32;
	words[1] = halves[0];
	words[2] = halves[1] >> 32;
	words[3] = halves[1];
}

/* A released slot is all zeros, so only what differs from that is written. */
QS_STEP int qs_fill_slot(const struct qs_packet *packet, const struct qs_datagram *datagram,
			 __u32 slot, __u32 by_client)
{
	struct qs_flow *flow = qs_flow_at(slot);
	struct qs_connection *connection = qs_connection_at(slot);

	QS_REQUIRE(packet && datagram && flow && connection);
	qs_set_address(by_client ? flow->client : flow->server, packet->address[QS_SOURCE]);
	qs_set_address(by_client ? flow->server : flow->client, packet->address[QS_DESTINATION]);
	flow->client_port = by_client ? packet->port[QS_SOURCE] : packet->port[QS_DESTINATION];
	flow->server_port = by_client ? packet->port[QS_DESTINATION] : packet->port[QS_SOURCE];
	flow->version = datagram->version;
	flow->start_us = qs_now_us();
	flow->transport = packet->transport;
	flow->state = !datagram->version || qs_version_known(datagram->version)
			      ? QS_STATE_LIVE
			      : QS_STATE_TENTATIVE;
	connection->first_dcid = datagram->dcid;
	/* Another CPU may find this slot for the other side before the handshake is noted. */
	connection->scid[packet->side & 1] = datagram->scid;
	connection->client_side = by_client ? packet->side : packet->side ^ 1;
	return 0;
}

/* The packets of a connection without a slot would pass for those of the others. */
QS_INLINE void qs_crowd(__u32 slot)
{
	struct qs_connection *connection = qs_connection_at(slot);

	if (connection)
		connection->crowded = true;
}

/* Asks at once for all that a new flow writes, so that the waits for memory overlap. */
QS_STEP int qs_warm_slot(__u64 key, __u32 probe, __u32 side)
{
	__u32 slot = qs_bucket_of(key, probe) * QS_LANES + qs_home_lane(key);
	const struct qs_flow *flow = qs_flow_at(slot);
	const struct qs_connection *connection = qs_connection_at(slot);

	qs_warm(qs_hot_at(slot, side));
	QS_REQUIRE(flow && connection);
	qs_warm(flow);
	qs_warm(connection);
	qs_warm(&flow->transport);
	qs_warm(&connection->probe);
	return 0;
}

/* Opens a flow beside `siblings`, unless another CPU may have done so since they were found. */
QS_STEP __u32 qs_open(const struct qs_packet *packet, const struct qs_datagram *datagram,
		      const struct qs_siblings *siblings)
{
	QS_REQUIRE(packet && datagram && siblings);
	__u32 slot = QS_NO_SLOT, room = qs_find_room(packet->key);
	__u8 probe = 0;

	if (room < QS_PROBES && siblings->count <= QS_CONNECTIONS_PER_TUPLE) {
		qs_warm_slot(packet->key, room, packet->side & 1);
		if (!qs_lock(packet->key, siblings->opened))
			return QS_ROUTE_AGAIN;
		slot = qs_claim(packet->key, room, &probe);

		struct qs_connection *connection = qs_connection_at(slot);

		if (connection) {
			qs_fill_slot(packet, datagram, slot, qs_sent_by_client(packet, datagram));
			connection->probe = probe;
			connection->crowded = siblings->count == QS_CONNECTIONS_PER_TUPLE;
			qs_publish_key(connection, packet->key);
		}
		qs_unlock(packet->key);
	}
	if (slot != QS_NO_SLOT)
		return slot;
	if (!siblings->count)
		return QS_UNROUTED(QS_REASON_TABLE_FULL);
	qs_crowd(siblings->newest);
	return siblings->newest;
}
