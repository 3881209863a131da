"""Seconds to a stated accuracy, set-up included. Every solver has its time dispersion removed."""

import dataclasses
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy import ndimage
from scipy.interpolate import CubicSpline

import contenders
import wavecore as wc
import weathered
from contenders import Case
from report import data_folder, picture, publish, run_parts
from wavecore.numerics import signals, stencils

TARGET = 0.01
STATED = "`FD(accuracy=0.01)`"
Setting = tuple[str, str, Any]  # a solver, a label, and what its contender takes


def stable_step(order: int, spacing: float, fastest: float, ndim: int) -> float:
    return (
        0.97
        * 2
        * spacing
        / (fastest * np.sqrt(ndim) * stencils.conventional_symbol(stencils.second_taps(order), np.array([np.pi]))[0])
    )


def on_grid(
    solver: str, base: Case, sample: Callable[[float], np.ndarray], spacing: float, order: int, width: int
) -> Setting:
    """A peer runs as many steps more as the dispersion transform uses up."""
    vp = sample(spacing)
    case = dataclasses.replace(base, vp=vp, spacing=spacing, order=order, width=width)
    if solver != "wavecore":
        dt = round(stable_step(order, spacing, float(vp.max()), vp.ndim), 5)
        duration = base.duration + dt * signals.warp_margin(round(base.duration / dt))
        case = dataclasses.replace(case, dt=dt, duration=duration, corrected=True)
    return solver, f"{spacing:.3g} m, order {order}, {width} cells", case


def untuned(label: str, case: Case, method: object) -> Setting:
    return "wavecore", label, dataclasses.replace(case, options={"method": method, "boundaries": None})


def race(
    name: str,
    settings: list[Setting],
    times: np.ndarray,
    truth: np.ndarray,
    solvers: ModuleType = contenders,
    rounds: int = 3,
) -> None:
    found = contenders.alternate(
        {f"{solver}|{label}": (getattr(solvers, solver.lower()), case) for solver, label, case in settings}, rounds
    )
    points = []
    for key, (seconds, sampled, traces) in found.items():
        resampled = CubicSpline(sampled, traces, axis=1)(times)
        points.append((*key.split("|"), seconds, max(map(wc.analytic.misfit, resampled, truth))))
    stated = next(seconds for _, label, seconds, _ in points if label == STATED)
    rows = [
        [solver, label, f"{error:.2%}", f"{seconds:.2f}", f"{seconds / stated:.1f}" if error <= TARGET else "misses 1%"]
        for solver, label, seconds, error in points
    ]
    publish(f"{name} race", ["solver", "settings", "worst trace", "seconds", f"over {STATED}"], rows)
    draw(name, points)


def draw(name: str, points: list[tuple[str, str, float, float]]) -> None:
    """Each point is a solver, its settings, its seconds and its error."""
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="seconds", ylabel="error of the worst trace", title=name
    )
    groups = [
        f"wavecore {label.strip('`').partition('(')[0]}" if label[0] == "`" else solver for solver, label, *_ in points
    ]
    groups = ["wavecore FD" if group == "wavecore" else group for group in groups]
    for group in dict.fromkeys(groups):
        axes.plot(
            *zip(*sorted(point[2:] for point, own in zip(points, groups, strict=True) if own == group), strict=True),
            "o-",
            label=group,
        )
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())
    axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter(lambda error, _: f"{100 * error:g}%")
    axes.axhline(TARGET, color="gray", linestyle=":")
    axes.legend(fontsize="small")
    figure.savefig(picture(f"race_{name.lower()}.png"), dpi=90)


def cube() -> None:
    def sample(spacing: float) -> np.ndarray:
        return np.full((round(2400 / spacing) + 1,) * 3, 2000, np.float32)

    receivers = np.array([(1920.0, 480, 480), (1920, 1920, 480), (1920, 1920, 1920)])
    base = Case(sample(20), 20, 15.0, np.full((1, 3), 480.0), receivers, None, 1.5, 8, 6)
    settings = [
        on_grid("wavecore", base, sample, *choice)
        for choice in ((20, 16, 5), (19.2, 16, 5), (18.75, 16, 6), (16, 16, 10))
    ]
    settings.append(untuned(STATED, base, wc.FD(accuracy=TARGET)))
    settings += [on_grid("Deepwave", base, sample, *choice) for choice in ((15, 8, 6), (12, 8, 6), (480 / 41, 8, 6))]
    settings += [on_grid("Devito", base, sample, *choice) for choice in ((20, 16, 50), (16, 16, 50), (16, 16, 60))]
    times = np.arange(0, 1.5, 0.002)
    race(
        "Cube",
        settings,
        times,
        wc.analytic.acoustic(wc.PressureSource(base.sources[0], wc.Ricker(15.0)), receivers, times, 2000),
    )


def marmousi() -> None:
    """Smoothed over 24 m, so that every grid samples one and the same medium."""
    raw = np.fromfile(data_folder() / "models/marmousi_vp_767x251_12m.f32", "<f4").reshape(767, 251)
    slowness = ndimage.gaussian_filter(1 / raw.astype(float), 2, mode="nearest")

    def sample(spacing: float) -> np.ndarray:
        nodes = np.meshgrid(
            *(np.arange(round(size / spacing) + 1) * spacing / 12 for size in (9120, 2880)), indexing="ij"
        )
        return (1 / ndimage.map_coordinates(slowness, nodes, order=3, mode="nearest")).astype(np.float32)

    base = Case(sample(6), 6, 10.0, np.array([(3360.0, 240)]), wc.line((720, 240), (6960, 240), 14), None, 3.0, 12, 60)
    reference = dataclasses.replace(base, options={"dtype": "float64", "sample_interval": 0.002})
    settings = [
        on_grid("wavecore", base, sample, *choice) for choice in ((24, 16, 10), (20, 16, 10), (16, 12, 12), (12, 8, 16))
    ]
    settings.append(untuned(STATED, base, wc.FD(accuracy=TARGET)))
    settings += [
        on_grid("Deepwave", base, sample, *choice) for choice in ((16, 8, 10), (15, 8, 6), (15, 8, 10), (12, 8, 10))
    ]
    settings += [on_grid("Devito", base, sample, *choice) for choice in ((20, 16, 60), (16, 12, 120), (15, 12, 200))]
    others = {
        "Spline(points_per_wavelength=10)": wc.Spline(points_per_wavelength=10),
        "DFDM()": wc.DFDM(),
        "SEM()": wc.SEM(),
    }
    settings += [untuned(f"`{label}`", base, method) for label, method in others.items()]
    # Runs this short vary the most.
    race("Marmousi", settings, *contenders.wavecore(reference)(), rounds=7)


def land() -> None:
    def options(method: wc.FD, width: int) -> dict[str, Any]:
        return {"method": method, "boundaries": wc.Boundaries(top="free", width=width, absorber="pml")}

    settings: list[Setting] = [
        ("wavecore", STATED, (2, {"method": wc.FD(accuracy=TARGET)})),
        ("wavecore", f"{STATED}, a PML of 8 cells", (2, options(wc.FD(accuracy=TARGET), 8))),
    ]
    settings += [
        ("Deepwave", f"{spacing:.3g} m, order {order}, 6 cells", (spacing, order, 6))
        for spacing, order in ((5, 8), (5, 4), (4, 4), (2, 4))
    ]
    race("Land", settings, *weathered.wavecore((2, options(wc.FD(points_per_wavelength=10), 24)))(), weathered)


if __name__ == "__main__":
    run_parts(cube, marmousi, land)
