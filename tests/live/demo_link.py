"""The end of `make demo`: a simulated link crosses the router until quicscope finds its fault."""

import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Iterator

from live.replay import IP_AT, SERVER_PORT, in_real_time, padded_frames, source_port, watching
from support.netns import Namespace, RoutedPath
from support.programs import whole_lines

FAULT_AT = 15  # seconds; a group needs ten to get a baseline
LINK = f"--link --duration 60 --fault client-delay --fault-at {FAULT_AT}"
DESTINATION_AT = IP_AT + 16
Record = dict[str, Any]


def raw_socket(where: Namespace) -> socket.socket:
    with where.entered():
        return socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW)


def replay(path: RoutedPath, capture: Path) -> Iterator[tuple[float, float]]:
    """Gives the capture's time and the clock's, ten times a second. The far ends drop it all."""
    path.router.run(f"ip route add 10.0.0.0/8 via {path.CLIENT}")
    path.router.run(f"ip route add 198.18.0.0/15 via {path.SERVER}")
    with (capture.open("rb") as file, raw_socket(path.client) as clients,
          raw_socket(path.server) as servers):
        due = 0.0
        for seconds, frame in in_real_time((each[0], each) for each in padded_frames(file)):
            sender = servers if source_port(frame) == SERVER_PORT else clients
            destination = socket.inet_ntoa(frame[DESTINATION_AT:DESTINATION_AT + 4])
            sender.sendto(frame[IP_AT:], (destination, 0))
            if seconds >= due:
                due = (int(seconds * 10) + 1) / 10
                yield seconds, time.time()


def findings_in(records: Path) -> list[Record]:
    return [each for each in map(json.loads, whole_lines(records))
            if each["type"] == "finding" and not each["until"]]


def find(quicscope: str, path: RoutedPath, capture: Path, fault: Record) -> list[Record]:
    """All findings until the victim has one on its RTT. `since` counts from the fault's start."""
    records, onset = capture.with_suffix(".json"), None
    options = ["--groups", capture.with_suffix(".groups.csv"),
               *"--by group --format json --interval 0".split()]
    with records.open("w") as output, watching(path, quicscope, options, stdout=output):
        for seconds, now in replay(path, capture):
            if seconds < fault["since"]:
                continue
            if not onset:
                onset = now
                print(f"\nFrom now on, {fault['group']} has {fault['added_rtt_ms']:g} ms more RTT. "
                      "quicscope has not been told.", flush=True)
            findings = findings_in(records)
            if any((each["group"], each["kind"]) == (fault["group"], "rtt") for each in findings):
                print(f"{now - onset:.0f} seconds later:\n")
                return [{**each, "since": each["since"] - onset} for each in findings]
    sys.exit("quicscope did not find the fault")


def print_findings(findings: list[Record], fault: Record) -> None:
    def row(title: str, group: str, side: str, kind: str, since: str, change: str) -> None:
        print(f"{title:7}{group:14}{side.replace('_', ' '):14}{kind:6} {since:9}{change}")

    row("", "who", "where", "what", "since", "by how much")
    for found in findings:
        scale, unit = (1, "ms") if found["kind"] == "rtt" else (100, "%")
        before, after = scale * found["baseline"], scale * found["value"]
        row("found", found["group"], found["side"], found["kind"], f"{found['since']:+.1f} s",
            f"{after - before:+.1f} {unit} ({before:.1f} to {after:.1f}, {found['flows']} flows)")
    row("true", fault["group"], fault["side"], "rtt", "+0.0 s", f"{fault['added_rtt_ms']:+.1f} ms")


def demonstrate(quicscope: str, path: RoutedPath) -> None:
    print("\nNext, a simulated access link crosses the router: 40 new flows a second between\n"
          "seven groups of customers and five of servers. Nine in ten send no measurement bits.\n"
          f"All is well for {FAULT_AT} seconds.\n", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "link.pcap")
        made = subprocess.run([quicscope, "simulate", *LINK.split(), capture], text=True,
                              stderr=subprocess.PIPE)
        if made.returncode:
            sys.exit(made.stderr.strip())
        fault = json.loads(capture.with_suffix(".truth.json").read_text())["fault"]
        print_findings(find(quicscope, path, capture, fault), fault)
