"""Builders for the headers in front of a QUIC packet. Each takes what its header carries."""

import struct
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple, Tuple

IPV4, IPV6, BRIDGED = 0x0800, 0x86DD, 0x6558
UDP, TCP, GRE = 17, 6, 47
TUNNEL_ENDS = ("203.0.113.1", "203.0.113.2")
TUNNEL_ENDS_6 = ("2001:db8:7::1", "2001:db8:7::2")


class Packet(NamedTuple):
    """Bytes, and the Ethernet type that announces them."""

    type: int
    data: bytes


def words(*values: int) -> bytes:
    return struct.pack(f"!{len(values)}H", *values)


@lru_cache(maxsize=None)
def packed(ends: Tuple[str, str]) -> bytes:
    return ip_address(ends[0]).packed + ip_address(ends[1]).packed


def udp(ports: Tuple[int, int], payload: bytes) -> bytes:
    return words(*ports, 8 + len(payload), 0) + payload


def tcp(ports: Tuple[int, int], flags: int, reserved: int, payload: bytes) -> bytes:
    """`reserved` holds the bits 0x08, 0x04 and 0x02 of the data-offset byte."""
    return words(*ports, 0, 0, 0, 0, 0x5000 | reserved << 8 | flags, 65535, 0, 0) + payload


def ip(
    ends: Tuple[str, str], protocol: int, payload: bytes, ecn: int = 0, options: bytes = b"",
    fragment: int = 0,
) -> Packet:
    """IPv4 or IPv6, as the addresses are. Only IPv4 has `options` and `fragment`."""
    if ":" in ends[0]:
        head = words(0x6000 | ecn << 4, 0, len(payload), protocol << 8 | 64)
        return Packet(IPV6, head + packed(ends) + payload)
    size = 20 + len(options)
    head = words(0x4000 | size << 6 | ecn, size + len(payload), 0, fragment, 0x4000 | protocol, 0)
    return Packet(IPV4, head + packed(ends) + options + payload)


def ipv4_options(packet: Packet, options: bytes) -> Packet:
    head = words(0x4500 + (len(options) << 6), len(packet.data) + len(options))
    return Packet(IPV4, head + packet.data[4:20] + options + packet.data[20:])


def extension(packet: Packet, protocol: int, rest: bytes) -> Packet:
    """Puts an extension header first. `rest` is all of it but its next-header byte."""
    old = packet.data
    head = old[:4] + words(len(old) - 40 + 1 + len(rest)) + bytes([protocol]) + old[7:40]
    return Packet(IPV6, head + old[6:7] + rest + old[40:])


def fragments(packet: Packet, size: int) -> Tuple[Packet, Packet]:
    """Splits the IP payload after `size` bytes."""
    start = 20 if packet.type == IPV4 else 40

    def part(payload: bytes, offset: int, more: int) -> Packet:
        head = packet.data[:start]
        if packet.type == IPV6:
            bare = Packet(IPV6, head + payload)
            return extension(bare, 44, b"\0" + words(offset | more, 0, 7))
        fields = words(20 + len(payload), 7, more << 13 | offset // 8)
        return Packet(IPV4, head[:2] + fields + head[8:] + payload)

    payload = packet.data[start:]
    return part(payload[:size], 0, 1), part(payload[size:], size, 0)


def ethernet(packet: Packet) -> bytes:
    return bytes.fromhex("020000000002 020000000001") + words(packet.type) + packet.data


def bridged(packet: Packet) -> Packet:
    return Packet(BRIDGED, ethernet(packet))


def vlan(packet: Packet, tag_type: int = 0x8100) -> Packet:
    return Packet(tag_type, words(100, packet.type) + packet.data)


def ppp(packet: Packet) -> bytes:
    return words(0x21 if packet.type == IPV4 else 0x57) + packet.data


def pppoe(packet: Packet) -> Packet:
    return Packet(0x8864, words(0x1100, 1, 2 + len(packet.data)) + ppp(packet))


def mpls(payload: bytes, labels: int = 1) -> Packet:
    return Packet(0x8847, words(6, 0x4040) * (labels - 1) + words(6, 0x4140) + payload)


def ip_in_ip(packet: Packet, ends: Tuple[str, str] = TUNNEL_ENDS, ecn: int = 0) -> Packet:
    return ip(ends, {IPV4: 4, IPV6: 41, BRIDGED: 143}[packet.type], packet.data, ecn)


def gre(packet: Packet, flags: int = 0, ends: Tuple[str, str] = TUNNEL_ENDS) -> Packet:
    fields = words(0, 9) * bin(flags).count("1")
    return ip(ends, GRE, words(flags, packet.type) + fields + packet.data)


def erspan(packet: Packet, kind: int, subheader: bool = False) -> Packet:
    if kind == 1:
        return gre(Packet(0x88BE, ethernet(packet)))
    if kind == 2:
        return gre(Packet(0x88BE, words(0x1000, 1, 0, 0) + ethernet(packet)), 0x1000)
    head = words(0x2000, 1, 0, 0, 0, subheader) + bytes(8 * subheader)
    return gre(Packet(0x22EB, head + ethernet(packet)), 0x1000)


def over_udp(port: int, payload: bytes, ends: Tuple[str, str] = TUNNEL_ENDS) -> Packet:
    return ip(ends, UDP, udp((49999, port), payload))


def vxlan(packet: Packet, port: int = 4789, ends: Tuple[str, str] = TUNNEL_ENDS) -> Packet:
    return over_udp(port, words(0x0800, 0, 0, 0x0700) + ethernet(packet), ends)


def geneve(packet: Packet, option_words: int = 0) -> Packet:
    head = words(option_words << 8, packet.type, 0, 0x0700) + bytes(4 * option_words)
    return over_udp(6081, head + packet.data)


def gtp(packet: Packet, sequence: bool = False, extensions: int = 0) -> Packet:
    rest = b""
    if sequence or extensions:
        rest = bytes([0, 1, 0]) + bytes([0x85, 1, 0x10, 9]) * extensions + b"\0"
    flags = 0x30 | sequence << 1 | bool(extensions) << 2
    head = words(flags << 8 | 0xFF, len(rest) + len(packet.data), 0, 7)
    return over_udp(2152, head + rest + packet.data)


def cooked(packet: Packet, outgoing: bool = False, interface: int = 0) -> bytes:
    """Linux's first cooked form, which does not name the interface."""
    return words(4 * outgoing, 1, 6) + bytes(8) + words(packet.type) + packet.data


def cooked2(packet: Packet, outgoing: bool = False, interface: int = 2) -> bytes:
    return words(packet.type, 0, 0, interface, 1, 4 * outgoing << 8 | 6) + bytes(8) + packet.data
