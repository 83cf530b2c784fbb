"""The cost of the XDP program, each time beside a baseline that gets the same packets."""
import statistics
from collections.abc import Iterator
from dataclasses import replace

from result import Row
from rig import ROUNDS, Load, forwarded, forwarding, offer

MILLION = 1_000_000
# By the end of the warm-up, a flow's spin is proven or its noise recognised.
AGAINST_METER = [
    ("marked, 1,024 flows", Load("marked", 1024, 2 * MILLION, 4 * MILLION), 1.0),
    ("marked, 65,536 flows", Load("marked", 65536, 16 * MILLION, 4 * MILLION), 1.0),
    ("protected, 1,024 flows", Load("protected", 1024, 2 * MILLION, 4 * MILLION), 0.8),
    ("protected, 65,536 flows", Load("protected", 65536, 16 * MILLION, 4 * MILLION), 0.8),
    ("marked, 1 million flows, IPv4", Load("marked", MILLION, 42 * MILLION, 4 * MILLION), 1.0),
    ("marked, 1 million flows, IPv6", Load("marked", MILLION, 42 * MILLION, 4 * MILLION, 6), 1.0),
    ("flood into an empty table", Load("flood", MILLION, 0, MILLION), 1.0),
    ("flood into a full table", Load("flood", 65536, MILLION, 4 * MILLION), 1.0),
]


def net_ns(mode: str, load: Load, *subjects: str) -> list[float]:
    """The best round of each subject, less that of a program that only passes."""
    if mode == "veth":
        load = replace(load, packets=MILLION)
    idle = replace(load, warm_up=min(load.warm_up, 4 * MILLION))
    rounds = [[offer(mode, "nothing", idle), *(offer(mode, s, load) for s in subjects)]
              for _ in range(ROUNDS)]
    nothing, *others = (min(each) for each in zip(*rounds))
    return [ns - nothing for ns in others]


def against_meter(name: str, load: Load, limit: float) -> Iterator[Row]:
    for mode in ("warm", "veth"):
        meter, ours = net_ns(mode, load, "meter", "quicscope")
        yield Row(f"{name}, {mode}", f"{ours:.1f} ns", f"meter {meter:.1f} ns", ours / meter,
                  "x", limit)


def not_udp() -> Iterator[Row]:
    for mode in ("warm", "veth"):
        ours, = net_ns(mode, Load("tcp", 1024, MILLION, 8 * MILLION), "quicscope")
        yield Row(f"not UDP, {mode}", "", "only passing", ours, " ns more", 3)


def two_cpus() -> Iterator[Row]:
    load = Load("marked", 65536, 16 * MILLION, 64 * MILLION)
    ratio = max(offer("pair", "quicscope", load) for _ in range(ROUNDS))
    yield Row("two CPUs, one direction each, 65,536 flows", "", "one CPU", ratio, "x", 1.7,
              at_least=True)


def router() -> Iterator[Row]:
    load = Load("marked", 1024, MILLION, MILLION)
    before = forwarded()
    forwarding(True)
    rounds = [[offer("forward", s, load) for s in ("nothing", "quicscope")]
              for _ in range(3 * ROUNDS)]
    forwarding(False)
    if forwarded() - before < 0.99 * 2 * len(rounds) * load.packets:
        raise SystemExit("the router did not forward the packets")
    passing, ours = (statistics.median(each) for each in zip(*rounds))
    yield Row("router forwarding, 1,024 flows", f"{ours / 1e6:.2f} Mpps",
              f"only passing {passing / 1e6:.2f} Mpps", 100 * ours / passing, " %", 93,
              at_least=True)
