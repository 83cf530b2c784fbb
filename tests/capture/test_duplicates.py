"""Packets that are seen more than once: dropped with --dedup, and noticed without it."""

import random
import subprocess
from pathlib import Path
from typing import Callable, List

import pytest

from support import packets as p
from support.captures import Frame, pcap
from support.quic import EPOCH_US, HANDSHAKE, Connection, Datagram, frames, with_sampling_byte
from support.reading import DIRECTIONS, Reader, Reading, assert_counts, assert_measured

DATAGRAMS = Connection().whole()
HEADERS = 14 + 20 + 8
Wrap = Callable[[p.Packet], bytes]


def routed(packet: p.Packet) -> bytes:
    """One hop on: other MAC addresses, VLAN, TTL and IP checksum."""
    data = packet.data[:8] + b"\x3f" + packet.data[9:10] + b"\x12\x34" + packet.data[12:]
    return bytes(range(12)) + p.ethernet(p.vlan(packet._replace(data=data)))[12:]


def tunnelled(packet: p.Packet) -> bytes:
    return p.ethernet(p.vxlan(packet))


def copies(datagrams: List[Datagram], after_us: int = 20, wrap: Wrap = p.ethernet) -> List[Frame]:
    return [Frame(at_us + after_us, data) for at_us, data in frames(datagrams, wrap)]


def merged(*parts: List[Frame]) -> List[Frame]:
    return sorted((frame for part in parts for frame in part), key=lambda frame: frame.time_us)


def short_flows(count: int, start_us: int = EPOCH_US) -> List[Datagram]:
    """Each is a handshake and a packet each way."""
    datagrams = []
    for n in range(count):
        flow = Connection(seed=n, client=f"10.0.{n // 250}.{n % 250 + 1}",
                          client_port=1024 + start_us % 60000, start_us=start_us + 2000 * n)
        datagrams += flow.handshake()
        datagrams += [flow.send(80_000, way, flow.short(way, 0)) for way in (True, False)]
    return datagrams


def is_noted(flow: dict) -> bool:
    return any("duplicates" in flow[direction]["notes"] for direction in DIRECTIONS)


def assert_unnoticed(reading: Reading) -> None:
    assert "--dedup" not in reading.messages and not any(map(is_noted, reading.flows))


@pytest.mark.parametrize("extra", [
    [(0, p.ethernet)], [(20, routed)], [(7500, tunnelled)],
    [(20, routed), (3000, tunnelled), (45_000, lambda packet: p.ethernet(p.erspan(packet, 2)))],
], ids=["same", "routed", "late_in_a_tunnel", "four_times"])
def test_copies_are_dropped(read: Reader, extra: list) -> None:
    capture = merged(frames(DATAGRAMS), *(copies(DATAGRAMS, *each) for each in extra))
    reading = read(capture, "--dedup")
    assert_measured(reading.flow, DATAGRAMS)
    assert reading.skipped == {"duplicate": len(extra) * len(DATAGRAMS)}
    assert_unnoticed(reading)


@pytest.mark.parametrize("connection", [
    Connection(cid_lengths=(0, 8), size=25), Connection(cid_lengths=(20, 20)),
    Connection(client="2001:db8::1", server="2001:db8::2"),
], ids=["small", "longest_ids", "ipv6"])
def test_only_the_copy_is_cut_short(read: Reader, connection: Connection) -> None:
    datagrams = connection.whole()
    kept = HEADERS + 24 + 20 * (":" in connection.client)
    cut = [Frame(at_us, data[:kept]) for at_us, data in copies(datagrams[3:])]
    reading = read(merged(frames(datagrams), cut), "--dedup")
    assert_counts(reading.flow, datagrams)
    assert reading.skipped == {"duplicate": len(cut)}


def test_a_flow_that_is_joined_midway(read: Reader) -> None:
    late = DATAGRAMS[500:]
    assert read(merged(frames(late), copies(late, 0)), "--dedup").flow == read(frames(late)).flow


@pytest.mark.parametrize("checksum, dropped", [
    (lambda n: 0, 0), (lambda n: 1 + n, 43),
    (lambda n: (0xC000 + 0x020A + 0xC633 + 0x6414 + 17 + n) % 0xFFFF, 0),
], ids=["none", "real", "offloaded"])
def test_cut_long_headers_are_told_apart_by_a_checksum_or_kept(read: Reader, checksum, dropped):
    connection = Connection()
    datagrams = connection.handshake() + [
        connection.send(41_000 + n, False, connection.long(HANDSHAKE, False, 1000))
        for n in range(40)]
    capture = [
        Frame(at_us, data[:40] + p.words(checksum(n if dropped else len(data) - 34)) + data[42:])
        for n, (at_us, data) in enumerate(frames(datagrams))]
    reading = read(pcap(merged(capture, capture), snap=HEADERS + 24), "--dedup")
    assert reading.summary["skipped"]["duplicate"] == dropped


