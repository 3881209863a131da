"""Means over cells blur a finer model, and so weaken its reflections. A small negative diffusion takes that back."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike

from wavecore.media.medium import Shift
from wavecore.media.properties import Quantity
from wavecore.methods.fd.cells import Cells
from wavecore.methods.fd.modes import squared_slowness
from wavecore.numerics.grid import Box, Grid
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

# No cell loses more than this share of its mean, which bounds the step beside any jump.
MOST_LOST = 0.1
_LEAST_COARSENING = 1.2

Neighbours = tuple[tuple[slice, ...], tuple[slice, ...]]


def strengths(problem: Problem, grid: Grid) -> tuple[float, ...]:
    """By axis, half the blur's variance in squared cells; none if nothing is blurred."""
    if not problem.model.grid or problem.summary.inside.uniform:
        return ()
    ratios = np.divide(grid.spacing, problem.model.grid.spacing)
    found = np.where(ratios > _LEAST_COARSENING, (1 + ratios**-2) / 24, 0)
    return tuple(found.tolist()) if found.any() else ()


def _widened(box: Box) -> Box:
    return tuple(range(part.start - 1, part.stop + 1) for part in box)


class SharpenedCells(Cells):
    """Those of a conventional grid. Between two neighbours, the lesser mean gives to the greater."""

    def __init__(self, problem: Problem, grid: Grid, strengths: Sequence[float]) -> None:
        super().__init__(problem, grid)
        self._strengths, self._inner = strengths, (slice(1, -1),) * grid.ndim

    def _flows(self, means: Array) -> Iterator[tuple[Neighbours, Array, Array]]:
        """By axis: what goes from each cell to the next, as factors of their two means."""
        limit = MOST_LOST / (2 * means.ndim)
        for axis, strength in enumerate(self._strengths):
            before = (slice(None),) * axis
            low, high = (*before, slice(None, -1)), (*before, slice(1, None))
            rise = strength * (means[high] - means[low])
            is_steep = [rise > limit * means[low], -rise > limit * means[high]]
            yield (low, high), np.select(is_steep, [limit, 0], -strength), np.select(is_steep, [0, -limit], strength)

    def at_nodes(self, quantity: Quantity, box: Box, dtype: DTypeLike) -> Array:
        means = super().at_nodes(quantity, _widened(box), dtype)
        change = np.zeros(means.shape)
        for (low, high), of_low, of_high in self._flows(means):
            flow = of_low * means[low] + of_high * means[high]
            change[low] -= flow
            change[high] += flow
        return (means + change)[self._inner]

    def derivatives_by_nodes(self, values: Array, box: Box, shift: Shift) -> Iterator[tuple[Box, Array]]:
        wider, padded = _widened(box), np.pad(values, 1)
        by_means = padded.copy()
        for (low, high), of_low, of_high in self._flows(super().at_nodes(squared_slowness, wider, self.problem.dtype)):
            by_flow = padded[high] - padded[low]
            by_means[low] += of_low * by_flow
            by_means[high] += of_high * by_flow
        return self.means_transposed(by_means, wider, shift)
