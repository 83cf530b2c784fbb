"""The two targets that count flows: figures made up from noise, and RTTs that time a pause."""
import itertools
from collections import Counter
from pathlib import Path
from typing import Iterator

from accuracy.trial import LOSS_PATHS, OTHER, RTT_PATHS, Flow, trial

MISSED = "**missed**"
NOISE_FLOWS = 100_000
NOISE_SIZES = 50
NOISE_KINDS = {  # the bits, and what the tap sees of the flow
    "all random, download": "--bits random,random,random",
    "all random, data both ways": "--bits random,random,random --traffic duplex",
    "all random, ping-pong": "--bits random,random,random --traffic requests --response 1",
    "all random, one direction": "--bits random,random,random --see to_client",
    "all random, chunks": "--bits random,random,random --traffic chunks --response 50",
    "client greases, server spins": "--bits client_random,random,random --ack-every 10",
    "server greases, client spins": "--bits server_random,random,random",
    "spin constant, others random": "--bits constant,random,random",
}


def verdict(text: str, met: bool) -> str:
    return text if met else f"{text} {MISSED}"


def count_noise(program: Path, kind: str, flows: int) -> Counter[str]:
    """Lengths of 10 to 10,000 packets, evenly on a logarithmic scale."""
    counts: Counter[str] = Counter()
    for step in range(NOISE_SIZES):
        packets = round(10 * 1000 ** (step / (NOISE_SIZES - 1)))
        each = packets // 2 if "duplex" in kind or "requests" in kind else packets
        for flow in trial(program, f"{kind} --packets {each} --flows {flows // NOISE_SIZES} "
                                   f"--delay {(0.1, 1, 10)[step % 3]} --loss {step % 2} "
                                   f"--pause 2 --spread 1000000 --seed {step}{len(kind)}"):
            counts["flows"] += 1
            counts["loss"] += any(flow[path] is not None for path in LOSS_PATHS)
            counts["rtt"] += any(flow[path] is not None for path in RTT_PATHS)
    return counts


def noise(program: Path) -> Iterator[list[str]]:
    yield ["bits and traffic", "flows", "with a loss figure", "with an RTT"]
    total: Counter[str] = Counter()
    for name, kind in NOISE_KINDS.items():
        counts = count_noise(program, kind, NOISE_FLOWS // len(NOISE_KINDS))
        total += counts
        yield [name, *(f"{counts[key]:,}" for key in ("flows", "loss", "rtt"))]
    yield ["all", f"{total['flows']:,}",
           verdict(f"{total['loss']} (target: 1)", total["loss"] <= 1),
           verdict(f"{total['rtt']} (target: 100)", total["rtt"] <= 100)]


PAUSE_KINDS = {
    "requests": [f"--traffic requests --response {response} --pause {pause} --think {think} "
                 f"--packets {response * 60}"
                 for response, pause, think in itertools.product((1, 8, 100), (5, 50, 500),
                                                                 (0, 15))],
    "chunks": [f"--traffic chunks --response {response} --pause {pause} --packets {response * 10}"
               for response, pause in itertools.product((40, 500), (300, 2000))],
    "no pauses": ["--packets 5000", "--packets 2000 --window 10", "--packets 5000 --window 100"],
    "queueing": [f"--packets 5000 --window 200 --capacity {capacity} --ack-every {acks}"
                 for capacity in ("500,0", "0,500") for acks in (2, 4)],
}
PAUSE_VIEWS = {"both ways": "", "joined late": "--join 450", "to the client": "--see to_client",
               "to the server": "--see to_server"}


def judge_pauses(flow: Flow) -> str:
    error = flow.error("rtt.mean_ms")
    if error is None:
        return "no RTT"
    right = abs(error) <= 0.2 * flow.true("rtt.mean_ms")
    if any("app_limited" in flow[f"{direction}.notes"] for direction in OTHER):
        return "within 20 %, noted" if right else "off, noted"
    return "within 20 %" if right else "off, no note"


def count_pauses(program: Path, kinds: list[str], view: str, flows: int) -> Counter[str]:
    return Counter(judge_pauses(flow)
                   for kind, rtt_ms, loss in itertools.product(kinds, (4, 40, 200), (0, 1))
                   for flow in trial(program, f"{kind} {view} --delay {rtt_ms / 4} --loss {loss} "
                                              f"--jitter {rtt_ms / 100} --flows {flows}"))


def pauses(program: Path) -> Iterator[list[str]]:
    outcomes = ["within 20 %", "within 20 %, noted", "off, noted", "no RTT"]
    yield ["traffic", "seen", *outcomes, "off, no note (target: 0)"]
    for (name, kinds), (seen, view) in itertools.product(PAUSE_KINDS.items(), PAUSE_VIEWS.items()):
        counts = count_pauses(program, kinds, view, 5)
        yield [name, seen, *(f"{counts[outcome]}" for outcome in outcomes),
               verdict(f"{counts['off, no note']}", not counts["off, no note"])]
