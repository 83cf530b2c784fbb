"""Short ways to run quicscope."""
import json
import subprocess
from pathlib import Path
from typing import Any

from support.captures import pcap
from support.quic import RTT_US, Connection, frames

DATA = Path(__file__).resolve().parents[1] / "capture/data"
DIRECTIONS = ("to_server", "to_client")


def attempt(*command: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)


def output(*command: object) -> str:
    result = attempt(*command)
    assert result.returncode == 0, result.stderr
    return result.stdout


def whole_lines(file: Path) -> list[str]:
    """Of a file that is still being written, so that its last line may be incomplete."""
    return file.read_text().split("\n")[:-1]


def complaint(status: int, *command: object) -> str:
    """The one line with which a command fails."""
    result = attempt(*command)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (status, "", 1), result
    return result.stderr


def records(*command: object) -> list[dict[str, Any]]:
    lines = map(json.loads, output(*command, "--format", "json").splitlines())
    return [line for line in lines if line["type"] != "summary"]


def simulate(quicscope: Path, capture: Path, options: str) -> Path:
    """Flow N runs from 10.0.0.N to 198.51.100.N."""
    output(quicscope, "simulate", "-o", capture, *options.split())
    return capture


def handshakes(capture: Path) -> Path:
    """From port 1 a clean handshake; from port 2 an Initial, sent three times and not answered."""
    clean, ignored = (Connection(seed=port, client_port=port) for port in (1, 2))
    capture.write_bytes(pcap(frames([
        *clean.handshake(), clean.send(RTT_US + 1000, True, clean.short(True, 0)),
        *(ignored.hello(after_us) for after_us in (0, 1_000_000, 3_000_000))])))
    return capture
