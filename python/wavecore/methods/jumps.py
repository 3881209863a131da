"""The sharp interfaces of a 2D grid that the edges of elements can follow."""

import numpy as np

from wavecore.problem.problem import Problem
from wavecore.support.types import Array

_WEDGE = 3.0  # how many times thicker at most a layer is in one place than in another


def followed_jumps(problem: Problem, thinnest: float, only_level: bool = False) -> list[Array]:
    """Their depths at the grid's columns. None leaves a layer thinner than that or pinched, which costs step."""
    model = problem.model
    found: list[Array] = []
    if not (problem.strata and model.grid):
        return found
    x = model.grid.coordinates(0)[:, None]
    for depths in problem.strata.depths(x):
        gaps = depths - [model.ground(x), *found][-1], model.upper[-1] - depths
        if all(gap.min() >= max(thinnest, gap.max() / _WEDGE) for gap in gaps) and not (only_level and np.ptp(depths)):
            found.append(depths)
    return found
