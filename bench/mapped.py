"""What rows on the ground and on interfaces gain in accuracy, and what they cost."""

import collections

import numpy as np

import wavecore as wc
from report import data_folder, publish, run_parts, timed

# isort: split
import references
from interfaces import CASES
from support import quietly, solver_for


def interfaces() -> None:
    rows = [
        [
            name,
            f"{case.errors(case.model()).max():.2%}",
            f"{case.errors(case.model(case.spacing(7))).max():.2%}",
            f"{case.order():.1f}",
        ]
        for name, case in CASES.items()
    ]
    publish("plane interfaces", ["case", "automatic grid", "7 points", "order"], rows)


def hill() -> None:
    contenders = {
        "`FD()`, 100 m": (wc.FD(), 100.0, None),
        "`FD(4)`, 100 m, 10 cells": (wc.FD(4), 100.0, 10),
        "`Curvilinear()`, 37.5 m, 20 cells": (wc.Curvilinear(), 37.5, 20),
    }
    best: dict[str, float] = collections.defaultdict(lambda: np.inf)
    rows = {}
    for name, (method, spacing, width) in [*contenders.items()] * 2:
        with quietly():
            error, result = references.hill(data_folder(), method, spacing, boundaries=wc.Boundaries(width=width))
        best[name], rows[name] = min(best[name], result.stats.seconds), [f"{result.stats.unknowns:,}", f"{error:.1%}"]
    table = [[name, *row, f"{best[name]:.2f}", f"{best[name] / min(best.values()):.1f}"] for name, row in rows.items()]
    publish("hill", ["method", "unknowns", "worst station", "seconds", "ratio"], table)


def _cost(shape: tuple[int, ...], vs: float | None, order: int) -> tuple[float, float]:
    """Time and memory of a point, with relief so high that every row is curved, over those on level ground."""
    ndim, steppers = len(shape), []
    for elevation in (None, lambda *x: 1.5 * shape[-1] * np.sin(sum(x) / 400)):
        model = wc.Model(3000, vs, 2000, shape=shape, spacing=10, elevation=elevation)
        boundaries = wc.Boundaries("free", width=10, absorber="supergrid")
        source = wc.Force([300] * ndim, wc.Ricker(10.0), [1] * ndim)
        setup, solver = solver_for(model, source, method=wc.FD(order), boundaries=boundaries)
        arrays = [*solver.stepper.state(), *solver.stepper.coefficients().values()]
        points, memory = np.prod(setup.plan.shape), sum(values.nbytes for values in arrays)
        # A field that is nowhere zero leaves nothing to skip.
        solver.stepper.field(0)[...] = 1
        steppers.append((solver.stepper, points, memory / points))
    steps = np.zeros((max(int(3e7 / points), 4), 0))
    times = np.min([[timed(lambda s=s: s.advance(steps))[0] / count for s, count, _ in steppers] for _ in range(5)], 0)
    return times[1] / times[0], steppers[1][2] / steppers[0][2]


def cost() -> None:
    rows = [
        [
            " x ".join(map(str, shape)),
            "elastic" if vs else "acoustic",
            order,
            *(f"{ratio:.2f}" for ratio in _cost(shape, vs, order)),
        ]
        for shape in ((2301, 751), (160, 160, 160))
        for vs, order in ((1700, 4), (1700, 8), (None, 8))
    ]
    publish("mapped cost", ["grid", "waves", "order", "time", "memory"], rows)


if __name__ == "__main__":
    run_parts(interfaces, hill, cost)
