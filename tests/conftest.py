"""Fixtures for all tests, and the closing count."""

import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support")

from support.reading import Reader  # noqa: E402 (its assertions are to be rewritten)

ROOT = Path(__file__).resolve().parent.parent


def built(name: str) -> Path:
    path = ROOT / "build" / name
    if not path.exists():
        pytest.fail(f"{path} is missing: run make test-programs", pytrace=False)
    return path


@pytest.fixture(scope="session")
def quicscope() -> Path:
    return built("quicscope")


@pytest.fixture(scope="session")
def sanitized() -> Path:
    """The program under ASan and UBSan."""
    return built("sanitized/quicscope")


@pytest.fixture(scope="session")
def shared() -> Path:
    """Captures and checks that are too large, or not ours, to be in the repository."""
    path = ROOT.parent / "shared"
    if not path.is_dir():
        pytest.skip("there is no ../shared beside the checkout")
    return path


@pytest.fixture(params=["user", pytest.param("kernel", marks=pytest.mark.root)])
def engine(request: pytest.FixtureRequest) -> str:
    return str(request.param)


@pytest.fixture
def read(quicscope: Path, sanitized: Path, engine: str) -> Reader:
    """`quicscope read`, once on each engine. On the host it runs under the sanitizers."""
    return Reader(sanitized if engine == "user" else quicscope, engine)


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("root") and os.geteuid() != 0:
        pytest.skip("needs root: run sudo make test")


def pytest_unconfigure(config: pytest.Config) -> None:
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and reporter.stats:
        passed, failed, errors = (
            len(reporter.stats.get(outcome, [])) for outcome in ("passed", "failed", "error")
        )
        reporter.write_line(f"{passed} passed, {failed + errors} failed")
