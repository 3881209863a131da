import os
import tomllib
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers already fill the cores.
    os.environ["OMP_NUM_THREADS"] = "1"

NO_DATA = "WAVECORE_DATA does not name the folder of public models and reference traces"
TOLERANCES = tomllib.loads(Path(__file__).with_name("tolerances.toml").read_text())

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def data():
    if "WAVECORE_DATA" not in os.environ:
        pytest.skip(NO_DATA)
    if not (folder := Path(os.environ["WAVECORE_DATA"])).is_dir():
        pytest.fail(f"WAVECORE_DATA names {folder}, which is no folder")
    return folder


def pytest_terminal_summary(terminalreporter):
    if count := sum(NO_DATA in str(report.longrepr) for report in terminalreporter.stats.get("skipped", [])):
        terminalreporter.write_line(f"{count} comparisons with third-party data were skipped: {NO_DATA}", yellow=True)


@pytest.fixture
def assert_within_tolerance(request, record_property):
    """Holds an error to the tolerance of this test and subject in tolerances.toml."""

    def check(error):
        record_property("error", error)
        assert error < TOLERANCES[request.node.originalname][request.getfixturevalue("subject").name]

    return check


@pytest.fixture(params=["baseline", "avx2", "avx512"])
def isa(request, monkeypatch):
    from wavecore import _core

    if request.param not in _core.available_isas():
        pytest.skip(f"this processor has no {request.param}")
    monkeypatch.setenv("WAVECORE_ISA", request.param)
    return request.param


@pytest.fixture
def threads(monkeypatch):
    """Sets the number of threads, and lets even a tiny grid use them."""
    for module in ("grid.layout", "dfdm.operator", "sem.solver"):
        monkeypatch.setattr(f"wavecore.methods.{module}._POINTS_PER_THREAD", 1)
    return lambda count: monkeypatch.setenv("OMP_NUM_THREADS", str(count))
