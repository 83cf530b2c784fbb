"""`quicscope simulate` as a command: its files, its truth and its errors."""
import json
import shutil
import subprocess
from pathlib import Path

import pytest


def simulate(program: Path, folder: Path, words: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run([program, "simulate", *words.split()], cwd=folder, text=True,
                          capture_output=True)


def test_the_seed_alone_decides_the_files(sanitized: Path, tmp_path: Path) -> None:
    rough = "--packets 500 --flows 3 --loss 5 --burst 3 --reorder 5 --jitter 1 --ce 2"
    for name, seed in (("a", 7), ("b", 7), ("c", 8)):
        assert not simulate(sanitized, tmp_path, f"-o {name}.pcap --seed {seed} {rough}").returncode
    for extension in ("pcap", "truth.json"):
        a, b, c = ((tmp_path / f"{name}.{extension}").read_bytes() for name in "abc")
        assert a == b != c


def test_two_taps_differ_by_the_segment_between(quicscope: Path, tmp_path: Path) -> None:
    simulate(quicscope, tmp_path,
             "-o x.pcap --taps 2 --delay 1,4,7 --loss 0,5,0 --loss-to-server 0")
    near, far = (json.loads((tmp_path / f"x-{tap}.truth.json").read_text()) for tap in (1, 2))
    assert [near["client_side_ms"], far["client_side_ms"]] == pytest.approx([2, 10], abs=0.01)
    lost = far["to_client"]["datagrams_seen"] - near["to_client"]["datagrams_seen"]
    assert lost == near["to_client"]["lost_upstream"] == far["to_client"]["lost_downstream"]
    assert lost / near["to_client"]["sent"] == pytest.approx(0.05, abs=0.005)
    assert near["to_client"]["sent"] - lost >= 20000
    assert far["to_server"]["lost_upstream"] == 0


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
@pytest.mark.parametrize("family, checksum", [("", "ip"), ("--ipv6", "udp")])
def test_tshark_reads_it_as_quic(quicscope: Path, tmp_path: Path, family: str,
                                 checksum: str) -> None:
    simulate(quicscope, tmp_path, f"-o x.pcap --packets 50 --whole-packets {family}")
    truth = json.loads((tmp_path / "x.truth.json").read_text())
    good = subprocess.check_output(
        ["tshark", "-r", tmp_path / "x.pcap", "-o", f"{checksum}.check_checksum:TRUE", "-Y",
         f"quic && {checksum}.checksum.status == 1 && !_ws.malformed"], text=True)
    assert len(good.splitlines()) == sum(truth[direction]["datagrams_seen"]
                                         for direction in ("to_server", "to_client"))


@pytest.mark.parametrize("words, status, cause", [
    ("", 2, "--output"),
    ("-o x.json --truth x.json", 2, "both go to x.json"),
    ("-o - --taps 2", 2, "stdout"),
    ("-o x.pcap --loss 1,2,3", 2, "--loss needs one value or 2"),
    ("-o x.pcap --taps 2 --delay 1,2", 2, "--delay needs one value or 3"),
    ("-o x.pcap --loss 1,", 2, "one per segment"),
    ("-o x.pcap --loss nan", 2, "from 0 to 50"),
    ("-o x.pcap --bits spin,q", 2, "three of these"),
    ("-o x.pcap --q-block 100", 2, "power of two"),
    ("-o missing/x.pcap", 1, "No such file"),
    ("-o /dev/full --truth t.json", 1, "No space left"),
])
def test_errors_take_one_line(sanitized: Path, tmp_path: Path, words: str, status: int,
                              cause: str) -> None:
    done = simulate(sanitized, tmp_path, words)
    assert done.returncode == status
    assert cause in done.stderr and done.stderr.count("\n") == 1
