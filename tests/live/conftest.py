import subprocess
from pathlib import Path
from typing import Iterator

import pytest

from live.rig import Wire
from support.netns import Network


@pytest.fixture
def network() -> Iterator[Network]:
    with Network() as made:
        yield made


@pytest.fixture
def wire(network: Network, quicscope: Path, tmp_path: Path) -> Wire:
    return Wire(network.namespace(), network.namespace(), quicscope, tmp_path)


@pytest.fixture
def pin(tmp_path: Path) -> Iterator[Path]:
    """A folder, yet to be made, on a bpffs of its own."""
    mount = tmp_path / "bpffs"
    mount.mkdir()
    subprocess.run(["mount", "-t", "bpf", "bpf", mount], check=True)
    yield mount / "quicscope"
    subprocess.run(["umount", "--lazy", mount], check=True)
