"""The time and memory of `read` and of the loader."""
import os
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from result import Row
from rig import QUICSCOPE, Load, observer

MILLION = 1_000_000
READS = 9
STEADY_SECONDS = 20


def timed(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - began


def peak_mib(command: list[str]) -> float:
    done = subprocess.run(["time", "-f", "%M", *command], check=True, stdout=subprocess.DEVNULL,
                          stderr=subprocess.PIPE)
    return int(done.stderr.split()[-1]) / 1024


def read_capture(load: Load) -> tuple[float, float, float]:
    """Seconds of tcpdump and of quicscope, and quicscope's memory."""
    with tempfile.NamedTemporaryFile(suffix=".pcap") as file:
        subprocess.run(load.command("pcap", "-"), check=True, stdout=file)
        ours = [QUICSCOPE, "read", file.name, "--format", "json"]
        tcpdump = ["tcpdump", "-Z", "root", "-nr", file.name, "port 1"]
        rounds = [(timed(tcpdump), timed(ours)) for _ in range(READS)]
        return min(r[0] for r in rounds), min(r[1] for r in rounds), peak_mib(ours)


def read() -> Iterator[Row]:
    load = Load("marked", 1024, 0, MILLION)
    tcpdump, base, base_mib = read_capture(load)
    yield Row("read, 1 million packets of 1,024 flows", f"{base * 1e3:.0f} ms",
              f"tcpdump {tcpdump * 1e3:.0f} ms", base / tcpdump, "x", 2)
    _, longer, longer_mib = read_capture(replace(load, packets=10 * MILLION))
    _, wider, wider_mib = read_capture(replace(load, flows=10240))
    first = f"{base * 1e3:.0f} ms", f"{base_mib:.0f} MiB"
    yield Row("read, ten times the packets: time", f"{longer * 1e3:.0f} ms", first[0],
              longer / base, "x", 10)
    yield Row("read, ten times the packets: memory", f"{longer_mib:.0f} MiB", first[1],
              longer_mib / base_mib, "x", 1.1)
    yield Row("read, ten times the flows: time", f"{wider * 1e3:.0f} ms", first[0], wider / base,
              "x", 2)
    yield Row("read, ten times the flows: memory", f"{wider_mib:.0f} MiB", first[1],
              wider_mib / base_mib, "x", 10)


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def memory_bytes(pid: int) -> int:
    """The BPF maps, and the process's own heap and stacks."""
    def field(file: Path, name: str) -> int:
        return sum(int(line.split()[1]) for line in file.read_text().splitlines()
                   if line.startswith(name))
    maps = {field(f, "map_id:"): field(f, "memlock:") for f in Path(f"/proc/{pid}/fdinfo").iterdir()
            if field(f, "map_id:")}
    return sum(maps.values()) + 1024 * field(Path(f"/proc/{pid}/status"), "RssAnon:")


def scrape(flows: int) -> float:
    began = time.perf_counter()
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            "http://127.0.0.1:9506/metrics") as answer:
        lines = answer.read().decode().splitlines()
    spent = time.perf_counter() - began
    live = next(float(line.split()[1]) for line in lines if line.startswith("quicscope_flows "))
    if live < 0.999 * flows:
        raise SystemExit(f"only {live} of {flows} flows are live")
    return spent


def loader() -> Iterator[Row]:
    for kind, warm_up in (("marked", 320 * MILLION), ("protected", 80 * MILLION)):
        load = Load(kind, MILLION, warm_up, STEADY_SECONDS)
        with observer(load.flows, "--listen", "--interval", "1") as process, subprocess.Popen(
                load.command("steady", "attached"), stdout=subprocess.PIPE) as traffic:
            assert traffic.stdout and traffic.stdout.readline()
            time.sleep(3)
            began, used, scrapes = time.monotonic(), cpu_seconds(process.pid), []
            while time.monotonic() - began < STEADY_SECONDS - 5:
                scrapes.append(scrape(load.flows))
                time.sleep(0.97)
            share = (cpu_seconds(process.pid) - used) / (time.monotonic() - began)
            memory = memory_bytes(process.pid)
        yield Row(f"loader, 1 million {kind} flows, all active", "", "one core", 100 * share, " %",
                  15)
        if kind == "marked":
            yield Row("slowest scrape meanwhile",
                      f"median {statistics.median(scrapes) * 1e3:.1f} ms",
                      "", max(scrapes) * 1e3, " ms", 50)
            yield Row("memory per flow of --max-flows", "", "", memory / load.flows, " bytes", 1024)
