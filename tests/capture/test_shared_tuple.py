"""Several connections between the same addresses and ports."""

from typing import List, Tuple

import pytest

from support.captures import pcap
from support.quic import EPOCH_US, Connection, Datagram, frames
from support.reading import DIRECTIONS, Reader, Record, assert_measured, assert_no_loss_figure

LIMIT = 16


def connections(count: int, apart_us: int, lengths: Tuple[int, int]) -> List[List[Datagram]]:
    return [
        Connection(n, start_us=EPOCH_US + n * apart_us, cid_lengths=lengths).whole()
        for n in range(count)
    ]


def measure(read: Reader, each: List[List[Datagram]]) -> List[Record]:
    return read(pcap(frames(sum(each, [])), snap=256)).flows


@pytest.mark.parametrize(
    "count, apart_us, lengths",
    [
        pytest.param(8, 7, (8, 8), id="overlapping handshakes"),
        pytest.param(LIMIT, 50_003, (4, 20), id="as many as fit"),
        pytest.param(3, 2_000_000, (0, 8), id="one after the other, without client IDs"),
    ],
)
def test_connections_are_measured_apart(
    read: Reader, count: int, apart_us: int, lengths: Tuple[int, int]
) -> None:
    each = connections(count, apart_us, lengths)
    flows = measure(read, each)
    assert len(flows) == count
    for flow, datagrams in zip(flows, each):
        assert_measured(flow, datagrams)


def test_connections_past_the_limit_share_a_record_without_figures(read: Reader) -> None:
    each = connections(LIMIT + 3, 5003, (8, 8))
    *apart, rest = measure(read, each)
    assert len(apart) == LIMIT
    for flow, datagrams in zip(apart, each):
        assert_measured(flow, datagrams)
    assert rest["rtt"] is rest["handshake_rtt_ms"] is None
    assert sum(rest[d]["datagrams"] for d in DIRECTIONS) == sum(map(len, each[LIMIT:]))
    for direction in DIRECTIONS:
        assert "too_many_connections" in rest[direction]["notes"]
        assert_no_loss_figure(rest[direction])


@pytest.mark.parametrize(
    "lengths, first", [((8, 8), 500), ((0, 8), 0)], ids=["joined midway", "without client IDs"]
)
def test_hard_cases_give_no_wrong_figure(
    read: Reader, lengths: Tuple[int, int], first: int
) -> None:
    flows = measure(read, [whole[first:] for whole in connections(2, 117_300, lengths)])
    assert flows
    for flow in flows:
        for leg, true_ms in ("rtt", 40), ("rtt_client_side", 10), ("rtt_server_side", 30):
            assert flow[leg] is None or flow[leg]["mean_ms"] == pytest.approx(true_ms, abs=2)
        for direction in DIRECTIONS:
            upstream = flow[direction]["loss"]["upstream"]
            assert upstream is None or upstream == pytest.approx(1 / 64, abs=0.003)


def test_ids_that_change_together_are_not_guessed_at(read: Reader) -> None:
    def renamed(datagram: Datagram) -> Datagram:
        if datagram.time_us < EPOCH_US + 800_000:
            return datagram
        old = datagram.payload
        return datagram._replace(payload=old[:1] + old[8:0:-1] + old[9:])

    each = [Connection(n, start_us=EPOCH_US + 300 * n, size=size, blocks=40).whole()
            for n, size in enumerate((1000, 1200))]
    flows = measure(read, [list(map(renamed, whole)) for whole in each])
    assert len(flows) == 4
    for flow in flows:
        mean = flow["to_client"]["bytes"] / flow["to_client"]["datagrams"]
        assert min(abs(mean - 1000), abs(mean - 1200)) < 2
