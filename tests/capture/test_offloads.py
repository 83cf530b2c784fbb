"""A jumbo datagram is one packet; a buffer that GSO or GRO merged is several."""

from itertools import cycle, islice
from typing import List, Sequence

import pytest

from support.captures import pcap
from support.quic import Connection, Datagram, frames
from support.reading import DIRECTIONS, Reader, assert_measured, assert_no_loss_figure


def merged(connection: Connection, counts: Sequence[int]) -> List[Datagram]:
    buffers = connection.handshake()
    for to_server in True, False:
        stream, sizes = iter(connection.stream(to_server)), cycle(counts)
        while batch := list(islice(stream, next(sizes))):
            buffers.append(batch[0]._replace(payload=b"".join(d.payload for d in batch)))
    return buffers


@pytest.mark.parametrize("snap", [128, 65535])
def test_jumbo_datagrams_are_measured(read: Reader, snap: int) -> None:
    datagrams = Connection(size=8972).whole()
    assert_measured(read(pcap(frames(datagrams), snap=snap)).flow, datagrams)


@pytest.mark.parametrize(
    "counts, snap, options",
    [
        pytest.param([1, 40], 128, [], id="larger than any frame"),
        pytest.param([1, 2, 3], 128, [], id="multiples of one length"),
        pytest.param([2], 65535, [], id="the ID repeats inside"),
        pytest.param([2], 128, ["--mtu", "1500"], id="larger than the stated MTU"),
    ],
)
def test_merged_datagrams_give_no_loss_figure(
    read: Reader, counts: List[int], snap: int, options: List[str]
) -> None:
    flow = read(pcap(frames(merged(Connection(), counts)), snap=snap), *options).flow
    for direction in DIRECTIONS:
        assert "offload" in flow[direction]["notes"]
        assert_no_loss_figure(flow[direction])
