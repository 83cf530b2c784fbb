"""The cost of the XDP program, each time beside a baseline that gets the same packets."""
from collections.abc import Iterator
from dataclasses import replace
from statistics import mean, median
from typing import Optional

from result import Row
from rig import Load, forwarded, forwarding, offer

MILLION = 1_000_000
# By the end of the warm-up, a flow's spin is proven or its noise recognised.
FEW = Load("marked", 1024, 2 * MILLION, 4 * MILLION)
MANY = Load("marked", 65536, 16 * MILLION, 2 * MILLION)
MOST = Load("marked", MILLION, 42 * MILLION, 2 * MILLION, occupancy=1, meter_entries=4 * MILLION)
AGAINST_METER: list[tuple[str, Load, Optional[float]]] = [
    ("marked, 1,024 flows", FEW, 1.0),
    ("the same, the meter's map cut to fit", replace(FEW, meter_entries=8192), None),
    ("marked, 65,536 flows", MANY, 1.0),
    ("protected, 1,024 flows", replace(FEW, kind="protected"), 0.8),
    ("protected, 65,536 flows", replace(MANY, kind="protected"), 0.8),
    ("marked, 1 million flows, IPv4", MOST, 1.0),
    ("marked, 1 million flows, IPv6", replace(MOST, ip=6), 1.0),
    ("flood of 4 million new flows, room for 65,536",
     Load("flood", 65536, 0, 4 * MILLION, occupancy=1, meter_entries=65536), 1.0),
    ("flood of 1 million new flows, room for all",
     Load("flood", MILLION, 0, MILLION, occupancy=1, meter_entries=MILLION), None),
]


def against_meter(name: str, load: Load, limit: Optional[float]) -> Iterator[Row]:
    """The target is for packets that come through an interface."""
    for mode in ("warm", "veth"):
        slices = [(ours - nothing, meter - nothing)
                  for ours, nothing, meter in offer(mode, load, "nothing", "meter")]
        ours, meter = (median(each) for each in zip(*slices))
        yield Row(f"{name}, {mode}", f"{ours:.0f} ns", f"meter {meter:.0f} ns", ours / meter, "x",
                  limit if mode == "veth" else None)


def not_udp() -> Iterator[Row]:
    load = Load("tcp", 1024, MILLION, MILLION // 2)
    for mode in ("warm", "veth"):
        slices = [one for _ in range(8) for one in offer(mode, load, "nothing", "count_tcp")]
        counting = median(counting - nothing for _, nothing, counting in slices)
        yield Row(f"not UDP, {mode}", "", f"only passing; counting adds {counting:.1f} ns",
                  median(ours - nothing for ours, nothing, _ in slices), " ns more", 3)


def two_cpus() -> Iterator[Row]:
    slices = offer("pair", Load("marked", 65536, 0, 160 * MILLION))
    one, two = (mean(each) for each in zip(*slices))
    yield Row("two CPUs, one direction each, 65,536 flows", f"{1e3 / two:.1f} Mpps",
              f"one CPU {1e3 / one:.1f} Mpps", one / two, "x", 1.7, at_least=True)


def router() -> Iterator[Row]:
    load, runs = Load("marked", 1024, MILLION, MILLION), 4
    before = forwarded()
    forwarding(True)
    slices = [one for _ in range(runs) for one in offer("forward", load, "nothing")]
    forwarding(False)
    if forwarded() - before < 0.99 * 2 * runs * load.packets:
        raise SystemExit("the router did not forward the packets")
    ours, passing = (median(each) for each in zip(*slices))
    yield Row("router forwarding, 1,024 flows", f"{1e3 / ours:.2f} Mpps",
              f"only passing {1e3 / passing:.2f} Mpps",
              100 * median(passing / ours for ours, passing in slices), " %", 93, at_least=True)
