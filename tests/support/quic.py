"""A QUIC connection as an observer sees it, with figures that are known by construction."""

import random
import struct
from dataclasses import dataclass
from typing import Callable, Iterable, List, NamedTuple, Optional, Tuple

from support.captures import Frame
from support.packets import UDP, Packet, ethernet, ip, udp

V1, V2, DRAFT = 1, 0x6B3343CF, 0xFF000000
INITIAL, ZERO_RTT, HANDSHAKE, RETRY = range(4)
SPIN, Q, L = 0x20, 0x10, 0x08

EPOCH_US = 1_790_000_000_000_000
CLIENT_SIDE_US, SERVER_SIDE_US = 10_000, 30_000
RTT_US = CLIENT_SIDE_US + SERVER_SIDE_US
SPACING_US = 1000
BLOCK = 64
UPSTREAM_LOSS, END_TO_END_LOSS = 1 / BLOCK, 4 / BLOCK


class Datagram(NamedTuple):
    time_us: int
    ends: Tuple[str, str]
    ports: Tuple[int, int]
    payload: bytes
    to_server: bool

    def packet(self, ecn: int = 0) -> Packet:
        return ip(self.ends, UDP, udp(self.ports, self.payload), ecn)


def frames(
    datagrams: Iterable[Datagram], wrap: Callable[[Packet], bytes] = ethernet
) -> List[Frame]:
    return [Frame(each.time_us, wrap(each.packet())) for each in sorted(datagrams)]


def invariant_header(first_byte: int, version: int, dcid: bytes, scid: bytes) -> bytes:
    return struct.pack("!BIB", first_byte, version, len(dcid)) + dcid + bytes([len(scid)]) + scid


@dataclass
class Connection:
    """Both ends send a packet each millisecond. Of each 64, one is lost upstream and 4 in all."""

    seed: int = 1
    client: str = "192.0.2.10"
    server: str = "198.51.100.20"
    client_port: int = 50000
    server_port: int = 443
    version: int = V1
    cid_lengths: Tuple[int, int] = (8, 8)  # of the IDs that the client and the server choose
    start_us: int = EPOCH_US
    blocks: int = 20
    size: int = 1200

    def __post_init__(self) -> None:
        self.random = random.Random(self.seed)
        self.client_id, self.server_id = map(self.random.randbytes, self.cid_lengths)
        self.first_id = self.random.randbytes(max(8, self.cid_lengths[1]))

    def dcid(self, to_server: bool) -> bytes:
        return self.server_id if to_server else self.client_id

    def send(self, after_us: int, to_server: bool, payload: bytes) -> Datagram:
        ends, ports = (self.client, self.server), (self.client_port, self.server_port)
        if not to_server:
            ends, ports = (ends[1], ends[0]), (ports[1], ports[0])
        return Datagram(self.start_us + after_us, ends, ports, payload, to_server)

    def long(
        self, kind: int, to_server: bool, size: int, dcid: Optional[bytes] = None,
        token: bytes = b"",
    ) -> bytes:
        code = (kind + (self.version == V2)) % 4
        head = invariant_header(
            0xC0 | code << 4 | self.random.getrandbits(4), self.version,
            self.dcid(to_server) if dcid is None else dcid, self.dcid(not to_server),
        )
        if kind == INITIAL:
            head += struct.pack("!H", 0x4000 | len(token)) + token
        if kind != RETRY:
            head += struct.pack("!H", 0x4000 | size)
        return head + self.random.randbytes(size)

    def short(self, to_server: bool, bits: int) -> bytes:
        head = bytes([0x40 | bits | self.random.getrandbits(3)]) + self.dcid(to_server)
        return head + self.random.randbytes(self.size - len(head))

    def hello(self, after_us: int = 0, token: bytes = b"") -> Datagram:
        return self.send(after_us, True, self.long(INITIAL, True, 1200, self.first_id, token))

    def handshake(self, token: bytes = b"") -> List[Datagram]:
        answer = self.long(INITIAL, False, 120) + self.long(HANDSHAKE, False, 1050)
        reply = self.long(INITIAL, True, 1100) + self.long(HANDSHAKE, True, 80)
        return [
            self.hello(token=token),
            self.send(SERVER_SIDE_US, False, answer),
            self.send(RTT_US, True, reply),
        ]

    def stream(self, to_server: bool) -> Iterable[Datagram]:
        first_us = RTT_US + SPACING_US + (0 if to_server else SERVER_SIDE_US)
        for block in range(self.blocks):
            lost, *marked = self.random.sample(range(1, BLOCK - 1), 5)
            # The first packet of a spin period is spared, so that every edge is on time.
            lost += (block * BLOCK + lost) * SPACING_US % RTT_US == 0
            for place in set(range(BLOCK)) - {lost}:
                sent_us = (block * BLOCK + place) * SPACING_US
                bits = SPIN * (sent_us // RTT_US % 2) | Q * (block % 2) | L * (place in marked)
                yield self.send(first_us + sent_us, to_server, self.short(to_server, bits))

    def transfer(self) -> List[Datagram]:
        return sorted([*self.stream(True), *self.stream(False)])

    def whole(self) -> List[Datagram]:
        return self.handshake() + self.transfer()


def with_sampling_byte(datagram: Datagram, value: int) -> Datagram:
    """Sets the byte of a short-header packet that decides whether copies of it are looked for."""
    payload = datagram.payload
    return datagram._replace(payload=payload[:21] + bytes([value]) + payload[22:])
