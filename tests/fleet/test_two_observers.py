"""Two observers on one path, scraped by a real Prometheus with the rules from deploy/.

    client ~~ A ~~ B ~~ server        each ~~ is a wire with a known delay and loss
"""
import json
import re
import socket
import statistics
import subprocess
import urllib.parse
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterator

import pytest
from support.netns import WAIT_SECONDS, Namespace, Network, connect, wait_for
from support.programs import records, whole_lines

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
SO_NO_CHECK = 11
# One-way delay in microseconds; one packet in so many is lost to the server, and to the client.
WIRES = [(2000, 200, 100), (10000, 50, 25), (4000, 100, 125)]
BETWEEN = 1  # the wire from A to B
RTT_MS = 20
RTT_ERROR_MS = 1
LOSS = {"to_server": 0.02, "to_client": 0.04}
ENDS = ("10.0.0.1", 50000), ("10.0.2.2", 443)


@dataclass
class Fleet:
    monitor: Namespace
    records: list[Path]
    edges: Path  # what lossy_path prints

    def api(self, route: str, **parameters: str) -> Any:
        url = f"http://127.0.0.1:9090/api/v1/{route}?{urllib.parse.urlencode(parameters)}"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with self.monitor.entered(), opener.open(url, timeout=WAIT_SECONDS) as answer:
            return json.load(answer)["data"]

    def values(self, query: str) -> list[float]:
        return [float(row["value"][1]) for row in self.api("query", query=query)["result"]]

    def awaited(self, query: str) -> list[float]:
        """Rules run some time after a scrape, and a scrape that was too slow leaves a gap."""
        return wait_for(lambda: self.values(query), query)

    def has_measured(self) -> bool:
        try:
            return bool(self.values(
                "min(increase(quicscope_loss_measured_packets_total[5m])) > 15000"))
        except OSError:
            return False

    def true_rtt_ms(self) -> float:
        """The mean time that spin edges have really taken from A to B and back."""
        edges = [list(map(int, line.split())) for line in whole_lines(self.edges)]
        return sum(statistics.mean(us for *lane, us in edges if lane == [BETWEEN, direction])
                   for direction in (0, 1)) / 1000

    def await_true_rtt(self, measure_ms: Callable[[], float]) -> None:
        """A machine that stalls lengthens the wire, and an observer leaves out the round trips
        that look like pauses. So the right figure lies between the wire's set and true RTT. One
        stall can move a mean of few samples out of that range, until more of them have come."""
        def agrees() -> bool:
            measured, true = measure_ms(), self.true_rtt_ms()
            print(f"RTT in ms: set {RTT_MS}, measured {measured:.2f}, true {true:.2f}")
            return RTT_MS - RTT_ERROR_MS <= measured <= true + RTT_ERROR_MS

        wait_for(agrees, "the RTT between the observers to be the wire's")


def lay_path(network: Network, hosts: list[Namespace]) -> list[list[socket.socket]]:
    """Returns the packet sockets at the two ends of each wire."""
    wires, sockets = network.namespace(), []
    for number in range(len(WIRES)):
        ends = []
        for side, name in enumerate(("right", "left")):
            host = hosts[number + side]
            connect(host, name, wires, f"{name}{number}")
            host.sysctl("net/ipv4/ip_forward", 1)
            host.run(f"ip link set {name} address 02:00:00:00:00:0{side + 1}")
            host.run(f"ip address add 10.0.{number}.{side + 1}/24 dev {name}")
            other = f"10.0.{number}.{2 - side}"
            host.run(f"ip neighbour add {other} lladdr 02:00:00:00:00:0{2 - side} dev {name}")
            host.run(f"ip route add {ENDS[1 - side][0]} via {other}")
            ends.append(network.enter_context(wires.packet_socket(f"{name}{number}", True)))
        sockets.append(ends)
    return sockets


def start_traffic(network: Network, hosts: list[Namespace],
                  wires: list[list[socket.socket]], edges: Path) -> None:
    ends = []
    for host, (own, peer) in ((hosts[0], ENDS), (hosts[-1], ENDS[::-1])):
        with host.entered():
            end = network.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        # veth leaves checksums unfinished, and a copy through a packet socket forgets that.
        end.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)
        end.bind(own)
        end.connect(peer)
        ends.append(end.fileno())
    fds = [[end.fileno() for end in wire] for wire in wires]
    settings = [",".join(map(str, (*pair, *wire))) for pair, wire in zip(fds, WIRES)]
    with open(edges, "w") as out:
        hosts[0].start([ROOT / "build/tools/lossy_path", *ends, *settings], stdout=out,
                       pass_fds=sum(fds, ends))


def start_observer(quicscope: Path, router: Namespace, address: str, file: Path) -> None:
    groups, log = file.with_suffix(".groups"), file.with_suffix(".log")
    groups.write_text("10.0.0.0/24,customers\n10.0.2.0/24,cdn\n")
    with open(file, "w") as out, open(log, "w") as err:
        router.start([quicscope, "run", "-i", "right", "--listen", address, "--format", "json",
                      "--interval", "0.5", "--groups", groups], stdout=out, stderr=err)
    wait_for(lambda: "serving" in log.read_text(), f"the observer to start; see {log}")


