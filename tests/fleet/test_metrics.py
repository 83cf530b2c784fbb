"""/metrics and the HTTP server, on an observer that reads a capture from a pipe."""
import contextlib
import gzip
import http.client
import re
import signal
import socket
import struct
import subprocess
from pathlib import Path
from typing import Callable, Iterator

import pytest
from fleet.programs import DATA, DIRECTIONS, complaint, records, simulate
from support.netns import wait_for

SPLIT = DATA / "picoquic-ql-split.pcap.gz"


class Observer:
    def __init__(self, program: Path, log: Path, options: tuple[object, ...]) -> None:
        self.log = log
        with open(log, "w") as stderr:
            self.process = subprocess.Popen(
                [program, "read", "-", "--format", "none", "--listen", "0", *map(str, options)],
                stdin=subprocess.PIPE, stderr=stderr)
        self.port = self.clock_s = 0

    def write(self, data: bytes) -> None:
        assert self.process.stdin
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def feed(self, capture: Path) -> None:
        data = capture.read_bytes()
        data = gzip.decompress(data) if capture.suffix == ".gz" else data
        self.write(data)
        self.port = int(self.said(r"http://127\.0\.0\.1:(\d+)/")[1])
        self.clock_s = struct.unpack_from("<I", data, 24)[0]
        self.advance(30)

    def advance(self, seconds: int) -> None:
        """Moves the capture's clock with frames that are not IP, and waits for the sweep."""
        self.clock_s += seconds
        self.write(1000 * (struct.pack("<4I", self.clock_s, 0, 60, 60) + bytes(60)))
        wait_for(lambda: self.total("sweep_timestamp_seconds") >= self.clock_s, "a sweep")

    def said(self, pattern: str) -> re.Match[str]:
        found = wait_for(lambda: re.search(pattern, self.log.read_text()), pattern)
        assert found
        return found

    def request(self, path: str, method: str = "GET") -> tuple[int, str]:
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=8)
        with contextlib.closing(link):
            link.request(method, path)
            answer = link.getresponse()
            return answer.status, answer.read().decode()

    def series(self) -> dict[str, float]:
        lines = [line for line in self.request("/metrics")[1].splitlines() if line[0] != "#"]
        series = {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}
        assert len(series) == len(lines)
        return series

    def total(self, name: str, **labels: str) -> float:
        return sum(value for key, value in self.series().items()
                   if key.partition("{")[0] == f"quicscope_{name}"
                   and all(f'{label}="{text}"' in key for label, text in labels.items()))


Start = Callable[..., Observer]


@pytest.fixture
def start(sanitized: Path, tmp_path: Path) -> Iterator[Start]:
    observers = []

    def started(capture: Path, *options: object) -> Observer:
        observers.append(Observer(sanitized, tmp_path / "log", options))
        observers[-1].feed(capture)
        return observers[-1]

    yield started
    for observer in observers:
        observer.process.communicate(timeout=30)
        assert observer.process.returncode == 0, observer.log.read_text()


def test_counters_agree_with_the_record(start: Start, quicscope: Path) -> None:
    observer, (flow,) = start(SPLIT), records(quicscope, "read", SPLIT)
    for way in DIRECTIONS:
        assert observer.total("datagrams_total", direction=way) == flow[way]["datagrams"]
        assert observer.total("payload_bytes_total", direction=way) == flow[way]["bytes"]
    for method in ("upstream", "downstream", "end_to_end"):
        lost, measured = (observer.total(f"loss_{kind}_packets_total", direction="to_client",
                                         method=method) for kind in ("lost", "measured"))
        assert lost / measured == pytest.approx(flow["to_client"]["loss"][method], abs=0.002)
    for leg, key in (("whole", "rtt"), ("server_side", "rtt_server_side")):
        sum_s, count = (observer.total(f"rtt_seconds_{part}", leg=leg) for part in ("sum", "count"))
        assert 1000 * sum_s / count == pytest.approx(flow[key]["mean_ms"], abs=0.5)
    assert observer.total("handshake_rtt_seconds_count") == 1
    assert observer.total("flows_by_signal", signal="q") == 1
    assert not any("192.0.2" in name for name in observer.series())


def test_a_flow_with_no_news_in_most_rounds_adds_up(start: Start, quicscope: Path,
                                                    tmp_path: Path) -> None:
    capture = simulate(quicscope, tmp_path / "slow.pcap",
                       "--bits 0,q,l --rate 15 --packets 400 --loss 3,1")
    observer, (flow,) = start(capture, "--flow-labels", 1), records(quicscope, "read", capture)
    sent = flow["to_client"]["datagrams"]

    def measured() -> float:
        return observer.total("loss_measured_packets_total", direction="to_client",
                              method="downstream")

    assert observer.total("datagrams_total", direction="to_client") == sent
    assert observer.total("flow_datagrams_total", direction="to_client") == sent
    assert observer.total("flow_loss_ratio", direction="to_client", method="end_to_end") > 0
    assert observer.total("flows_by_signal", signal="q") == 1
    assert sent - 32 < measured() <= sent
    observer.advance(100)
    assert measured() == sent


