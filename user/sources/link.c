#include "sources/link.h"

#include <linux/if_ether.h>
#include <pcap/dlt.h>
#include <string.h>

#include "util/memory.h"

enum {
	COOKED_OUTGOING = 4
};

static uint16_t be16_at(const uint8_t *at)
{
	return (uint16_t)(at[0] << 8 | at[1]);
}

static struct link_header parse_raw(const uint8_t *packet)
{
	static const uint16_t by_version[16] = { [4] = ETH_P_IP, [6] = ETH_P_IPV6 };

	return (struct link_header){ .ethertype = by_version[packet[0] >> 4] };
}

/* The family is in the writer's byte order, and each system has its own number for IPv6. */
static struct link_header parse_loopback(const uint8_t *packet)
{
	static const uint16_t by_family[256] = {
		[2] = ETH_P_IP,    [10] = ETH_P_IPV6, [23] = ETH_P_IPV6,
		[24] = ETH_P_IPV6, [28] = ETH_P_IPV6, [30] = ETH_P_IPV6,
	};

	return (struct link_header){ .size = 4, .ethertype = by_family[packet[0] | packet[3]] };
}

static struct link_header parse_cooked(const uint8_t *packet)
{
	return (struct link_header){
		.size = 16,
		.ethertype = be16_at(packet + 14),
		.outgoing = be16_at(packet) == COOKED_OUTGOING,
	};
}

static struct link_header parse_cooked2(const uint8_t *packet)
{
	return (struct link_header){
		.size = 20,
		.ethertype = be16_at(packet),
		.outgoing = packet[10] == COOKED_OUTGOING,
		.interface = (uint32_t)be16_at(packet + 4) << 16 | be16_at(packet + 6),
	};
}

/* Address and control may be left out, and so may the protocol's first byte (RFC 1661 6.5, 6.6). */
static struct link_header parse_ppp(const uint8_t *packet)
{
	uint32_t at = be16_at(packet) == 0xff03 ? 2 : 0;
	uint16_t protocol = packet[at] & 1 ? packet[at] : be16_at(packet + at);
	struct link_header header = { .size = at + 2 - (packet[at] & 1) };

	if (protocol == 0x21)
		header.ethertype = ETH_P_IP;
	else if (protocol == 0x57)
		header.ethertype = ETH_P_IPV6;
	return header;
}

static const struct link_type link_types[] = {
	{ DLT_EN10MB, ETH_HLEN, NULL, false },     { DLT_RAW, 1, parse_raw, false },
	{ DLT_IPV4, 1, parse_raw, false },         { DLT_IPV6, 1, parse_raw, false },
	{ DLT_NULL, 4, parse_loopback, false },    { DLT_LOOP, 4, parse_loopback, false },
	{ DLT_PPP, 4, parse_ppp, false },          { DLT_PPP_SERIAL, 4, parse_ppp, false },
	{ DLT_LINUX_SLL, 16, parse_cooked, true }, { DLT_LINUX_SLL2, 20, parse_cooked2, true },
};

const struct link_type *link_type_find(int dlt)
{
	for (size_t i = 0; i < ARRAY_SIZE(link_types); i++)
		if (link_types[i].dlt == dlt)
			return &link_types[i];
	return NULL;
}

uint32_t link_to_ethernet(const struct link_header *header, const uint8_t *packet,
			  uint32_t captured, uint8_t frame[LINK_FRAME_BYTES])
{
	uint32_t rest = captured - header->size;

	if (rest > LINK_FRAME_BYTES - ETH_HLEN)
		rest = LINK_FRAME_BYTES - ETH_HLEN;
	memset(frame, 0, ETH_HLEN - 2);
	frame[ETH_HLEN - 2] = header->ethertype >> 8;
	frame[ETH_HLEN - 1] = header->ethertype & 0xff;
	memcpy(frame + ETH_HLEN, packet + header->size, rest);
	return ETH_HLEN + rest;
}
