"""One seeded scenario for each thing that the observer has to get right."""
from pathlib import Path
from typing import Callable

import pytest

from accuracy.trial import LOSS_PATHS, OTHER, RTT_PATHS, Flow, trial

Observe = Callable[..., list[Flow]]
MEANS = [f"{name}.mean_ms" for name in RTT_PATHS]


@pytest.fixture
def observe(quicscope: Path) -> Observe:
    """Five flows over 40 ms, with data both ways, unless the options say otherwise."""
    usual = "--flows 5 --traffic duplex --delay 5,15 --rate 5000"
    return lambda simulate, read="": trial(quicscope, f"{usual} {simulate}", read)


def assert_close(flows: list[Flow], paths: list[str], tolerance: float) -> None:
    for flow in flows:
        assert {path: flow.error(path) for path in paths} == pytest.approx(
            dict.fromkeys(paths, 0), abs=tolerance)


def assert_absent(flows: list[Flow], paths: list[str]) -> None:
    assert [(path, flow[path]) for flow in flows for path in paths if flow[path] is not None] == []


def assert_signals(flows: list[Flow], bits: str) -> None:
    for flow in flows:
        assert [set(flow[f"{d}.signals"]) for d in OTHER] == 2 * [set(bits.split(",")) - {""}]


def both(*names: str) -> list[str]:
    return [f"{direction}.{name}" for direction in OTHER for name in names]


@pytest.mark.parametrize("bits", ["spin,q,l", "spin,q,r", "spin,delay,t", "spin,delay,l"])
def test_layout_is_recognised_on_both_engines(observe: Observe, bits: str, engine: str) -> None:
    rough = f"--bits {bits} --loss 1,2 --reorder 1 --ipv6 --flows 2 --new-cid-after 9000"
    flows = observe(rough, f"--engine {engine}")
    assert_signals(flows, bits)
    assert [flow.record for flow in flows] == [flow.record for flow in observe(rough)]


@pytest.mark.parametrize("bits", ["q,spin,l", "l,q,spin", "-,q,r", "delay,t,spin", "delay,q,l"])
def test_any_layout_can_be_fixed(observe: Observe, bits: str) -> None:
    assert_signals(observe(f"--bits={bits} --loss 1", f"--bits={bits}"), bits.replace("-", ""))


@pytest.mark.parametrize("spin", ["spin", "0"])
def test_an_unused_bit_beside_delay_is_no_l(observe: Observe, spin: str) -> None:
    flows = observe(f"--bits {spin},delay,0 --loss 2,1 --flows 3")
    assert {flow["rtt.source"] for flow in flows} == {"delay"}
    assert_absent(flows, LOSS_PATHS)


@pytest.mark.parametrize("layout", ["", "--bits spin,q,l", "--bits spin,delay,t", "--bits q,r,e"])
@pytest.mark.parametrize("bits", ["random,random,random", "constant,constant,constant"])
def test_bits_without_a_signal_give_nothing(observe: Observe, bits: str, layout: str) -> None:
    flows = observe(f"--bits {bits} --flows 40 --packets 1000", layout)
    assert_absent(flows, LOSS_PATHS + RTT_PATHS + both("ecn.end_to_end"))


@pytest.mark.parametrize("view", ["", "--see to_client"])
@pytest.mark.parametrize("rtt_ms", [0.2, 3, 50, 1000])
def test_spin_rejects_reordered_edges(observe: Observe, rtt_ms: float, view: str) -> None:
    flows = observe(f"--delay {rtt_ms / 4} --rate {100_000 / rtt_ms} --packets 5000 --reorder 5 "
                    f"--reorder-delay {rtt_ms / 10} --loss 1 {view}")
    assert_close(flows, MEANS[:1] if view else MEANS, 0.05 * rtt_ms)
    assert min(flow["rtt.min_ms"] for flow in flows) > 0.75 * rtt_ms
    assert min(flow["rtt.samples"] for flow in flows) > 30


@pytest.mark.parametrize("simulate, read", [
    ("--bits spin,delay,t", ""),
    ("--bits spin,delay2020,t", ""),
    ("--bits 0,delay,random", ""),
    ("--bits random,delay,0 --join 500", ""),
    ("--bits 0,delay,0 --t-max 100", "--t-max 100"),
    ("--bits 0,delay,0 --t-max 300", ""),
])
def test_regenerated_delay_sample_is_no_rtt(observe: Observe, simulate: str, read: str) -> None:
    flows = observe(f"{simulate} --loss 4", read)
    assert_close(flows, MEANS, 2)
    assert {flow["rtt.source"] for flow in flows} == {"delay"}
    assert max(flow["rtt.max_ms"] for flow in flows) < 43


@pytest.mark.parametrize("spin", ["spin", "0"])
def test_delay_bit_is_not_believed_past_t_max(observe: Observe, spin: str) -> None:
    flows = observe(f"--bits {spin},delay,0 --delay 200,400 --packets 60000 --flows 2")
    assert "delay" not in {flow[f"{name}.source"] for flow in flows for name in RTT_PATHS}


