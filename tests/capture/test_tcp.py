"""--tcp: the same bits in the three reserved places of the TCP header."""

from typing import List

from support import packets as p
from support.captures import Frame
from support.quic import RTT_US, SERVER_SIDE_US, Connection, Datagram, frames
from support.reading import DIRECTIONS, Reader, assert_loss, assert_measured, assert_rtt

SYN, ACK = 0x02, 0x10
CONNECTION = Connection()


def segment(datagram: Datagram, flags: int = ACK) -> Frame:
    reserved = (datagram.payload[0] & 0x38) >> 2 if datagram.payload else 0
    header = p.tcp(datagram.ports, flags, reserved, datagram.payload)
    return Frame(datagram.time_us, p.ethernet(p.ip(datagram.ends, p.TCP, header)))


HANDSHAKE = [
    segment(CONNECTION.send(0, True, b""), SYN),
    segment(CONNECTION.send(SERVER_SIDE_US, False, b""), SYN | ACK),
    segment(CONNECTION.send(RTT_US, True, b"")),
]
TRANSFER: List[Frame] = [segment(datagram) for datagram in CONNECTION.transfer()]


def test_tcp_is_measured_apart_from_quic_on_the_same_ports(read: Reader) -> None:
    datagrams = CONNECTION.whole()
    flows = read(sorted(HANDSHAKE + TRANSFER + frames(datagrams)), "--tcp").flows
    quic_flow, flow = sorted(flows, key=lambda each: each["transport"])
    assert_measured(quic_flow, datagrams)
    assert (flow["transport"], flow["version"], flow["server_port"]) == ("tcp", None, 443)
    assert flow["handshake_rtt_ms"] == RTT_US / 1000
    assert_rtt(flow)
    for direction in DIRECTIONS:
        assert_loss(flow[direction])


def test_tcp_joined_midway(read: Reader) -> None:
    flow = read(TRANSFER[101:], "--tcp").flow
    assert (flow["server_port"], flow["handshake_rtt_ms"]) == (443, None)
    assert_rtt(flow)


def test_tcp_is_left_alone_by_default(read: Reader) -> None:
    reading = read(HANDSHAKE + TRANSFER)
    assert (reading.flows, reading.skipped) == ([], {"not_udp": len(HANDSHAKE + TRANSFER)})
