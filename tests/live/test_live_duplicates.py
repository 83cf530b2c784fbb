"""A packet that passes two watched interfaces."""

import pytest

from live.rig import Wire, assert_bits_read
from live.test_traffic import TRAFFIC, exchange, in_bursts
from support.netns import connect
from support.packets import ethernet, vlan
from support.quic import with_sampling_byte
from support.reading import assert_counts

pytestmark = pytest.mark.root


def mirror(wire: Wire, options: str):
    connect(wire.far, "far1", wire.near, "near1")
    observer = wire.observe(f"-i near0 -i near1 {options}")
    with wire.far.packet_socket("far0") as one, wire.far.packet_socket("far1") as other:
        for n, each in enumerate(TRAFFIC):
            if n >= 3:  # whatever the flow's key, some are then in the sample
                each = with_sampling_byte(each, n % 256)
            one.send(ethernet(each.packet()))
            other.send(ethernet(vlan(each.packet())))
    return observer


@pytest.mark.parametrize("mode", ["tc", "generic"])
def test_copies_on_a_second_interface_are_dropped(wire: Wire, mode):
    reading = mirror(wire, f"--dedup --mode {mode}").stop()
    assert_counts(reading.flow, TRAFFIC)
    assert_bits_read(reading.flow["to_client"])
    assert reading.skipped["duplicate"] == len(TRAFFIC)


def test_they_are_noticed_without_the_option(wire: Wire):
    reading = mirror(wire, "").stop()
    assert reading.messages.count("--dedup") == 1
    assert "duplicates" in reading.flow["to_client"]["notes"]
    assert reading.flow["to_client"]["loss"]["upstream"] is None


def test_each_segment_of_a_buffer_that_passes_a_bridge_and_its_port_counts_once(wire: Wire):
    client, server = TRAFFIC[0].ends
    for command in ("ip link add br0 up type bridge", "ip link set near0 master br0",
                    f"ip address add {server} peer {client} dev br0"):
        wire.near.run(command)
    wire.far.run(f"ip address add {client} peer {server} dev far0")
    observer = wire.observe("-i br0 -i near0 --dedup")
    exchange(wire.far, wire.near, in_bursts(), merge=20)
    reading = observer.stop()
    arrived = sum(each.to_server for each in TRAFFIC)
    assert reading.flow["to_server"]["datagrams"] == reading.skipped["duplicate"] == arrived
