"""A flood, and two CPUs on the same flows. `make stress` runs these at full size."""

import os
import re
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import pytest

from live.rig import Observer, Wire
from support.netns import connect
from support.reading import DIRECTIONS, assert_adds_up

pytestmark = pytest.mark.root

FULL = os.environ.get("QUICSCOPE_STRESS") == "full"
REAL_FLOWS = 32
FIRST_PORT = 32768


def datagrams(flows: list[dict]) -> int:
    return sum(flow[direction]["datagrams"] for flow in flows for direction in DIRECTIONS)


def press(wire: Wire, observer: Observer, arguments: str) -> tuple[int, int, list[int]]:
    """Returns the real and the junk packets sent, and the loader's memory meanwhile in KiB."""
    tool = wire.far.start(f"{wire.quicscope.parent}/tools/pressure {arguments}",
                          stdout=subprocess.PIPE)
    status = Path(f"/proc/{observer.process.pid}/status")
    resident: list[int] = []
    while True:
        resident += map(int, re.findall(r"VmRSS:\s+(\d+)", status.read_text()))
        if tool.poll() is not None:
            break
        time.sleep(0.1)
    assert tool.returncode == 0
    real, junk = map(int, tool.communicate()[0].split())
    return real, junk, resident


def test_a_flood_leaves_established_flows_measured(wire: Wire):
    packets, room = (10_000_000, 65536) if FULL else (400_000, 2048)
    observer = wire.observe(f"-i near0 --ingress-only --max-flows {room}")
    real, junk, resident = press(wire, observer, f"flood far0 {REAL_FLOWS} {packets}")
    reading = observer.stop()
    established = [flow for flow in reading.flows if flow["client"] == "198.18.0.0"
                   and flow["client_port"] < FIRST_PORT + REAL_FLOWS]
    print(f"\n{junk} junk and {real} real packets; {len(reading.flows)} flows opened; "
          f"skipped {reading.skipped}; resident {min(resident)} to {max(resident)} KiB")

    assert len(established) == REAL_FLOWS and datagrams(established) == real
    assert {flow["to_client"]["loss"]["upstream"] for flow in established} == {0}
    assert reading.summary["datagrams"] + sum(reading.skipped.values()) == real + junk
    assert reading.summary["flows_ended"] >= 0.999 * room
    assert reading.skipped["table_full"] > junk / 4
    # Sixteen bytes for each packet of the flood would be more than this.
    assert max(resident) - min(resident) < (16384 if FULL else 4096)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
def test_two_cpus_and_expiry_lose_no_count_and_duplicate_no_flow(wire: Wire):
    turns, timeout = 40_000 if FULL else 1500, 0.1
    connect(wire.far, "far1", wire.near, "near1")
    # The filter spares the test most of the interim records. The totals cover all flows.
    observer = wire.observe(f"-i near0 -i near1 --idle-timeout {timeout} --interval 0.05 "
                            + " ".join(f"--port {FIRST_PORT + i}" for i in range(0, 4096, 8)))
    sent, _, _ = press(wire, observer, f"duel far0 far1 4096 {turns}")
    reading = observer.stop()
    starts = defaultdict(list)
    for flow in reading.flows:
        starts[max(flow["client_port"], flow["server_port"])].append(flow["start"])
    print(f"\n{sent} packets; {reading.summary['flows_ended']} flows; skipped {reading.skipped}")

    # A flow that expires right after its Initial is joined midway, and gets its held packets too.
    assert_adds_up(reading, sent)
    assert reading.summary["datagrams"] > 0.99 * sent and not reading.summary["records_dropped"]
    assert len(reading.flows) > len(starts) == 512, "no flow expired and came again"
    # A flow lives for the timeout at least, so two records that start closer are of one flow.
    for times in starts.values():
        assert all(later - earlier > 0.8 * timeout for earlier, later in zip(times, times[1:]))