@pytest.mark.parametrize("options", [[], ["--dedup"]])
def test_blanked_payloads_are_no_copies(read: Reader, options: List[str]) -> None:
    blanked = DATAGRAMS[:3] + [each._replace(payload=each.payload[:9].ljust(1200, bytes([n % 16])))
                               for n, each in enumerate(DATAGRAMS[3:])]
    reading = read(frames(blanked), *options)
    assert_measured(reading.flow, blanked)
    assert_unnoticed(reading)


def test_the_same_bytes_much_later_are_no_copy(read: Reader) -> None:
    capture = merged(frames(DATAGRAMS), copies(DATAGRAMS[:1], 60_000))
    assert read(capture, "--dedup").skipped == {}


@pytest.mark.parametrize("after_us, size", [(20, 100), (5000, 1200)])
def test_two_percent_withhold_the_side_of_loss(read: Reader, after_us: int, size: int) -> None:
    datagrams = Connection(blocks=60, size=size).whole()
    some = random.Random(1).sample(datagrams, len(datagrams) // 50)
    reading = read(merged(frames(datagrams), copies(some, after_us, routed)))
    assert reading.messages.count("--dedup") == 1
    for way in (reading.flow[direction] for direction in DIRECTIONS):
        assert "duplicates" in way["notes"] and way["loss_profile"] is None
        assert way["loss"]["upstream"] is None and way["loss"]["downstream"] is None
        assert way["loss"]["end_to_end"] == pytest.approx(4 / 64, abs=0.005)


def test_two_percent_are_noticed_on_a_link_of_short_flows_until_they_stop(read: Reader) -> None:
    early = short_flows(300)
    some = random.Random(1).sample(early, len(early) // 50)
    later = short_flows(2000, EPOCH_US + 5_000_000) + short_flows(10, EPOCH_US + 20_000_000)
    reading = read(merged(frames(early + later), copies(some, 25_000)))
    assert reading.messages.count("--dedup") == 1
    for flow in reading.flows[:300]:
        assert is_noted(flow) and flow["handshake"]["client_repeats"] is None
    for flow in reading.flows[-10:]:
        assert not is_noted(flow) and flow["handshake"]["client_repeats"] == 0


def test_one_flow_with_copies_spoils_no_other(read: Reader) -> None:
    reading = read(merged(frames(DATAGRAMS + short_flows(50)), copies(DATAGRAMS)))
    assert [flow["client"] for flow in reading.flows if is_noted(flow)] == [Connection.client]


def test_a_repeated_closing_packet_is_not_noticed(read: Reader) -> None:
    last = DATAGRAMS[-1]._replace(payload=DATAGRAMS[-1].payload[:60])
    for value in range(16):  # one of them is in the sample
        repeats = (copies([with_sampling_byte(last, value)], n) for n in range(1, 30))
        assert_unnoticed(read(merged(frames(DATAGRAMS), *repeats)))


def test_no_value_puts_every_flow_in_the_sample(read: Reader) -> None:
    """A flow whose packets are all in the sample costs many times as much."""
    def is_sampled(port: int, value: int) -> bool:
        whole = Connection(client_port=port, blocks=1).whole()
        short = [with_sampling_byte(each, value) for each in whole[3:]]
        return is_noted(read(merged(frames(whole[:3] + short), copies(short))).flow)

    sampled = [[value for value in range(16) if is_sampled(port, value)]
               for port in (50000, 50001, 50002)]
    assert all(len(values) == 1 for values in sampled)
    assert sampled.count(sampled[0]) < len(sampled)


@pytest.mark.parametrize("percent", [0, 2])
def test_a_simulated_link(read: Reader, quicscope: Path, tmp_path: Path, percent: int) -> None:
    capture = tmp_path / "link.pcap"
    subprocess.run([quicscope, "simulate", "--link", "--duration", "10", "--copies", str(percent),
                    capture], check=True, capture_output=True)
    summary = read(capture, "--dedup").summary
    assert summary["skipped"]["duplicate"] == pytest.approx(summary["datagrams"] * percent / 100,
                                                            rel=0.15)
    assert read(capture).messages.count("--dedup") == bool(percent)
