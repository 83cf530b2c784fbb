"""Runs each cmocka program of this folder as one test."""

import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent


@pytest.mark.parametrize("name", sorted(source.stem for source in HERE.glob("test_*.c")))
def test_program(name: str, quicscope: Path) -> None:
    program = quicscope.parent / "unit" / name
    result = subprocess.run(
        [program], cwd=HERE.parent.parent, capture_output=True, text=True, errors="replace",
        timeout=600,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert "[       OK ]" in result.stdout, "the program ran no test"
