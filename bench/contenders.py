"""One shot on wavecore, Devito and Deepwave. Each lives in its own process, and they run in turn."""

import functools
import logging
import multiprocessing
import os
import statistics
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

import wavecore as wc
from wavecore.numerics import signals

THREADS = 2
_ENOUGH_SECONDS = 30  # an entry that has run this long in all is not repeated
os.environ |= {"OMP_NUM_THREADS": str(THREADS), "DEVITO_LANGUAGE": "openmp", "DEVITO_LOGGING": "ERROR"}

Shoot = Callable[[], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Case:
    """Sources and receivers lie on nodes. Acoustic traces come back in wavecore's convention."""

    vp: np.ndarray
    spacing: float
    frequency: float
    sources: np.ndarray
    receivers: np.ndarray
    dt: float | None
    duration: float
    order: int
    width: int
    elastic: bool = False
    corrected: bool = False  # whether a peer removes time dispersion too
    options: dict[str, Any] = field(default_factory=dict)  # for wavecore.simulate; "model" may make one of the case
    quality: float | None = None  # Qs, for Devito
    true_vp: np.ndarray | None = None  # of the observed data, for a gradient

    @property
    def times(self) -> np.ndarray:
        return np.arange(round(self.duration / self.dt) + 1) * self.dt

    @property
    def solid(self) -> tuple[np.ndarray, np.ndarray]:
        """vs and density."""
        return self.vp / np.float32(1.8), 1000 + self.vp / 3


def arguments(case: Case) -> tuple[tuple[Any, ...], dict[str, Any]]:
    wavelet, ndim = wc.Ricker(case.frequency), case.vp.ndim
    options = {
        "method": wc.FD(case.order),
        "boundaries": wc.Boundaries(width=case.width, absorber="pml"),
        "dt": case.dt,
        **case.options,
    }
    model = wc.Model(
        case.vp, *case.solid if case.elastic else (), spacing=case.spacing, elevation=options.pop("elevation", None)
    )
    if make := options.pop("model", None):
        model = make(case)
    sources = [
        wc.MomentTensor(at, wavelet, np.eye(ndim)) if case.elastic else wc.PressureSource(at, wavelet)
        for at in case.sources
    ]
    return (model, sources, case.receivers, case.duration), options | {"record": "vz" if case.elastic else "p"}


def plan(case: Case) -> wc.Plan:
    shot, options = arguments(case)
    return wc.plan(*shot, **options)


def wavecore(case: Case) -> Shoot:
    shot, options = arguments(case)

    def shoot() -> tuple[np.ndarray, np.ndarray]:
        result = wc.simulate(*shot, progress=False, **options)
        return result.times, result.traces[options["record"]]

    return shoot


def devito_problem(case: Case) -> tuple[Any, Any, Any]:
    """Its model, geometry and source, in km/s and ms."""
    from examples.seismic import AcquisitionGeometry, SeismicModel

    ndim = case.vp.ndim
    medium = {"vs": case.solid[0] / 1000, "b": 1000 / case.solid[1], "bcs": "mask"} if case.elastic else {"bcs": "damp"}
    if case.quality:
        qs = case.quality * case.vp.max() / case.vp
        medium |= {"qp": 2 * qs, "qs": qs}
    model = SeismicModel(
        (0.0,) * ndim,
        (case.spacing,) * ndim,
        case.vp.shape,
        case.order,
        case.vp / 1000,
        nbl=case.width,
        dt=1000 * case.dt,
        **medium,
    )
    geometry = AcquisitionGeometry(
        model, case.receivers, case.sources, 0.0, 1000 * case.duration, f0=case.frequency / 1000, src_type="Ricker"
    )
    source, samples = geometry.src, wc.Ricker(case.frequency)(geometry.time_axis.time_values / 1000)
    source.data[:] = (_warped(samples) if case.corrected else samples)[:, None] / case.spacing**ndim
    return model, geometry, source


def devito_blocks(operator: Any, run: Callable[..., object], steps: int = 60) -> dict[str, int]:  # noqa: ANN401
    """The block sizes that its aggressive autotuner picks."""
    run(autotune=("aggressive", "preemptive"), time_M=steps)
    tuned = operator._state.get("autotuning", [{}])[-1].get("tuned", {})
    return {name: size for name, size in tuned.items() if "blk" in name}


def devito(case: Case) -> Shoot:
    """Its stock solvers."""
    from examples.seismic.acoustic import AcousticWaveSolver
    from examples.seismic.elastic import ElasticWaveSolver
    from examples.seismic.viscoelastic import ViscoelasticWaveSolver

    model, geometry, source = devito_problem(case)
    kind = ViscoelasticWaveSolver if case.quality else ElasticWaveSolver if case.elastic else AcousticWaveSolver
    solver, times = kind(model, geometry, space_order=case.order), geometry.time_axis.time_values / 1000
    blocks = devito_blocks(solver.op_fwd(None), functools.partial(solver.forward, src=source), min(60, len(times) - 2))

    def shoot() -> tuple[np.ndarray, np.ndarray]:
        traces = np.array(solver.forward(src=source, **blocks)[0].data)
        return times, (_unwarped(traces) if case.corrected else traces).T

    return shoot


def _warped(samples: np.ndarray) -> np.ndarray:
    return signals.add_dispersion(np.pad(samples, (0, signals.SOURCE_MARGIN))[:, None])[: len(samples), 0]


def _unwarped(traces: np.ndarray) -> np.ndarray:
    return signals.remove_dispersion(traces, 0.0, 0, 0.0)


def set_up_torch() -> None:
    import torch

    torch.set_num_threads(THREADS)
    # As wavecore and Devito do.
    torch.set_flush_denormal(True)


def deepwave_propagator(case: Case) -> Callable[..., Any]:
    """From a tensor of vp, and further options, to one of traces."""
    import deepwave as dw
    import torch

    set_up_torch()
    ndim, fastest = case.vp.ndim, max(case.vp.max(), 0 if case.true_vp is None else case.true_vp.max())
    samples = wc.Ricker(case.frequency)(case.times)
    samples = _warped(samples) if case.corrected else samples
    amplitudes = torch.tensor(-samples / case.spacing**ndim, dtype=torch.float32).repeat(1, len(case.sources), 1)
    sources, receivers = (
        torch.tensor(np.rint(points / case.spacing), dtype=torch.long)[None]
        for points in (case.sources, case.receivers)
    )
    # Its own, cautious Courant number would split each of our steps in two.
    courant = 1.001 * float(fastest) * case.dt * ndim**0.5 / case.spacing
    common = {
        "accuracy": case.order,
        "pml_width": case.width,
        "pml_freq": case.frequency,
        "courant_number": courant,
        "check_output_finite": False,
    }
    solid = map(torch.from_numpy, case.solid)
    moduli = dw.vpvsrho_to_lambmubuoyancy(torch.from_numpy(case.vp), *solid) if case.elastic else ()
    kind, suffix = (dw.elastic, "_x") if case.elastic else (dw.scalar, "")
    points = {"source_amplitudes": amplitudes, "source_locations": sources, "receiver_locations": receivers}
    common |= {name + suffix: values for name, values in points.items()}
    return lambda vp, **options: kind(*moduli or [vp], case.spacing, case.dt, **common, **options)[-1][0]


def deepwave(case: Case) -> Shoot:
    import torch

    propagate = deepwave_propagator(case)

    def shoot() -> tuple[np.ndarray, np.ndarray]:
        with torch.no_grad():
            traces = propagate(torch.from_numpy(case.vp)).numpy()
        return case.times, _unwarped(traces.T).T if case.corrected else traces

    return shoot


_shoot: Shoot


def _prepare(contender: Callable[[Case], Shoot], case: Case) -> None:
    global _shoot
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    _shoot = contender(case)


def _timed() -> tuple[float, np.ndarray, np.ndarray]:
    start = time.perf_counter()
    times, traces = _shoot()
    return time.perf_counter() - start, times, traces


def alternate(
    entries: Mapping[str, tuple[Callable[[Case], Shoot], Case]], rounds: int
) -> dict[str, tuple[float, np.ndarray, np.ndarray]]:
    """The median seconds of each entry, with its times and traces. Compiling and tuning are not counted."""
    print(*(f"{name} {metadata.version(name)}" for name in ("wavecore", "devito", "deepwave", "torch")), sep=", ")
    context = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        pools = {name: stack.enter_context(ProcessPoolExecutor(1, context)) for name in entries}
        for name, entry in entries.items():
            pools[name].submit(_prepare, *entry).result()
        runs: dict[str, list[tuple[float, np.ndarray, np.ndarray]]] = {name: [] for name in entries}
        for _ in range(rounds):
            for name, pool in pools.items():
                if sum(run[0] for run in runs[name]) < _ENOUGH_SECONDS:
                    runs[name].append(pool.submit(_timed).result())
                    print(f"{name}: {runs[name][-1][0]:.2f} s", flush=True)
    return {name: (statistics.median(run[0] for run in done), *done[-1][1:]) for name, done in runs.items()}
