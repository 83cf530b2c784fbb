"""Short ways to run quicscope for the tests of this folder."""
import json
import subprocess
from pathlib import Path
from typing import Any

DATA = Path(__file__).resolve().parents[1] / "capture/data"
DIRECTIONS = ("to_server", "to_client")


def attempt(*command: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)


def output(*command: object) -> str:
    result = attempt(*command)
    assert result.returncode == 0, result.stderr
    return result.stdout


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