@pytest.mark.parametrize("spin", ["spin", "0"])
@pytest.mark.parametrize("hidden_ms", [10, 70, 300])
def test_hidden_delay_leaves_the_server_side_exact(observe: Observe, spin: str,
                                                   hidden_ms: int) -> None:
    flows = observe(f"--bits {spin},delay,0 --hidden-delay {hidden_ms} --loss 1")
    assert_close(flows, MEANS[2:], 1)
    for flow in flows:
        hidden = hidden_ms * (flow["rtt.source"] == "delay")
        assert flow["rtt"] is None or flow.error("rtt.mean_ms") == pytest.approx(hidden, abs=2)


@pytest.mark.parametrize("join_ms", range(0, 320, 40))
def test_trains_are_paired_from_any_start(observe: Observe, join_ms: int) -> None:
    flows = observe(f"--bits spin,delay,t --loss 1,3 --join {join_ms} --flows 2")
    assert_close(flows, both("loss.round_trip") + ["loss_client_side", "loss_server_side"], 1.5)


@pytest.mark.parametrize("view", ["", "--join 450", "--see to_client", "--see to_server"])
@pytest.mark.parametrize("traffic", [
    "--traffic requests", "--traffic requests --response 100 --pause 500 --packets 6000",
    "--traffic chunks --response 500 --pause 2000 --packets 5000", "--window 100 --delay 1",
])
def test_pauses_forge_neither_delay_nor_loss(observe: Observe, traffic: str, view: str) -> None:
    for flow in observe(f"--bits spin,delay,t --flows 4 --packets 4000 {traffic} {view}"):
        assert flow["rtt.source"] != "delay" or abs(flow.error("rtt.mean_ms") or 0) < 2
        assert not any(flow[path] for path in LOSS_PATHS)


def test_a_new_connection_id_starts_no_second_delay_sample(observe: Observe) -> None:
    flows = observe("--bits 0,delay,0 --traffic duplex --new-cid-after 500 --delay 60,10")
    assert flows[0]["rtt.mean_ms"] == pytest.approx(140, abs=2)


def test_r_reveals_the_direction_that_is_not_seen(observe: Observe) -> None:
    flows = observe("--bits spin,q,r --see to_server --loss 2,3 --loss-to-server 1,0")
    assert_close(flows, ["to_client.loss.end_to_end", "to_server.loss.three_quarters"], 0.5)


def test_r_splits_the_round_trip(observe: Observe) -> None:
    flows = observe("--bits spin,q,r --loss 2,3 --loss-to-server 1,0")
    assert_close(flows, ["loss_client_side", "loss_server_side"], 0.5)


@pytest.mark.parametrize("bits", ["spin,q,l", "spin,q,r"])
@pytest.mark.parametrize("loss", [30, 40, 50])
def test_extreme_loss_is_right_or_absent(observe: Observe, bits: str, loss: int) -> None:
    for flow in observe(f"--bits {bits} --loss {loss}"):
        assert [path for path in LOSS_PATHS if abs(flow.error(path) or 0) > 4] == []


def test_mirror_loss_is_not_blamed_on_the_network(observe: Observe) -> None:
    flows = observe("--loss 1 --tap-loss 10")
    assert_close(flows, both("loss.end_to_end"), 0.2)
    assert all(0.08 < flow[path] < 0.11 for flow in flows for path in both("loss.observer"))


def test_congestion_is_located(observe: Observe) -> None:
    flows = observe("--bits spin,q,e --ce 2,6 --loss 0.5", "--bits spin,q,e")
    assert_close(flows, both("ecn.upstream", "ecn.downstream", "ecn.end_to_end"), 0.25)


@pytest.mark.parametrize("loss, burst, pattern", [(1, 1, "random"), (10, 1, "random"),
                                                  (1, 6, "bursty"), (3, 40, "bursty")])
def test_loss_profile(observe: Observe, loss: int, burst: int, pattern: str) -> None:
    for flow in observe(f"--traffic bulk --loss {loss},0 --loss-to-server 0 --burst {burst} "
                        "--packets 50000"):
        profile = flow["to_client.loss_profile"]
        assert profile["pattern"] == pattern
        assert profile["mean_burst"] == pytest.approx(burst, rel=0.35)
        assert profile["longest_burst"] > burst


LAYOUTS = ["spin,q,l", "spin,q,r", "spin,delay,t", "spin,delay,l", "random,random,random", "0,0,0"]


@pytest.mark.parametrize("before, after",
                         [(a, b) for a in LAYOUTS for b in LAYOUTS if a != b])
def test_flow_that_changes_is_classified_again(observe: Observe, before: str, after: str) -> None:
    flows = observe(f"--bits {before} --switch-after 8000 --later-bits {after} --loss 1 "
                    "--packets 30000 --rate 2500 --flows 2")
    sent = after if "spin" in after else ""
    for flow in flows:
        # Spin rests whenever the flow does, so the RTTs that it gave stay in the record.
        kept = {"spin"} if after == "0,0,0" else set()
        for direction in OTHER:
            assert set(flow[f"{direction}.signals"]) - kept == set(sent.split(",")) - {""}
        assert [path for path in LOSS_PATHS + MEANS if abs(flow.error(path) or 0) > 1.5] == []
