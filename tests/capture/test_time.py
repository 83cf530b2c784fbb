"""Expiry, interim records, and timestamps that misbehave."""

import pytest

from support.captures import Frame, pcapng
from support.quic import EPOCH_US, Connection, frames
from support.reading import Reader, assert_counts, assert_measured, assert_rtt

SECOND, DAY = 1_000_000, 86_400_000_000
DATAGRAMS = Connection().whole()


@pytest.mark.parametrize("pause_us", [70 * SECOND, 2**31 * 1000 + SECOND, 2**32 * 1000])
def test_idle_flow_expires_and_frees_its_tuple(read: Reader, pause_us: int) -> None:
    again = Connection(start_us=EPOCH_US + pause_us).whole()
    flows = read(frames(DATAGRAMS + again)).flows
    assert [flow["final"] for flow in flows] == [True, True]
    for flow, datagrams in zip(flows, (DATAGRAMS, again)):
        assert_measured(flow, datagrams)
        assert flow["start"] == datagrams[0].time_us / SECOND
        assert flow["end"] == pytest.approx(datagrams[-1].time_us / SECOND, abs=0.002)


@pytest.mark.parametrize("timeout, records", [("5", 2), ("15", 1)])
def test_idle_timeout(read: Reader, timeout: str, records: int) -> None:
    paused = [d._replace(time_us=d.time_us + 10 * SECOND) for d in DATAGRAMS[1000:]]
    assert len(read(frames(DATAGRAMS[:1000] + paused), "--idle-timeout", timeout).flows) == records


def test_interim_records_follow_the_captures_clock(read: Reader) -> None:
    *interim, final = read(frames(DATAGRAMS), "--interval", "0.25").flows
    assert [flow["final"] for flow in interim] == [False] * 5 and final["final"]
    counts = [flow["to_client"]["datagrams"] for flow in interim]
    assert [b - a for a, b in zip(counts, counts[1:])] == pytest.approx([246] * 4, abs=3)
    assert_measured(final, DATAGRAMS)


@pytest.mark.parametrize("step_us", [15_000, 3600 * SECOND, 2**32])
def test_time_running_backwards(read: Reader, step_us: int) -> None:
    whole = frames(DATAGRAMS)
    reading = read(whole[:1300] + [Frame(at - step_us, data) for at, data in whole[1300:]])
    assert "backwards in 1 place" in reading.messages
    assert_measured(reading.flow, DATAGRAMS)
    assert reading.flow["start"] <= reading.flow["end"]


def test_slight_disorder_is_no_step(read: Reader) -> None:
    whole = frames(DATAGRAMS)
    whole[1310] = Frame(whole[1309].time_us - 900, whole[1310].data)
    reading = read(whole)
    assert reading.messages == ""
    assert_counts(reading.flow, DATAGRAMS)
    assert_rtt(reading.flow)


@pytest.mark.parametrize(
    "start_us",
    [0, 2**31 * SECOND - SECOND // 2, 2**51 - SECOND // 2],
    ids=["1970", "2038", "32 bits of microseconds wrap"],
)
def test_any_date(read: Reader, start_us: int) -> None:
    datagrams = Connection(start_us=start_us).whole()
    flow = read(frames(datagrams)).flow
    assert flow["start"] == start_us / SECOND
    assert_measured(flow, datagrams)


def test_flow_of_many_days(read: Reader) -> None:
    """It outlasts the 49.7 days after which a tick of one millisecond wraps."""
    slow = DATAGRAMS[:4] + [
        d._replace(time_us=d.time_us + n * DAY // 40) for n, d in enumerate(DATAGRAMS[4:])
    ]
    flow = read(pcapng(frames(slow)), "--idle-timeout", "86400").flow
    assert flow["end"] == pytest.approx(slow[-1].time_us / SECOND, abs=1)
    assert flow["rtt"] is None
    assert_counts(flow, slow)
    assert flow["to_client"]["loss"]["upstream"] == pytest.approx(1 / 64)


def test_full_table_refuses_and_keeps_what_it_has(read: Reader) -> None:
    hellos = [Connection(n, client_port=1024 + n).hello(500_000) for n in range(3000)]
    reading = read(frames(DATAGRAMS + hellos), "--max-flows", "100")
    assert_measured(reading.flows[0], DATAGRAMS)
    assert 100 <= len(reading.flows) < 1000
    assert reading.skipped == {"table_full": 3001 - len(reading.flows)}