def test_greased_bits_add_no_rtt_and_no_loss(start: Start) -> None:
    observer = start(DATA / "picoquic-greased.pcap.gz")
    assert observer.total("flows_without_signal") == 1
    assert observer.total("rtt_seconds_count") == 0
    assert not any("loss" in name for name in observer.series())


def test_totals_outlive_their_flows(start: Start) -> None:
    observer = start(SPLIT, "--flow-labels", 5)
    before = observer.series()
    assert observer.total("flow_datagrams_total") == observer.total("datagrams_total") > 0
    observer.advance(100)
    after = observer.series()
    assert (after["quicscope_flows"], after["quicscope_flows_ended_total"]) == (0, 1)
    for name, value in before.items():
        if name.startswith("quicscope_flow_"):
            assert name not in after
        elif re.match(r"\w+_(total|bucket|sum|count)\b", name):
            assert after[name] >= value, name


def test_labels_are_capped_and_escaped(start: Start, quicscope: Path, tmp_path: Path) -> None:
    capture = simulate(quicscope, tmp_path / "many.pcap", "--flows 600 --packets 20")
    flows = records(quicscope, "read", capture)
    names = ['"a ""b"" \\"', "Other", *(f"group {i}" for i in range(len(flows)))]
    (tmp_path / "groups").write_text("".join(f"{f['client']},{n}\n" for f, n in zip(flows, names)))
    observer = start(capture, "--groups", tmp_path / "groups", "--flow-labels", 7)
    series = observer.series()
    assert sum(name.startswith("quicscope_datagrams_total") for name in series) == 2 * 501
    assert sum(name.startswith("quicscope_flow_datagrams_total") for name in series) == 2 * 7
    assert series["quicscope_group_overflow_datagrams_total"] > 0
    assert observer.total("datagrams_total") == sum(
        flow[direction]["datagrams"] for flow in flows for direction in DIRECTIONS)
    check = subprocess.run(["promtool", "check", "metrics"], input=observer.request("/metrics")[1],
                           capture_output=True, text=True)
    assert (check.returncode, check.stdout + check.stderr) == (0, "")


def test_reload_renames_flows_and_a_bad_one_changes_nothing(start: Start, tmp_path: Path) -> None:
    groups = tmp_path / "groups"
    groups.write_text("192.0.2.0/24,before\n")
    observer = start(SPLIT, "--groups", groups, "--idle-timeout", 1000)
    for content, words, name in (("192.0.2.0/24,bad\nnonsense\n", "line 2.*\n.*stays", "before"),
                                 ("192.0.2.0/24,after\n", "reloaded", "after")):
        groups.write_text(content)
        observer.process.send_signal(signal.SIGHUP)
        observer.advance(2)
        observer.advance(2)
        observer.said(words)
        assert f'"{name}"' in observer.request("/api/flows")[1]
    assert observer.total("datagrams_total", client_group="before") > 0


def test_anonymized_addresses_stay_hidden(start: Start, tmp_path: Path) -> None:
    (tmp_path / "key").write_bytes(bytes(32))
    observer = start(SPLIT, "--anonymize", tmp_path / "key", "--flow-labels", 1)
    for path in ("/metrics", "/api/flows"):
        body = observer.request(path)[1]
        assert "client_port" in body and "192.0.2.10" not in body and "198.51.100.20" not in body


def test_idle_slow_and_oversized_clients_hold_nothing_up(start: Start) -> None:
    observer = start(SPLIT)
    with contextlib.ExitStack() as stack:
        idle, slow, deaf, huge, *_ = (
            stack.enter_context(socket.create_connection(("127.0.0.1", observer.port), 30))
            for _ in range(400))
        slow.sendall(b"GET /metr")
        deaf.sendall(300 * b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")
        with contextlib.suppress(ConnectionError):
            huge.sendall(b"GET /metrics HTTP/1.1\r\nHost: " + 1_000_000 * b"x" + b"\r\n\r\n")
            assert huge.recv(12) in (b"HTTP/1.1 431", b"")
        observer.advance(100)
        assert observer.total("flows_ended_total") == 1
        slow.sendall(b"ics HTTP/1.0\r\n\r\n")
        assert slow.recv(12).endswith(b" 200")
        assert idle.recv(1) == b""  # the server hangs up in the end


def test_routes_and_methods(start: Start, sanitized: Path) -> None:
    observer = start(SPLIT)
    assert observer.request("/metrics", "HEAD") == (200, "")
    assert observer.request("/metrics", "POST")[0] == 405
    assert observer.request("/nothing")[0] == 404
    assert "<html" in observer.request("/")[1]
    assert "in use" in complaint(1, sanitized, "read", SPLIT, "--listen", observer.port)
    assert "65536" in complaint(2, sanitized, "read", SPLIT, "--listen", 65536)
