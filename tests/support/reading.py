"""Runs `quicscope read`, and compares its records with what support.quic builds."""

import json
import subprocess
from pathlib import Path
from typing import Any, Dict, Iterable, List, NamedTuple, Sequence, Union

from pytest import approx

from support import quic
from support.captures import Frame, pcap

Record = Dict[str, Any]
DIRECTIONS = ("to_server", "to_client")


class Reading(NamedTuple):
    flows: List[Record]  # by their start
    summary: Record
    messages: str

    @property
    def flow(self) -> Record:
        assert len(self.flows) == 1
        return self.flows[0]

    @property
    def skipped(self) -> Dict[str, int]:
        return {reason: count for reason, count in self.summary["skipped"].items() if count}


def parse(output: bytes, messages: bytes) -> Reading:
    *lines, summary = map(json.loads, output.splitlines())
    assert summary["type"] == "summary"
    flows = sorted((line for line in lines if line["type"] == "flow"), key=lambda f: f["start"])
    return Reading(flows, summary, messages.decode())


class Reader(NamedTuple):
    program: Path
    engine: str = "user"

    def __call__(
        self, capture: Union[Path, bytes, Iterable[Frame]], *options: str, status: int = 0
    ) -> Reading:
        data = b""
        if not isinstance(capture, Path):
            data = capture if isinstance(capture, bytes) else pcap(capture)
        source = str(capture) if isinstance(capture, Path) else "-"
        done = subprocess.run(
            [self.program, "read", source, "--format", "json", "--engine", self.engine, *options],
            input=data, capture_output=True, timeout=120,
        )
        assert done.returncode == status, done.stderr.decode()
        return parse(done.stdout, done.stderr)


def assert_adds_up(reading: Reading, sent: int) -> None:
    """A packet that waited for its connection ID to prove steady may be added to a flow later."""
    surplus = reading.summary["datagrams"] + sum(reading.skipped.values()) - sent
    assert 0 <= surplus <= reading.skipped.get("awaiting_cid", 0)


def assert_counts(flow: Record, datagrams: Sequence[quic.Datagram]) -> None:
    for direction in DIRECTIONS:
        sizes = [len(d.payload) for d in datagrams if d.to_server == (direction == "to_server")]
        assert (flow[direction]["datagrams"], flow[direction]["bytes"]) == (len(sizes), sum(sizes))


def assert_rtt(flow: Record) -> None:
    legs = {
        "rtt": quic.RTT_US,
        "rtt_client_side": quic.CLIENT_SIDE_US,
        "rtt_server_side": quic.SERVER_SIDE_US,
    }
    for leg, true_us in legs.items():
        assert flow[leg], leg
        assert (flow[leg]["min_ms"], flow[leg]["max_ms"]) == (true_us / 1000, true_us / 1000)


def assert_loss(direction: Record) -> None:
    assert direction["signals"] == ["spin", "q", "l"]
    assert direction["loss"]["upstream"] == approx(quic.UPSTREAM_LOSS, abs=1e-6)
    assert direction["loss"]["end_to_end"] == approx(quic.END_TO_END_LOSS, abs=0.004)


def assert_measured(flow: Record, datagrams: Sequence[quic.Datagram]) -> None:
    """The record is that of the whole connection whose datagrams these are."""
    hello = next(datagram for datagram in datagrams if datagram.to_server)
    assert (flow["client"], flow["server"]) == hello.ends
    assert (flow["client_port"], flow["server_port"]) == hello.ports
    assert flow["handshake_rtt_ms"] == quic.RTT_US / 1000
    assert_counts(flow, datagrams)
    assert_rtt(flow)
    for direction in DIRECTIONS:
        assert_loss(flow[direction])


def assert_no_loss_figure(direction: Record) -> None:
    assert set(direction["loss"].values()) == {None}
