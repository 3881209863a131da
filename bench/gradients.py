"""One shot's misfit and gradient beside Devito and Deepwave, on the same grid, step and absorbing width."""

import dataclasses
import functools
import resource
import subprocess
import sys
import time

import numpy as np
from scipy import ndimage

import contenders
import wavecore as wc
from contenders import Case, Shoot
from report import DOCS, ROOT, data_folder, draw_example, publish, run_parts

ROUNDS = 3


def _rough(case: Case) -> Case:
    return dataclasses.replace(case, vp=case.true_vp)


def _interval(case: Case) -> int:
    """The peers keep the field as seldom as they may: at twice the frequency where a Ricker is down to 3%."""
    return int(1 / (5 * case.frequency * case.dt))


def _found(gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the most bytes that this process has held."""
    return np.array(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024.0), gradient


def shot(case: Case) -> Shoot:
    shoot = contenders.wavecore(case)
    return lambda: _found(shoot()[1])


def wavecore(case: Case) -> Shoot:
    arguments, options = contenders.arguments(case)
    observed = {"p": contenders.wavecore(_rough(case))()[1]}
    return lambda: _found(wc.gradient(*arguments, observed, progress=False, **options).gradients["vp"])


def deepwave(case: Case, every: int | None = None) -> Shoot:
    import torch

    propagate, every = contenders.deepwave_propagator(case), every or _interval(case)
    with torch.no_grad():
        observed = propagate(torch.from_numpy(_rough(case).vp))

    def shoot() -> tuple[np.ndarray, np.ndarray]:
        vp = torch.from_numpy(case.vp).requires_grad_()
        traces = propagate(vp, model_gradient_sampling_interval=every)
        (0.5 * (traces - observed).square().sum()).backward()
        return _found(vp.grad.numpy())

    return shoot


def devito(case: Case) -> Shoot:
    """Its stock solver keeps every step. These operators keep few, as its tutorial on snapshots does."""
    import devito as dv
    from examples.seismic.acoustic.operators import iso_stencil

    observed, every = contenders.devito(_rough(case))()[1].T, _interval(case)
    model, geometry, source = contenders.devito_problem(case)
    grid, traces, residual = model.grid, geometry.rec, geometry.new_rec(name="residual")
    kept = dv.ConditionalDimension("kept", parent=grid.time_dim, factor=every)
    u, v = (dv.TimeFunction(name=name, grid=grid, time_order=2, space_order=case.order) for name in "uv")
    frames = dv.TimeFunction(name="frames", grid=grid, space_order=0, time_dim=kept, save=geometry.nt // every + 1)
    gradient, per_mass = dv.Function(name="gradient", grid=grid, space_order=0), grid.stepping_dim.spacing**2 / model.m
    forward = [
        *iso_stencil(u, model, "OT2"),
        source.inject(u.forward, source * per_mass),
        traces.interpolate(u),
        dv.Eq(frames, u),
    ]
    backward = [
        *iso_stencil(v, model, "OT2", forward=False),
        residual.inject(v.backward, residual * per_mass),
        dv.Inc(gradient, -frames * v.dt2),
    ]
    operators = [dv.Operator(equations, subs=model.spacing_map) for equations in (forward, backward)]
    options = {"dt": model.critical_dt, "time_m": 1, "time_M": geometry.nt - 2}
    blocks = [
        contenders.devito_blocks(operator, functools.partial(operator.apply, dt=model.critical_dt, time_m=1))
        for operator in operators
    ]

    def shoot() -> tuple[np.ndarray, np.ndarray]:
        for field in (u, v, gradient):
            field.data[:] = 0
        operators[0].apply(**options, **blocks[0])
        residual.data[:] = traces.data - observed
        operators[1].apply(**options, **blocks[1])
        by_slowness = np.array(gradient.data[(slice(case.width, -case.width),) * case.vp.ndim])
        return _found(by_slowness * every * -2e6 / case.vp**3)

    return shoot


def marmousi_case() -> Case:
    true = np.fromfile(data_folder() / "models/marmousi_vp_767x251_12m.f32", "<f4").reshape(767, 251)
    start, receivers = 1 / ndimage.gaussian_filter(1 / true, 8), wc.line((0, 24), (9192, 24), step=24)
    # Deepwave needs a whole number of intervals in its samples.
    return Case(start, 12.0, 8.0, np.array([(4596.0, 24)]), receivers, 1.1e-3, 3607 * 1.1e-3, 8, 20, true_vp=true)


def cube_case() -> Case:
    start = np.broadcast_to(np.linspace(2000, 3500, 128, dtype=np.float32), (128,) * 3).copy()
    bumps = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(start.shape), 3)
    true = (start * (1 + 0.05 * bumps / np.abs(bumps).max())).astype(np.float32)
    receivers = wc.grid((0, 0, 20), (1240, 1240, 20), step=40)
    return Case(start, 10.0, 15.0, np.array([(640.0, 640, 20)]), receivers, 1.2e-3, 1.2, 8, 10, true_vp=true)


def speed() -> None:
    rows = []
    for name, case in (("Marmousi, 767 x 251", marmousi_case()), ("128 x 128 x 128", cube_case())):
        entries = {"shot": shot, "wavecore": wavecore, "Deepwave": deepwave, "Devito": devito}
        found = contenders.alternate({label: (entry, case) for label, entry in entries.items()}, ROUNDS)
        own, *others = (f"{seconds:.2f} s, {memory / 1e9:.2f} GB" for seconds, memory, _ in list(found.values())[1:])
        shot_seconds, seconds, *peers = (seconds for seconds, *_ in found.values())
        rows.append([name, own, f"{seconds / shot_seconds:.2f}", *others, f"{min(peers) / seconds:.2f}"])
    publish("gradient speed", ["model", "wavecore", "in shots", "Deepwave", "Devito", "lead on the faster"], rows)


def agreement() -> None:
    """With Taylor's taps and the time stepping's dispersion left in, as the peers have them, and wide layers."""
    case = dataclasses.replace(
        marmousi_case(), width=40, options={"method": wc.FD(optimised=False), "correct_dispersion": False}
    )
    entries = {
        "wavecore": (wavecore, case),
        "Deepwave, 40 cells": (functools.partial(deepwave, every=4), case),
        "Devito, 20 cells": (devito, dataclasses.replace(case, width=20)),
        "Devito, 250 cells": (devito, dataclasses.replace(case, width=250)),
    }
    found = {name: values for name, (*_, values) in contenders.alternate(entries, 1).items()}
    ours, parts = found.pop("wavecore"), (np.s_[:], np.s_[1:-1, 1:-1])
    rows = [
        [name, *(f"{wc.analytic.misfit(own[part], ours[part]):.2%}" for part in parts)] for name, own in found.items()
    ]
    publish("gradient agreement", ["peer", "all nodes", "less the outermost"], rows)


def examples() -> None:
    draw_example(DOCS / "gradients.md", "gradient.png")
    rows = []
    for name in ("inversion", "migration"):
        start, folder = time.perf_counter(), DOCS / "images" if "--write" in sys.argv else "."
        done = subprocess.run(
            [sys.executable, ROOT / "examples" / f"{name}.py"], cwd=folder, check=True, text=True, capture_output=True
        )
        rows.append([f"`{name}.py`", f"{time.perf_counter() - start:.0f}", done.stdout.splitlines()[-1]])
    publish("gradient examples", ["script", "seconds", "its last line"], rows)


if __name__ == "__main__":
    run_parts(speed, agreement, examples)
