import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers already fill the cores.
    os.environ["OMP_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def data():
    if "WAVECORE_DATA" not in os.environ:
        pytest.skip("WAVECORE_DATA does not name the folder of public models and reference traces")
    return Path(os.environ["WAVECORE_DATA"])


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
