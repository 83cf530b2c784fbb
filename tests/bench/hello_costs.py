"""What --hello costs when every client is a browser, whose ClientHello takes two datagrams."""
import ctypes
import errno
import os
import re
import socket
import sys
import time
from collections.abc import Iterator

from process_costs import cpu_seconds
from result import Row
from rig import MILLION, descriptors, observer, scrape
from support.hello import Client, client_hello
from support.packets import ethernet

RATE = 50_000
SECONDS = 15  # flows end after 10, so that ending them counts too
BATCH = 100
LEAST_RATE = 0.99 * RATE
TRIES = 3
# After a stall, the sender catches up within quicscope's limit of 120,000 Initials a second.
CATCH_UP, BURST_SECONDS = 1.15, 0.04
SOURCE_ADDRESS = 26


class Vector(ctypes.Structure):
    _fields_ = [("base", ctypes.c_void_p), ("length", ctypes.c_size_t)]


class Message(ctypes.Structure):
    """struct mmsghdr. Python has no sendmmsg(), and a call for each frame can fall behind."""
    _fields_ = [("name", ctypes.c_void_p), ("name_length", ctypes.c_uint),
                ("vectors", ctypes.POINTER(Vector)), ("vector_count", ctypes.c_size_t),
                ("control", ctypes.c_void_p), ("control_length", ctypes.c_size_t),
                ("flags", ctypes.c_size_t), ("sent", ctypes.c_uint)]


def offer() -> float:
    """Returns the seconds that it took. Only the address differs; the loader caches no keys."""
    flight = [ethernet(each.packet()) for each in Client().initials(client_hello(padding=1700))]
    frames = [ctypes.create_string_buffer(frame, len(frame)) for frame in flight * BATCH]
    addresses = [ctypes.c_uint32.from_buffer(frame, SOURCE_ADDRESS) for frame in frames]
    messages = (Message * len(frames))(*(
        Message(vectors=ctypes.pointer(Vector(ctypes.addressof(frame), len(frame))), vector_count=1)
        for frame in frames))
    libc = ctypes.CDLL(None, use_errno=True)
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as feed:
        feed.bind(("feed0", 0))
        began = earliest = time.monotonic()
        for first in range(0, RATE * SECONDS, BATCH):
            for n, address in enumerate(addresses):
                address.value = socket.htonl(10 << 24 | first + n // len(flight))
            time.sleep(max(0.0, max(earliest, began + first / RATE) - time.monotonic()))
            earliest = max(earliest, time.monotonic() - BURST_SECONDS) + BATCH / RATE / CATCH_UP
            # If the veth's ring is full, the rest is not sent, and those hellos count as missed.
            if (libc.sendmmsg(feed.fileno(), messages, len(messages), 0) < 0
                    and (error := ctypes.get_errno()) != errno.ENOBUFS):
                raise OSError(error, os.strerror(error), "feed0")
        return time.monotonic() - began


def program_seconds(pid: int) -> float:
    return sum(int(ns) for info in descriptors(pid)
               for ns in re.findall(r"run_time_ns:\s+(\d+)", info)) / 1e9


def hellos() -> Iterator[Row]:
    # The kernel accounts for its programs' time as long as this is open.
    accounting = ctypes.CDLL("libbpf.so.1").bpf_enable_stats(0)
    if accounting < 0:
        raise SystemExit("the kernel does not account for the time of BPF programs")
    for _ in range(TRIES):
        with observer(MILLION, "--hello", "--listen") as process:
            before = cpu_seconds(process.pid)
            seconds = offer()
            loader, program = cpu_seconds(process.pid) - before, program_seconds(process.pid)
            time.sleep(2)  # for the next round
            metrics = scrape()
        offered = RATE * SECONDS / seconds
        if offered >= LEAST_RATE:
            break
        print(f"the sender fell behind, and offered {offered:.0f} a second", file=sys.stderr)
    read = metrics["hellos_total"]
    dropped = int(metrics['skipped_packets_total{reason="hello_dropped"}'])
    os.close(accounting)
    yield Row("--hello, 50,000 handshakes a second",
              f"loader {100 * loader / SECONDS:.0f} %, XDP {100 * program / SECONDS:.0f} %",
              "one core", 100 * (loader + program) / SECONDS, " %", 100)
    yield Row("ClientHellos read meanwhile", f"{dropped} Initials dropped",
              f"{offered:.0f} offered", read / seconds, " a second", LEAST_RATE, at_least=True)
