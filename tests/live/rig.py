"""A running observer, and a wire that leads to it."""

import contextlib
import json
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from typing import Iterable, Iterator, Sequence

from support import quic
from support.netns import WAIT_SECONDS, Namespace, connect, wait_for, words
from support.packets import ethernet
from support.programs import whole_lines
from support.reading import Reading, parse

SO_RCVBUFFORCE = 33


def finals(output: str, messages: str = "") -> Reading:
    reading = parse(output.encode(), messages.encode())
    return reading._replace(flows=[flow for flow in reading.flows if flow["final"]])


def assert_bits_read(direction: dict) -> None:
    """Of a quic.Connection, the figures that do not depend on its being sent in real time."""
    assert direction["loss"]["upstream"] == quic.UPSTREAM_LOSS
    assert direction["l_marks"] == quic.END_TO_END_LOSS * quic.BLOCK * quic.Connection.blocks


class Observer:
    """`quicscope run`, attached by the time that this returns."""

    def __init__(self, where: Namespace, program: Sequence[object], options: str, files: Path):
        self.output, self.errors = files.with_suffix(".json"), files.with_suffix(".log")
        command = [*program, "run", "--format", "json", "--interval", 0, *words(options)]
        with self.output.open("w") as output, self.errors.open("w") as errors:
            self.process = where.start(command, stdout=output, stderr=errors)
        self.await_message("watching", command.count("-i"))

    @property
    def messages(self) -> str:
        return self.errors.read_text()

    def await_message(self, text: str, times: int = 1) -> None:
        def said() -> bool:
            assert self.process.poll() is None, self.messages
            return self.messages.count(text) >= times

        wait_for(said, f"'{text}'")

    def records(self, kind: str = "flow") -> list[dict]:
        return [record for record in map(json.loads, whole_lines(self.output))
                if record["type"] == kind]

    def stop(self, how: int = signal.SIGINT) -> Reading:
        self.process.send_signal(how)
        assert self.process.wait(WAIT_SECONDS) == 0, self.messages
        return finals(self.output.read_text(), self.messages)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class Wire:
    """far (far0) -- (near0) near. Packets to the server arrive at near0, the others leave by it."""

    def __init__(self, far: Namespace, near: Namespace, quicscope: Path, folder: Path):
        self.far, self.near, self.quicscope, self.folder = far, near, quicscope, folder
        self.observers = 0
        self.plug()

    def plug(self) -> None:
        connect(self.far, "far0", self.near, "near0")

    def observe(self, options: str = "-i near0", prefix: str = "") -> Observer:
        self.observers += 1
        files = self.folder / f"observer{self.observers}"
        return Observer(self.near, [*words(prefix), self.quicscope], options, files)

    def call(self, arguments: str, prefix: str = "") -> subprocess.CompletedProcess[str]:
        return self.near.attempt([*words(prefix), self.quicscope, *words(arguments)])

    def refusal(self, arguments: str, status: int = 1, prefix: str = "") -> str:
        """The one line with which a call fails."""
        result = self.call(arguments, prefix)
        assert (result.returncode, result.stdout) == (status, ""), result.stderr
        assert result.stderr.count("\n") == 1, result.stderr
        return result.stderr

    def carry(self, datagrams: Iterable[quic.Datagram]) -> None:
        """Sends each datagram, and sees it come out of the other end unchanged."""
        with contextlib.ExitStack() as stack:
            # A socket for one Ethernet type gets a frame after tc has seen it, not before.
            ends = {(name, kind): stack.enter_context(host.packet_socket(name, True, kind))
                    for name, host in (("far0", self.far), ("near0", self.near))
                    for kind in (0x0800, 0x86dd)}
            for end in ends.values():
                end.settimeout(WAIT_SECONDS)
            for datagram in datagrams:
                sender, receiver = ("far0", "near0") if datagram.to_server else ("near0", "far0")
                frame = ethernet(datagram.packet())
                kind = int.from_bytes(frame[12:14], "big")
                ends[sender, kind].send(frame)
                assert ends[receiver, kind].recv(65536) == frame

    @contextlib.contextmanager
    def carrying(self, first: list[quic.Datagram],
                 repeated: list[quic.Datagram]) -> Iterator[list[quic.Datagram]]:
        """Keeps traffic going during the block. After it, the list holds all that was sent."""
        sent, done = list(first), Event()

        def keep_sending() -> None:
            while not done.is_set():
                self.carry(repeated)
                sent.extend(repeated)

        self.carry(first)
        with ThreadPoolExecutor() as pool:
            sending = pool.submit(keep_sending)
            try:
                yield sent
            finally:
                done.set()
            sending.result()

    def ipfix_listener(self) -> socket.socket:
        """A socket at 127.0.0.1:4739, beside the observer."""
        with self.near.entered():
            listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        listener.bind(("127.0.0.1", 4739))
        return listener

    def hooks(self, interface: str = "near0") -> list[str]:
        """The names of the programs at an interface, but for tcx, which these tools do not know."""
        link, = json.loads(self.near.run(f"ip -json -details link show {interface}"))
        names = [link["xdp"]["prog"]["name"]] if "xdp" in link else []
        for side in "ingress", "egress":
            filters = json.loads(self.near.run(f"tc -json filter show dev {interface} {side}"))
            names += [each["options"]["prog"]["name"] for each in filters
                      if "prog" in each.get("options", {})]
        return names
