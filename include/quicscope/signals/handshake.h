/*
 * Times each side of the handshake, from a flight to the packet that answers it (RFC 9312 3.8.1).
 *
 *   server's side: the client's Initials, then any long header of the server
 *   client's side: the server's first flight with a Handshake packet, then the client's first
 *                  Handshake or 1-RTT packet, or its ACK to the server's ID
 *
 * A server's bare ACK times its own side but not the client's, who need not answer it. If the
 * flight was sent twice, nothing shows which copy is answered, and there is no sample (Karn's
 * rule).
 */
#pragma once

#include <quicscope/parse/datagram.h>
#include <quicscope/signals/rtt.h>

enum {
	/* A flight leaves in one go. Without an RTT to go by, no stack repeats one this soon. */
	QS_FLIGHT_GAP_US = 20 * QS_MS,
	/* Half of the shortest first time-out that stacks use, for the sake of coarse ticks. */
	QS_LEAST_TIMEOUT_US = 100 * QS_MS,
	QS_PROBE_TIMEOUT_RTTS = 3, /* after the first RTT sample (RFC 9002 6.2.1) */
};

/* What an end has sent. */
enum {
	QS_SENT_INITIAL = 1,
	QS_SENT_HANDSHAKE = 2,
	QS_SENT_SHORT = 4,
	QS_SENT_ZERO_RTT = 8,
	QS_SENT_RETRY = 16,
	QS_SENT_NEGOTIATION = 32,
	QS_SENT_TO_NEW_ID =
		64, /* a client: an Initial to an ID that only the server can have told it */
	/*
	 * A client: its answer has neither an Initial nor 1-RTT data beside it, as a probe has not.
	 * A server: its first Initial came well before its flight.
	 */
	QS_SENT_LONE_ANSWER = 128,
};

/* Each end's packets write their own, and read the other's. */
struct qs_handshake_end {
	__u32 flight_us; /* when the unanswered flight began, since the flow's start */
	__u32 side_us;   /* from the other end's flight to this end's answer; 0: none */
	__u16 tick;      /* of the latest long header, modulo 2^16 */
	__u8 sent;       /* QS_SENT_* */
	__u8 flights;    /* that wait for an answer */
	__u8 repeats;
	__u8 datagrams;      /* modulo 256 */
	__u8 peer_datagrams; /* the other end's, at this end's latest */
	__u8 restarts; /* a server: Retry and Version Negotiation sent; a client: those obeyed */
};

struct qs_handshake {
	struct qs_handshake_end client, server;
};

/* A datagram of the handshake. */
struct qs_handshake_step {
	__u32 now_us; /* since the flow's start; only where qs_handshake_needs_clock() says so */
	__u16 tick;
	__u8 sent; /* QS_SENT_* */
	bool from_server;
};

QS_INLINE __u32 qs_handshake_contents(const struct qs_datagram *datagram)
{
	__u32 sent = qs_flag_if(datagram->has_handshake, QS_SENT_HANDSHAKE) |
		     qs_flag_if(datagram->has_bits, QS_SENT_SHORT) |
		     qs_flag_if(datagram->has_zero_rtt, QS_SENT_ZERO_RTT);

	if (datagram->kind == QS_RETRY)
		return QS_SENT_RETRY;
	if (datagram->kind == QS_NEGOTIATION)
		return QS_SENT_NEGOTIATION;
	return datagram->kind == QS_INITIAL ? sent | QS_SENT_INITIAL : sent;
}

/* Whether the client has yet to start over after Retry or Version Negotiation. */
QS_INLINE bool qs_handshake_sent_back(const struct qs_handshake *handshake)
{
	return handshake->client.restarts != handshake->server.restarts;
}

QS_INLINE bool qs_handshake_is_answered(const struct qs_handshake *handshake)
{
	return handshake->client.sent & (QS_SENT_HANDSHAKE | QS_SENT_SHORT);
}

/* 0 if it is unknown. */
QS_INLINE __u32 qs_handshake_client_side_us(const struct qs_handshake *handshake)
{
	__u32 side_us = handshake->client.side_us;

	/*
	 * This may be the client's timer: its real answer was lost before the observer, or it
	 * acknowledged no flight, since the server had to send that again.
	 */
	if ((handshake->client.sent & QS_SENT_LONE_ANSWER || handshake->server.flights > 1) &&
	    side_us >= QS_PROBE_TIMEOUT_RTTS * handshake->server.side_us)
		return 0;
	return side_us;
}

