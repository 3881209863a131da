"""Every method at its defaults on random flat layers, against wavenumber integration; and `check` on the same."""

import multiprocessing
import os
import sys
from collections.abc import Callable
from typing import TypeVar

import numpy as np

import wavecore as wc
from report import DOCS, draw_example, publish, run_parts

# isort: split
import flat_layers

T = TypeVar("T")
NAMES = [type(method).__name__ for method in flat_layers.METHODS]


def _over_seeds(function: Callable[[int], list[T]], count: int = flat_layers.COUNT) -> list[T]:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool() as pool:
        return [row for rows in pool.imap_unordered(function, range(count)) for row in rows]


def _runs(seed: int) -> list[tuple[str, str, np.ndarray, bool]]:
    """The method, the form, the errors of the traces with signal, and whether the run warned."""
    case, runs = flat_layers.random_case(seed), []
    for form in flat_layers.FORMS:
        for name, method in zip(NAMES, flat_layers.METHODS, strict=True):
            if run := case.run(form, method):
                errors = np.ravel(list(case.errors(run[0].traces).values()))
                runs.append((name, form, errors[errors >= 0], bool(run[1])))
                if np.nanmax(errors) > flat_layers.BOUND or run[1]:
                    print(f"{seed} {name} {form}: {np.nanmax(errors):.1%}", *(text[:60] for text in run[1]), flush=True)
    return runs


def sweep() -> None:
    runs, rows = _over_seeds(_runs), []
    for name in (*NAMES, "all"):
        own = [run for run in runs if name in (run[0], "all")]
        silent = np.concatenate([errors for *_, errors, warned in own if not warned])
        median = np.median(np.concatenate([run[2] for run in own]))
        counts = len(own), sum(run[3] for run in own)
        rows.append([name, *counts, f"{median:.2%}", f"{silent.max():.1%}", int((silent > flat_layers.BOUND).sum())])
    publish("defaults", ["method", "runs", "warned", "median", "worst unwarned", "unwarned traces over 3%"], rows)
    if rows[-1][-1] or rows[-1][2] > len(runs) / 10:
        sys.exit("a run was wrong in silence, or too many warned")


def _ratios(seed: int) -> list[tuple[str, np.ndarray]]:
    """Of the estimates to the true errors, for one of the case's runs."""
    case, random = flat_layers.random_case(seed), np.random.default_rng(seed)
    choices = [(form, n) for form in flat_layers.FORMS for n in range(len(NAMES))]
    for form, n in (choices[pick] for pick in random.permutation(len(choices))):
        if run := case.run(form, flat_layers.METHODS[n], wc.check):
            ratios = np.ravel([run[0].errors[name] / true for name, true in case.errors(run[0].result.traces).items()])
            print(f"{seed} {NAMES[n]} {form}: {np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f}", flush=True)
            return [(NAMES[n], ratios[ratios >= 0])]
    return []


def check() -> None:
    runs, rows = _over_seeds(_ratios, flat_layers.COUNT // 2), []
    for name in (*NAMES, "all"):
        ratios = np.concatenate([found for own, found in runs if name in (own, "all")])
        rows.append(
            [name, len(ratios), f"{np.median(ratios):.2f}", f"{(np.abs(np.log(ratios)) <= np.log(3)).mean():.0%}"]
        )
    publish("check", ["method", "traces", "median of estimate over error", "within a factor of 3"], rows)


def example() -> None:
    draw_example(DOCS / "accuracy.md", "check.png")


if __name__ == "__main__":
    run_parts(sweep, check, example)
