"""Capture files, written from frames."""

import struct
from typing import Iterable, NamedTuple

ETHERNET = 1


class Frame(NamedTuple):
    time_us: int
    data: bytes


def pcap(
    frames: Iterable[Frame], link: int = ETHERNET, snap: int = 262144, order: str = "<",
    nanoseconds: bool = False,
) -> bytes:
    magic, scale = (0xA1B23C4D, 1000) if nanoseconds else (0xA1B2C3D4, 1)
    parts = [struct.pack(order + "IHHQII", magic, 2, 4, 0, snap, link)]
    for time_us, data in frames:
        seconds, fraction = divmod(time_us, 1_000_000)
        kept = data[:snap]
        parts += [struct.pack(order + "4I", seconds, fraction * scale, len(kept), len(data)), kept]
    return b"".join(parts)


def pcapng_block(kind: int, body: bytes) -> bytes:
    padded = body.ljust((len(body) + 3) & ~3, b"\0")
    size = struct.pack("<I", 12 + len(padded))
    return struct.pack("<I", kind) + size + padded + size


def pcapng_interface(link: int) -> bytes:
    return pcapng_block(1, struct.pack("<II", link, 262144))


def pcapng(frames: Iterable[Frame]) -> bytes:
    section = pcapng_block(0x0A0D0D0A, struct.pack("<IIq", 0x1A2B3C4D, 1, -1))
    packets = (
        pcapng_block(6, struct.pack("<5I", 0, *divmod(time_us, 2**32), len(data), len(data)) + data)
        for time_us, data in frames
    )
    return section + pcapng_interface(ETHERNET) + b"".join(packets)