QS_INLINE __u32 qs_handshake_rtt_us(const struct qs_handshake *handshake)
{
	__u32 client_us = qs_handshake_client_side_us(handshake);

	return client_us && handshake->server.side_us ? client_us + handshake->server.side_us : 0;
}

QS_INLINE bool qs_handshake_after_gap(const struct qs_handshake_end *own,
				      const struct qs_handshake_step *step)
{
	return qs_ticks_to_us((__u16)(step->tick - own->tick)) > QS_FLIGHT_GAP_US;
}

/* Only a few of a handshake's datagrams begin a flight or answer one. */
QS_INLINE bool qs_handshake_needs_clock(const struct qs_handshake *handshake,
					const struct qs_handshake_step *step)
{
	if (qs_handshake_is_answered(handshake))
		return false;
	if (step->from_server)
		return !(handshake->server.sent & QS_SENT_HANDSHAKE);
	return step->sent & (QS_SENT_HANDSHAKE | QS_SENT_SHORT | QS_SENT_TO_NEW_ID) ||
	       qs_handshake_sent_back(handshake) || !handshake->client.flights;
}

/* A timer only ever adds to a sample, so the least of several is kept. */
QS_INLINE void qs_handshake_answer(struct qs_handshake_end *own,
				   const struct qs_handshake_end *peer, __u32 now_us)
{
	__u32 side_us = now_us - peer->flight_us ?: 1;

	if (peer->flights == 1 && side_us <= QS_RTT_MAX_US &&
	    (!own->side_us || side_us < own->side_us))
		own->side_us = side_us;
}

QS_INLINE void qs_handshake_repeat(struct qs_handshake_end *own, bool answered)
{
	own->repeats += own->repeats < 0xff;
	own->flights += !answered && own->flights && own->flights < 0xff;
}

/* Whether a Handshake packet comes long after the one before, with nothing to answer since. */
QS_INLINE bool qs_handshake_is_probe(const struct qs_handshake *handshake,
				     const struct qs_handshake_end *own,
				     const struct qs_handshake_end *peer,
				     const struct qs_handshake_step *step)
{
	return own->sent & step->sent & QS_SENT_HANDSHAKE && peer->datagrams &&
	       peer->datagrams == own->peer_datagrams &&
	       qs_ticks_to_us((__u16)(step->tick - own->tick)) >
		       QS_FLIGHT_GAP_US +
			       2ULL * (handshake->client.side_us + handshake->server.side_us);
}

QS_INLINE void qs_handshake_client(struct qs_handshake *handshake,
				   const struct qs_handshake_step *step)
{
	struct qs_handshake_end *own = &handshake->client;
	const struct qs_handshake_end *peer = &handshake->server;
	bool alone = !(step->sent & (QS_SENT_INITIAL | QS_SENT_SHORT));

	if (qs_handshake_is_answered(handshake)) {
		/* Only what leaves with a lone answer shows that it was no probe. */
		if (qs_handshake_after_gap(own, step))
			own->side_us = qs_handshake_client_side_us(handshake);
		else if (!alone)
			own->sent &= ~QS_SENT_LONE_ANSWER;
		if (qs_handshake_is_probe(handshake, own, peer, step))
			qs_handshake_repeat(own, true);
	} else if (step->sent & (QS_SENT_HANDSHAKE | QS_SENT_SHORT)) {
		if (alone && !own->side_us)
			own->sent |= QS_SENT_LONE_ANSWER;
		qs_handshake_answer(own, peer, step->now_us);
	} else if (step->sent & QS_SENT_TO_NEW_ID && peer->sent & QS_SENT_HANDSHAKE) {
		/* An ACK, unless an earlier packet of the server has set a timer going. */
		if (!(peer->sent & QS_SENT_LONE_ANSWER))
			qs_handshake_answer(own, peer, step->now_us);
	} else if (!(step->sent & QS_SENT_INITIAL)) {
		return;
	} else if (!own->flights || qs_handshake_sent_back(handshake)) {
		own->flight_us = step->now_us;
		own->flights = 1;
		own->restarts = peer->restarts;
	} else if (qs_handshake_after_gap(own, step) &&
		   (peer->sent || !(step->sent & QS_SENT_TO_NEW_ID))) {
		qs_handshake_repeat(own, false);
	}
}

