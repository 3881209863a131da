"""How many cells of a grid would be laminates. Each costs many times a plain one, so there is a limit."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavecore.media import properties
from wavecore.numerics.grid import Grid
from wavecore.problem.problem import Problem

_MOST_SHARE, _FEW = 0.3, 100_000
_COLUMNS = 5  # along each axis, that stand for all


def cut_share(problem: Problem, grid: Grid, contrast: float, width: float) -> float:
    """Of the places where the mean shear modulus over so many cells is that many times its harmonic mean."""
    if not problem.elastic or problem.summary.inside.uniform:
        return 0.0
    wide, found = replace(grid, spacing=tuple(width * step for step in grid.spacing)), []
    for pick in itertools.product(*(np.linspace(0, (count - 1) / width, _COLUMNS) for count in grid.shape[:-1])):
        box = (*(range(int(n), int(n) + 1) for n in pick), range(math.ceil(grid.shape[-1] / width)))
        along, across = (
            problem.model.cell_means(quantity, wide, box, [(0.0,) * grid.ndim], np.float64)[0]
            for quantity in (properties.shear_modulus, properties.shear_compliance)
        )
        found.append(np.mean(along * across > contrast))
    return float(np.mean(found))


def is_affordable(share: float, grid: Grid) -> bool:
    return share <= _MOST_SHARE or share * math.prod(grid.shape) <= _FEW


def cut_warnings(share: float, grid: Grid, name: str) -> Iterator[str]:
    if not is_affordable(share, grid):
        yield (
            f"the solid changes sharply in {share:.0%} of the cells, too many for {name} to treat as laminates, so it "
            "is of first order there; smooth the model, or see with check() how far off it is"
        )
