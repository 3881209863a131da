"""Finds the sharp interfaces that run through a gridded medium from side to side."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from wavecore.media import properties
from wavecore.media.properties import Material
from wavecore.numerics.grid import Box, Grid, as_slices, box_shape, slabs
from wavecore.parallel.team import Team
from wavecore.support.types import Array

_MOST = 8
# Density or a modulus must change by this, as a logarithm, and by this many times as much as between the next nodes.
_LEAST, _SHARPNESS = 0.1, 4.0
_STEEPEST = 2  # nodes down for one along


def changes(material: Material, shape: tuple[int, ...]) -> Array:
    """The greatest change in the logarithm of density or a modulus, from each point to the next along the last axis."""
    found = np.zeros((*shape[:-1], shape[-1] - 1), np.float32)
    for quantity in (properties.density, properties.compliance, properties.shear_compliance):
        if (values := quantity(material)).shape[-1] > 1:
            np.maximum(found, np.abs(np.diff(np.log(values))), out=found)
    return found


def sharp_jumps(material: Material, shape: tuple[int, ...]) -> Array:
    """The size of the one on top of each node, or zero."""
    padded = np.pad(changes(material, shape), [(0, 0)] * (len(shape) - 1) + [(2, 1)])
    own, beside = padded[..., 1:-1], np.maximum(padded[..., :-2], padded[..., 2:])
    return own * (own > np.maximum(_LEAST, _SHARPNESS * beside))


def _are_surfaces(counts: Array) -> bool:
    return 0 < counts.min() == counts.max() <= _MOST


def find_jumps(read: Callable[[Box], Material], grid: Grid, known: Sequence[Array], team: Team) -> list[Array]:
    """Collective. For each interface under those that are `known`, the first node under it in each column.

    If every column has as many jumps, and they join up, they are all found. Otherwise only level ones are.
    """
    columns, above = grid.shape[:-1], known[-1] if known else np.zeros(grid.shape[:-1], int)

    def jumps(box: Box) -> Array:
        is_under = np.arange(grid.shape[-1]) > above[*as_slices(box[:-1]), None]
        return (sharp_jumps(read(box), box_shape(box)) * is_under).reshape(-1, grid.shape[-1])

    # A few columns rule out most media, which then need not be read through.
    with team.together():
        picks = itertools.product(*(np.linspace(0, count - 1, 5).astype(int) for count in columns))
        few = np.concatenate([jumps((*(range(n, n + 1) for n in pick), grid.box[-1])) for pick in picks]) > 0
    if not (_are_surfaces(few.sum(axis=1)) or few.mean(axis=0).max() > 0.5):
        return []
    by_column, by_level = np.zeros((1 + _MOST, *columns)), np.zeros((2, grid.shape[-1]))
    with team.together():
        for box in slabs(grid.box, 0, team.rank, team.size):
            sizes = jumps(box)
            passed = np.cumsum(sizes > 0, axis=1, dtype=np.int32)
            rows = [passed[:, -1], *((passed <= n).sum(axis=1) for n in range(min(passed.max(), _MOST)))]
            by_column[: len(rows), *as_slices(box[:-1])] = np.reshape(rows, (-1, *box_shape(box[:-1])))
            by_level += (sizes > 0).sum(axis=0), sizes.sum(axis=0, dtype=float)
    team.allreduce_sum(by_column)
    team.allreduce_sum(by_level)
    counts, *firsts = by_column.astype(int)
    if _are_surfaces(counts):
        firsts = firsts[: counts.max()]
        if all(np.abs(np.diff(firsts, axis=1 + axis)).max() <= _STEEPEST for axis in range(len(columns))):
            return firsts
    levels = np.flatnonzero((by_level[0] > above.size / 2) & (np.arange(grid.shape[-1]) > above.max()))
    strongest = levels[np.argsort(-by_level[1, levels].astype(np.float32), kind="stable")[:_MOST]]
    return [np.full(columns, level) for level in np.sort(strongest)]
