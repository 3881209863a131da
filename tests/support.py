"""The methods under test and the cases that they share. A new method joins by adding a `Subject`."""

import os
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import wavecore as wc
from wavecore.driver.options import Options
from wavecore.driver.planning import describe, settle
from wavecore.driver.run import build_solver
from wavecore.parallel.team import Team

VP, VS, RHO = 2000.0, 1150.0, 2000.0
RICKER = wc.Ricker(10.0)
# For tests that measure the error themselves, or are about something else.
NO_FORECASTS = pytest.mark.filterwarnings("ignore:with .* points per wavelength, .* may be off")


@dataclass(frozen=True)
class Subject:
    name: str
    method: object
    elastic: bool
    supports: str  # among: grid 2D 3D density fluid free rigid initial hills
    points: float  # per shortest wavelength, at which it is within `tolerance` of exact
    tolerance: float
    parallel_tolerance: float = 1e-12
    thin_width: int = 10  # absorbing cells that are enough for `tolerance`

    def thick(self, **faces):
        """Boundaries that reflect far less than the method errs, for tests of the method itself."""
        if isinstance(self.method, wc.Curvilinear):
            return wc.Boundaries(**faces)
        return wc.Boundaries(**faces, width=20 if "grid" in self.supports else 15)

    @property
    def spacing(self):
        return (VS if self.elastic else VP) / RICKER.max_frequency / self.points

    @property
    def fields(self):
        return ["ux", "uz"] if self.elastic else ["p"]

    def model(self, size, spacing=None, vp=VP, rho=RHO, **options):
        spacing = np.broadcast_to(spacing or self.spacing, len(size))
        shape = np.ceil(np.divide(size, spacing) - 1e-9).astype(int) + 1
        vs = (lambda *x: vp(*x) * VS / VP) if callable(vp) else np.multiply(vp, VS / VP)
        return wc.Model(
            vp, vs if self.elastic else None, rho, shape=shape, spacing=np.divide(size, shape - 1), **options
        )

    def parallel_cells(self, ndim):
        """A model that eight ranks can share."""
        if "grid" not in self.supports:
            return (180, 50)
        return (130, 50) if ndim == 2 else (56, 34, 38) if isinstance(self.method, wc.Spline) else (32, 24, 26)

    def terrain(self, size):
        """The arguments that give a model hills, if the method takes them."""
        if "hills" not in self.supports:
            return {}
        return {"elevation": lambda *x: 0.06 * size[-1] * np.sin(4 * sum(x) / size[0])}

    def source(self, position, wavelet=RICKER):
        if self.elastic:
            return wc.Force(position, wavelet, (0.6, 0.3, 0.8)[:: 1 if len(position) == 3 else 2])
        return wc.PressureSource(position, wavelet)

    def run(self, model, sources, receivers, duration, **options):
        return wc.simulate(
            model, sources, receivers, duration, **{"method": self.method, "record": self.fields, **options}
        )

    def exact(self, source, receivers, times, **options):
        if self.elastic:
            return wc.analytic.elastic(source, receivers, times, VP, VS, RHO)
        return {"p": wc.analytic.acoustic(source, receivers, times, VP, **options)}


SUBJECTS = [
    Subject("fd-conventional", wc.FD(), False, "grid 2D 3D free rigid initial", 7, 3e-3),
    Subject("fd-acoustic", wc.FD(staggered=True), False, "grid 2D 3D density free rigid initial", 7, 3e-3),
    Subject("fd-elastic", wc.FD(), True, "grid 2D 3D density fluid free rigid initial", 7, 1e-2),
    Subject("spline-acoustic", wc.Spline(), False, "grid 2D 3D density free rigid initial", 10, 1e-2, 1e-8),
    Subject("spline-elastic", wc.Spline(), True, "grid 2D 3D density free rigid initial", 10, 2e-2, 1e-8),
    Subject("dfdm-acoustic", wc.DFDM(), False, "2D hills density free rigid", 7, 1e-2, 1e-10),
    Subject("dfdm-elastic", wc.DFDM(), True, "2D hills density fluid free rigid", 7, 1e-2, 1e-10),
    Subject("curvilinear", wc.Curvilinear(), True, "grid 2D 3D density free rigid hills", 25, 3e-2, 1e-10, 36),
    Subject("sem", wc.SEM(), False, "2D density free rigid", 7, 5e-3),
]


def subjects(*needs, elastic=None, slow=""):
    """Runs a test on every subject that supports all of `needs`. `slow` lists prefixes of slow subjects."""
    chosen = [s for s in SUBJECTS if set(needs) <= set(s.supports.split()) and elastic in (None, s.elastic)]
    return pytest.mark.parametrize(
        "subject",
        [pytest.param(s, id=s.name, marks=[pytest.mark.slow] * s.name.startswith(tuple(slow.split()))) for s in chosen],
    )


def stacked(traces, fields=None):
    """(receivers, fields, samples)"""
    traces = getattr(traces, "traces", traces)
    return np.stack([traces[name] for name in fields or traces], axis=1)


def worst_misfit(result, reference):
    """The relative L2 error of the worst receiver."""
    pairs = zip(stacked(result), stacked(reference, result.traces), strict=True)
    return max(wc.analytic.misfit(*pair) for pair in pairs)


def late_share(result, parts=10):
    """The largest amplitude in the last part of the traces, over the largest in all."""
    sizes = np.abs(stacked(result)).max(axis=(0, 1))
    return sizes[-len(sizes) // parts :].max() / sizes.max()


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wc.WavecoreWarning)
        yield


def solver_for(model, source, duration=1.0, depth=None, **options):
    """The set-up and the solver that `simulate` would use."""
    team = Team()
    setup = settle(describe(team, model, [wc.Shot(source, [])], duration, Options(**options)), team)
    if depth is not None:
        setup.discrete.depth = depth
    return setup, build_solver(setup, team)


def launch(arguments, ranks=None, launcher=(), **options):
    """Starts Python, under a real mpirun if given ranks, with this folder on its path."""
    command = [sys.executable, *map(str, arguments)]
    if ranks:
        pytest.importorskip("mpi4py", reason='MPI is not installed: pip install ".[mpi]"')
        mpirun = shutil.which("mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
        command = [mpirun, *launcher, "-n", str(ranks), *command]
    env = {
        **os.environ,
        "PYTHONPATH": str(Path(__file__).parent),
        "OPENBLAS_NUM_THREADS": "1",
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # waiting ranks sleep, for there may be more ranks than cores
        **options.pop("env", {}),
    }
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=env, **options)


def finish(process, status=0, timeout=280):
    """The output and errors of a process that must end with `status`; None stands for any failure."""
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    assert process.returncode == status if status is not None else process.returncode != 0, out + err
    return out, err


def command(*arguments, ranks=None, status=0, **options):
    return finish(launch(["-m", "wavecore", *arguments], ranks, **options), status)
