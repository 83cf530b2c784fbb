"""Seeded: whatever is done to the frames, the figures stay sane and both engines agree."""

import random
import subprocess
from pathlib import Path
from typing import List

import pytest

from capture.forms import ENCAPSULATIONS
from support import packets as p
from support.captures import Frame, pcap
from support.quic import EPOCH_US, V1, V2, Connection, frames
from support.reading import DIRECTIONS, Reader, Reading, assert_adds_up, assert_measured

SEEDS = range(6)
OPTIONS: List[List[str]] = [
    [],
    ["--tcp", "--efmp-version", "0x6b3343cf"],
    ["--bits", "spin,delay,e", "--max-flows", "300", "--idle-timeout", "0.2"],
]


def mutate(data: bytes, rng: random.Random) -> bytes:
    changed = bytearray(data[: rng.choice([len(data), len(data), rng.randrange(200)])])
    for _ in range(rng.randrange(4) if changed else 0):
        at = rng.randrange(min(len(changed), rng.choice([64, 160])))
        changed[at] = rng.choice([changed[at] ^ 1 << rng.randrange(8), 0, 6, 0xFF])
    return bytes(changed)


def damaged(seed: int) -> List[Frame]:
    rng, result = random.Random(seed), []
    for index, wrap in enumerate(ENCAPSULATIONS.values()):
        hosts = rng.choice([("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2")])
        connection = Connection(
            rng.getrandbits(32), *hosts, client_port=40000 + index // 2,
            version=rng.choice([V1, V2, 0x0A0A0A0A]), start_us=EPOCH_US + rng.randrange(10**6),
            cid_lengths=(rng.randrange(21), rng.randrange(21)), blocks=6, size=200,
        )
        share = rng.choice([0.01, 0.2, 1])
        for at, data in frames(connection.whole(), lambda packet: p.ethernet(wrap(packet))):
            result.append(Frame(at, mutate(data, rng) if rng.random() < share else data))
    return sorted(result)


def truncated() -> List[Frame]:
    hello = Connection().hello().packet()
    wrapped = [p.ethernet(wrap(hello)) for wrap in ENCAPSULATIONS.values()]
    return [Frame(EPOCH_US, data[:size]) for data in wrapped for size in range(len(data) - 1150)]


def options_for(seed: int) -> List[str]:
    return OPTIONS[seed % len(OPTIONS)]


def assert_accounted_for(reading: Reading, count: int) -> None:
    measured = sum(flow[d]["datagrams"] for flow in reading.flows for d in DIRECTIONS)
    assert measured == reading.summary["datagrams"]
    assert_adds_up(reading, count)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_frame_is_counted_and_figures_stay_in_range(sanitized: Path, seed: int) -> None:
    capture = damaged(seed)
    reading = Reader(sanitized)(capture, *options_for(seed))
    assert_accounted_for(reading, len(capture))
    assert any(flow["rtt"] for flow in reading.flows)
    for flow in reading.flows:
        for rtt in flow["rtt"], flow["rtt_client_side"], flow["rtt_server_side"]:
            assert not rtt or 0 <= rtt["min_ms"] <= rtt["mean_ms"] <= rtt["max_ms"]
        for direction in DIRECTIONS:
            assert all(0 <= (loss or 0) <= 1 for loss in flow[direction]["loss"].values())


@pytest.mark.parametrize("seed", SEEDS)
def test_reading_ahead_in_a_file_changes_nothing(
    sanitized: Path, tmp_path: Path, seed: int
) -> None:
    rng, path = random.Random(seed), tmp_path / "capture"
    # Frames past 2,048 bytes go round the queue, and have to keep their turn.
    sizes = [0] * 20 + [2048, 2049]
    capture = [Frame(at, data.ljust(rng.choice(sizes), b"\0")) for at, data in damaged(seed)]
    path.write_bytes(pcap(capture))
    from_file = Reader(sanitized)(path, *options_for(seed))
    assert_accounted_for(from_file, len(capture))
    assert from_file == Reader(sanitized)(capture, *options_for(seed))


@pytest.mark.root
@pytest.mark.parametrize("seed", SEEDS)
def test_engines_agree(quicscope: Path, seed: int) -> None:
    capture = damaged(seed)
    user, kernel = (Reader(quicscope, e)(capture, *options_for(seed)) for e in ("user", "kernel"))
    assert user.skipped == kernel.skipped
    assert user.flows == kernel.flows


@pytest.mark.root
@pytest.mark.parametrize("seed", range(len(OPTIONS)))
def test_kernel_programs_pass_every_frame_unchanged(quicscope: Path, seed: int) -> None:
    capture = truncated() + damaged(seed)
    report = subprocess.check_output(
        [quicscope.parent / "tools" / "verdicts", "-", *options_for(seed)], input=pcap(capture)
    )
    counts = {name: [*map(int, rest)] for name, *rest in map(bytes.split, report.splitlines())}
    assert list(counts) == [b"xdp", b"tc", b"tc_raw"]
    # The kernel offers no frame that ends within its Ethernet header, nor to tc within IPv6's.
    runts = sum(len(frame.data) < 14 + 40 for frame in capture)
    for passed, harmed, not_offered in counts.values():
        assert (harmed, passed + not_offered) == (0, len(capture))
        assert not_offered <= runts


def test_every_truncation_is_counted(read: Reader) -> None:
    capture = truncated()
    reading = read(capture)
    assert_accounted_for(reading, len(capture))
    assert {(flow["client"], flow["client_port"]) for flow in reading.flows} == {
        ("192.0.2.10", 50000)
    }


def test_damaged_neighbours_leave_a_flow_alone(read: Reader) -> None:
    datagrams = Connection(server_port=8443).whole()
    flows = read(sorted(damaged(99) + frames(datagrams))).flows
    [flow] = [flow for flow in flows if flow["server_port"] == 8443]
    assert_measured(flow, datagrams)