def start_prometheus(monitor: Namespace, folder: Path) -> None:
    config = (DEPLOY / "prometheus/prometheus.yml").read_text().replace("15s", "500ms")
    config = re.sub(r"- (\w+\.yml)", rf"- {DEPLOY}/prometheus/\1", config)
    (folder / "prometheus.yml").write_text(config)
    monitor.start(["prometheus", "--config.file", folder / "prometheus.yml", "--log.level=warn",
                   "--storage.tsdb.path", folder / "data", "--web.listen-address=127.0.0.1:9090"])


@pytest.fixture(scope="module")
def fleet(quicscope: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Fleet]:
    folder = tmp_path_factory.mktemp("fleet")
    with Network() as network:
        hosts = [network.namespace() for _ in range(4)]
        fleet = Fleet(network.namespace(), [folder / "a.json", folder / "b.json"], folder / "edges")
        wires = lay_path(network, hosts)
        start_prometheus(fleet.monitor, folder)
        for router, net, file in zip(hosts[1:], ("192.0.2", "198.51.100"), fleet.records):
            connect(router, "monitor", fleet.monitor, file.stem + "0")
            router.run(f"ip address add {net}.1/24 dev monitor")
            fleet.monitor.run(f"ip address add {net}.2/24 dev {file.stem}0")
            start_observer(quicscope, router, f"{net}.1", file)
        start_traffic(network, hosts, wires, fleet.edges)
        wait_for(fleet.has_measured, "Prometheus to see 15,000 packets", seconds=180)
        yield fleet


@pytest.mark.root
def test_rules_find_the_delay_and_loss_between_the_observers(fleet: Fleet) -> None:
    groups = 'segment="backbone", client_group="customers", server_group="cdn"'
    found = {direction: fleet.awaited(
        f'segment:quicscope_loss:ratio_rate5m{{{groups}, direction="{direction}"}}'
    ) for direction in LOSS}
    assert found == {way: [pytest.approx(loss, abs=0.003)] for way, loss in LOSS.items()}
    assert fleet.awaited("segment:quicscope_round_trip_loss:ratio_rate5m") == [
        pytest.approx(1 - (1 - LOSS["to_server"]) * (1 - LOSS["to_client"]), abs=0.003)]

    def rtt_ms() -> float:
        (seconds,) = fleet.awaited(f"segment:quicscope_rtt_seconds:mean5m{{{groups}}}")
        return 1000 * seconds

    fleet.await_true_rtt(rtt_ms)


@pytest.mark.root
def test_every_rule_is_healthy_and_the_lossy_segment_raises_its_alert(fleet: Fleet) -> None:
    def health() -> set[str]:
        return {rule["health"] for group in fleet.api("rules")["groups"] for rule in group["rules"]}

    assert fleet.awaited('count(ALERTS{alertname="QuicscopeSegmentLoss"}) >= 2') == [2]
    wait_for(lambda: "unknown" not in health(), "every rule to have run")
    assert health() == {"ok"}
    assert not fleet.values('ALERTS{alertname="QuicscopeObserverLoss"}')


@pytest.mark.root
def test_every_dashboard_query_has_data(fleet: Fleet) -> None:
    dashboard = json.loads((DEPLOY / "grafana/quicscope.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"]
               for target in panel.get("targets", [])]
    for variable in dashboard["templating"]["list"][1:]:
        metric, label = re.findall(r"\w+", variable["query"])[1:]
        assert fleet.api(f"label/{label}/values", **{"match[]": metric})
        queries = [query.replace(f"${label}", variable["allValue"]) for query in queries]
    assert queries
    for query in queries:
        query = query.replace("$__rate_interval", "1m")
        assert "$" not in query.replace('"$1"', "")
        if "quicscope_finding" in query:
            # One flow makes no finding; test_metrics.py checks the names in these queries.
            assert not fleet.values(query)
        else:
            fleet.awaited(query)


@pytest.mark.root
def test_segment_finds_the_same_in_the_records(fleet: Fleet, quicscope: Path,
                                               tmp_path: Path) -> None:
    def segment() -> dict:
        for file in fleet.records:
            (tmp_path / file.name).write_text("\n".join(whole_lines(file)) + "\n")
        (flow,) = records(quicscope, "segment", *(tmp_path / file.name for file in fleet.records))
        return flow

    fleet.await_true_rtt(lambda: segment()["rtt_ms"])
    flow = segment()
    assert flow["near_client"] == "a"
    for direction, loss in LOSS.items():
        assert flow[direction]["loss"] == pytest.approx(loss, abs=0.003)


def test_rules_pass_their_unit_tests() -> None:
    for check in ("check config prometheus.yml", "test rules rules.test.yml"):
        subprocess.run(["promtool", *check.split()], cwd=DEPLOY / "prometheus", check=True)
