"""The example in docs/marker.md compiles with nothing but marker.h, and works."""
import re
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DRIVER = r"""
#include <stdio.h>
int main(void)
{
    struct connection client, server;
    enum qs_marker_offer offer = on_open(&client, true, true, 1);

    on_peer_parameter(&client, on_open(&server, false, true, 1));
    on_peer_parameter(&server, offer);
    on_packet_lost(&server, 0);
    for (uint64_t number = 0; number < 65; number++) {
        uint8_t wire = protect(&server, on_send(&server, 0x40, 0), 0xff);

        on_receive(&client, unprotect(&client, wire, 0xff), number, 0);
        printf("%02x ", wire);
    }
    printf("%02x", on_send(&client, 0x40, 0));
}
"""


def test_example(tmp_path: Path) -> None:
    (example,) = re.findall(r"```c\n(.*?)```", (ROOT / "docs/marker.md").read_text(), re.S)
    (tmp_path / "quicscope").mkdir()
    shutil.copy(ROOT / "include/quicscope/marker.h", tmp_path / "quicscope")
    (tmp_path / "example.c").write_text(example + DRIVER)
    subprocess.run(["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror",
                    "-I.", "example.c", "-o", "example"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "example"], text=True)
    assert printed.split() == ["4f"] + ["47"] * 63 + ["57", "60"]
