"""Maps that the release with layout 1 has pinned."""

import copy
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from live.rig import Wire
from support import quic
from support.ipfix import dissect, drain
from support.netns import wait_for
from support.quic import Connection
from support.reading import DIRECTIONS, Reading, assert_counts, parse
from views.common import Terminal

pytestmark = pytest.mark.root

TRAFFIC = Connection().whole()
WINDOW = 32
# Layout 1's release always allowed for losses that L has yet to report. After a second of silence
# there are none, so a test that is slow gets the path's true figures in place of that release's.
AT_REST = {
    "end_to_end": pytest.approx(quic.END_TO_END_LOSS, abs=0.001),
    "downstream": pytest.approx(1 - (1 - quic.END_TO_END_LOSS) / (1 - quic.UPSTREAM_LOSS),
                                abs=0.001),
}


def in_whole_windows() -> list[quic.Datagram]:
    """An upgrade reads the bits of an open window early, which would move the figures."""
    connection = Connection()
    streams = [sorted(connection.stream(to_server)) for to_server in (True, False)]
    whole = len(streams[0]) // WINDOW * WINDOW
    return connection.handshake() + sorted(streams[0][:whole] + streams[1][:whole])


@pytest.fixture
def old(wire: Wire) -> Wire:
    """The same wire, with the released program."""
    program = wire.quicscope.parent / "layout1/build/quicscope"
    if not program.exists():
        pytest.skip("the release with layout 1 is built from git history, by make test-programs")
    released = copy.copy(wire)
    released.quicscope, released.observers = program, 100
    return released


def read(wire: Wire, command: str, pin: Path) -> Reading:
    return parse(wire.near.run([wire.quicscope, command, pin, "--format", "json"]).encode(), b"")


