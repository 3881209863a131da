"""What the default absorbing layers reflect and cost, and a sweep of awkward models in which nothing may grow."""

import collections
import multiprocessing
import os
import sys

import numpy as np

import wavecore as wc
from report import data_folder, publish, run_parts, timed

# isort: split
import awkward
from echoes import GUIDES


def reflections() -> None:
    rows = []
    for method in awkward.METHODS[:4]:
        row = [type(method).__name__]
        for name, guide in GUIDES.items():
            takes = name != "ice" or isinstance(method, wc.FD | wc.DFDM)
            row.append(f"{guide.echo(method):.2%} ({guide.plan(method).absorbing_width})" if takes else "no fluids")
        rows.append(row)
    publish("guided echoes", ["method", *GUIDES], rows)


def small_3d() -> None:
    stored = np.load(data_folder() / "references/hill_3d/flat.npz")
    model = wc.Model(3464, 2000, 2500, shape=(31, 31, 13), spacing=100)
    shot = model, wc.MomentTensor((1200, 1350, 600), wc.Ricker(1.5, 0.8), stored["moment"]), stored["receivers_xyz"]
    options = {"record": ["ux", "uy", "uz"], "sample_interval": 0.01}
    best: dict[int | None, float] = collections.defaultdict(lambda: np.inf)
    rows = {}
    for width in (6, None, 20) * 3:
        boundaries = wc.Boundaries(top="free", width=width)
        seconds, result = timed(lambda: wc.simulate(*shot, stored["t"][-1], boundaries=boundaries, **options))  # noqa: B023
        best[width] = min(best[width], seconds)
        found = np.stack(list(result.traces.values()), axis=1)
        error = max(np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(found, stored["u"], strict=True))
        cells = width or f"{wc.plan(*shot, 1, boundaries=boundaries).absorbing_width} (default)"
        rows[width] = [cells, f"{result.stats.unknowns:,}", f"{error:.1%}"]
    publish(
        "small 3d",
        ["cells", "unknowns", "worst station", "time"],
        [[*row, f"{best[width] / best[None]:.2f}"] for width, row in rows.items()],
    )


def _runs(seed: int) -> list[tuple[str, int, str | None, bool, float]]:
    """For each method that takes the case: its name, the dimensions, the layers, and the late growth."""
    case, runs = awkward.random_case(seed), []
    for method in awkward.METHODS:
        name = type(method).__name__
        try:
            run = awkward.late_growth(case, method)
        except wc.InstabilityError as error:
            print(f"{seed} {case.kind} {name}: {error}", flush=True)
            runs.append((name, case.model.ndim, None, False, np.inf))
            continue
        if run:
            growth, share, plan = run
            print(
                f"{seed} {case.kind} {name} {plan.absorber} {plan.absorbing_width}: {growth:.2g} {share:.1g}",
                flush=True,
            )
            runs.append((name, case.model.ndim, plan.absorber, plan._options.boundaries.width is None, growth))
    return runs


def sweep() -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # The 3D cases take minutes each, and would leave cores idle if they came last.
    seeds = sorted(range(awkward.COUNT), key=lambda seed: -awkward.random_case(seed).model.ndim)
    with multiprocessing.get_context("spawn").Pool() as pool:
        runs = [run for found in pool.imap_unordered(_runs, seeds) for run in found]
    rows = []
    for name in (type(method).__name__ for method in awkward.METHODS):
        _, dimensions, absorbers, defaults, growths = zip(*(run for run in runs if run[0] == name), strict=True)
        counts = len(growths), dimensions.count(3), absorbers.count("pml"), sum(defaults)
        rows.append([name, *counts, sum(growth > awkward.GROWS for growth in growths), f"{max(growths):.2f}"])
    publish("sweep", ["method", "runs", "in 3D", "with a PML", "at the default width", "grew", "greatest ratio"], rows)
    if any(growth > awkward.GROWS for *_, growth in runs):
        sys.exit("some runs grew")


if __name__ == "__main__":
    run_parts(reflections, small_3d, sweep)