QS_INLINE void qs_handshake_server(struct qs_handshake *handshake,
				   const struct qs_handshake_step *step)
{
	struct qs_handshake_end *own = &handshake->server;
	const struct qs_handshake_end *peer = &handshake->client;
	bool again = step->sent & QS_SENT_INITIAL && step->sent & QS_SENT_HANDSHAKE;

	if (!(own->sent & (QS_SENT_INITIAL | QS_SENT_HANDSHAKE)) &&
	    !qs_handshake_sent_back(handshake) && !qs_handshake_is_answered(handshake))
		qs_handshake_answer(own, peer, step->now_us);
	if (step->sent & (QS_SENT_RETRY | QS_SENT_NEGOTIATION)) {
		/* A client heeds neither once it has had an Initial. */
		if (!(own->sent & QS_SENT_INITIAL))
			own->restarts = peer->restarts + 1;
	} else if (!(own->sent & QS_SENT_HANDSHAKE)) {
		/* On a short path, the client's timer can run out within a flight's gap. */
		bool timed_out = own->side_us && step->now_us - own->flight_us >=
							 QS_PROBE_TIMEOUT_RTTS * own->side_us;

		if (own->sent & QS_SENT_INITIAL && (timed_out || qs_handshake_after_gap(own, step)))
			own->sent |= QS_SENT_LONE_ANSWER;
		own->flight_us = step->now_us;
		own->flights =
			step->sent & QS_SENT_HANDSHAKE && !qs_handshake_is_answered(handshake);
	} else if (!qs_handshake_after_gap(own, step)) {
		return;
	} else if (again || (peer->sent && !qs_handshake_is_answered(handshake)) ||
		   qs_handshake_is_probe(handshake, own, peer, step)) {
		/* The rest of a flight waits for the client's answer, so this is the same once
		 * more. */
		qs_handshake_repeat(own, qs_handshake_is_answered(handshake));
	}
}

/*
 * A server's first answer may be lost before the observer, and its repeat look like the first.
 * If its first short header follows the client's last flight sooner by a whole time-out, the sample
 * is in doubt. It is not replaced, because that short header need not be an answer.
 */
QS_INLINE void qs_handshake_confirm(struct qs_handshake *handshake,
				    const struct qs_handshake_step *step)
{
	struct qs_handshake_end *own = &handshake->server;
	__u64 again_us = qs_ticks_to_us((__u16)(step->tick - handshake->client.tick));

	if (!(own->sent & QS_SENT_SHORT) && qs_handshake_is_answered(handshake) &&
	    own->side_us > again_us + QS_LEAST_TIMEOUT_US)
		own->side_us = 0;
	own->sent |= QS_SENT_SHORT;
}

/* Takes each long header, and each end's first short one. */
QS_INLINE int qs_handshake_take(struct qs_handshake *handshake,
				const struct qs_handshake_step *step)
{
	QS_REQUIRE(handshake && step);
	struct qs_handshake_end *own = step->from_server ? &handshake->server : &handshake->client;
	bool is_data = step->sent == QS_SENT_SHORT && qs_handshake_is_answered(handshake);

	if (step->from_server && step->sent == QS_SENT_SHORT) {
		qs_handshake_confirm(handshake, step);
		return 0;
	}
	if (step->from_server)
		qs_handshake_server(handshake, step);
	else
		qs_handshake_client(handshake, step);
	own->sent |= step->sent;
	/* Early data goes on beside the flights, and must not hide the gaps between them. */
	if (step->sent == QS_SENT_ZERO_RTT)
		return 0;
	if (!is_data)
		own->tick = step->tick;
	own->datagrams += 1 + (own->datagrams == 0xff);
	own->peer_datagrams =
		step->from_server ? handshake->client.datagrams : handshake->server.datagrams;
	return 0;
}