def assert_kept(before: object, after: object, path: str) -> None:
    """Later versions may add keys."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before:
            assert_kept(before[key], after[key], f"{path}.{key}")
    elif path.endswith(".notes") and isinstance(before, list) and isinstance(after, list):
        # Layout 1 judged pauses by the flow, and gave this note to steady flows too.
        assert set(after) - {"app_limited"} == set(before) - {"app_limited"}, path
    else:
        assert after == before, path


def assert_same_figures(before: Reading, after: Reading) -> None:
    expected = copy.deepcopy(before.flow)
    if round(after.summary["time"] - after.flow["end"], 6) >= 1:
        for direction in DIRECTIONS:
            expected[direction]["loss"] |= AT_REST
    for key in "client", "server", "version", *DIRECTIONS:
        assert_kept(expected[key], after.flow[key], key)
    for key in "datagrams", "flows_ended", "max_flows":
        assert after.summary[key] == before.summary[key]
    assert after.summary["skipped"]["not_quic"] == before.summary["skipped"]["not_quic"] > 0


def pin_a_flow(old: Wire, pin: Path) -> Reading:
    old.observe(f"-i near0 --pin {pin} --mode tc --max-flows 1000").stop()
    old.carry(in_whole_windows())
    old.carry(Connection(client_port=40001, server_port=9999).whole()[-5:])
    return read(old, "show", pin)


def test_viewers_read_the_old_maps_and_leave_them_alone(wire: Wire, old: Wire, pin: Path):
    before = pin_a_flow(old, pin)
    assert_same_figures(before, read(wire, "show", pin))
    again = read(old, "show", pin).flow
    assert all(again[direction] == before.flow[direction] for direction in DIRECTIONS)
    last = read(wire, "detach", pin)
    assert last.flow["final"] and not pin.exists()
    assert_counts(last.flow, in_whole_windows())


def test_run_takes_over_the_figures(wire: Wire, old: Wire, pin: Path):
    before = pin_a_flow(old, pin)
    for _ in range(2):
        wire.observe(f"-i near0 --pin {pin}").stop()
        assert_same_figures(before, read(wire, "show", pin))
    assert "layout version 2" in old.refusal(f"show {pin}")
    assert not (pin / "qs_sightings").exists()


@pytest.mark.parametrize("mode", ["native", "tc"])
def test_an_upgrade_under_traffic_misses_no_packet(wire: Wire, old: Wire, pin: Path, mode):
    options = f"-i near0 --pin {pin} --mode {mode}"
    old.observe(options).stop()
    with wire.carrying(TRAFFIC[:3], TRAFFIC[3:]) as sent:
        wire.observe(options).stop()
    assert_counts(read(wire, "detach", pin).flow, sent)
    assert wire.hooks() == []


def test_an_upgrade_inside_a_block_adds_no_loss(wire: Wire, old: Wire, pin: Path):
    old.observe(f"-i near0 --pin {pin} --mode native").stop()
    wire.carry(TRAFFIC[:1000])
    wire.observe(f"-i near0 --pin {pin}").stop()
    wire.carry(TRAFFIC[1000:])
    flow = read(wire, "detach", pin).flow
    assert_counts(flow, TRAFFIC)
    assert flow["to_client"]["loss"]["upstream"] == quic.UPSTREAM_LOSS


@pytest.mark.parametrize("rename", [1, 5, 13, 14, 18, 24])
def test_a_start_that_is_killed_leaves_a_usable_folder(wire: Wire, old: Wire, pin: Path, rename):
    before = pin_a_flow(old, pin)
    killer = f"strace -o /dev/null -e inject=/^renameat:signal=KILL:when={rename}"
    assert wire.call(f"run -i near0 --pin {pin}", prefix=killer).returncode == -signal.SIGKILL
    assert_same_figures(before, read(wire, "show", pin))
    wire.observe(f"-i near0 --pin {pin}").stop()
    assert_same_figures(before, read(wire, "show", pin))
    assert not list(pin.glob("qs_next_*"))
    assert (pin / "qs_live").exists()


@pytest.mark.parametrize("command", ["run", "detach"])
def test_ipfix_goes_on_from_what_was_exported(wire: Wire, old: Wire, pin: Path, command):
    export = "--ipfix 127.0.0.1:4739"
    with wire.ipfix_listener() as collector:
        observer = old.observe(f"-i near0 --pin {pin} --mode tc {export}")
        wire.carry(TRAFFIC[:300])
        observer.stop()
        before = drain(collector)
        wire.carry(TRAFFIC[300:500])
        if command == "run":
            wire.observe(f"-i near0 --pin {pin} {export}").stop()
        else:
            wire.near.run(f"{wire.quicscope} detach {pin} {export}")
        after = drain(collector)
    assert [sum(int(each["cflow.packets"]) for each in dissect(messages, wire.folder))
            for messages in (before, after)] == [300, 200]


def test_top_follows_the_old_maps(wire: Wire, old: Wire, pin: Path):
    old.observe(f"-i near0 --pin {pin} --mode tc").stop()
    wire.carry(TRAFFIC)
    with Terminal(wire.folder, [wire.quicscope, "top", "--pin", pin]) as terminal:
        terminal.showing(":50000")
        wire.carry(Connection(seed=2, client_port=50123).whole())
        terminal.showing(":50123")


def test_packets_between_the_copy_and_the_swap_count(wire: Wire, old: Wire, pin: Path):
    late = Connection(seed=2, client_port=50123).whole()
    old.observe(f"-i near0 --pin {pin} --mode tc").stop()
    wire.carry(TRAFFIC[:700])
    # The folder is first listed for its hooks, which is right after the copy.
    trace = wire.folder / "trace"
    pause = f"strace -D -o {trace} -P {pin} -e inject=getdents64:signal=STOP:when=1"
    with ThreadPoolExecutor() as pool:
        starting = pool.submit(wire.observe, f"-i near0 --pin {pin}", f"{pause} -f")
        wait_for(lambda: trace.exists() and "stopped by" in trace.read_text(), "the pause")
        wire.carry(TRAFFIC[700:900] + late[:900])
        os.kill(int(trace.read_text().split()[0]), signal.SIGCONT)
        observer = starting.result()
    wait_for(lambda: len(read(wire, "show", pin).flows) == 2, "the flow that began meanwhile")
    wire.carry(TRAFFIC[900:] + late[900:])
    observer.stop()
    flows = sorted(read(wire, "detach", pin).flows, key=lambda flow: flow["client_port"])
    for flow, sent in zip(flows, (TRAFFIC, late), strict=True):
        assert_counts(flow, sent)
        assert flow["to_client"]["loss"]["upstream"] == quic.UPSTREAM_LOSS
