"""Means over the cells of one grid, of values on the nodes of another."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from wavecore.media.medium import Shift
from wavecore.numerics.grid import Box, Grid, along, box_shape
from wavecore.numerics.interpolation import apply_along
from wavecore.numerics.signals import rows_of
from wavecore.support.types import Array


def cell_means(
    read: Callable[[Box], Array], source: Grid, grid: Grid, box: Box, shifts: Sequence[Shift]
) -> list[Array]:
    """Each source node stands for the cell around it, and the outermost for all that lies beyond.

    A cell smaller than the source's is widened to that size, which amounts to linear interpolation.
    """
    offset = source.index(np.asarray(grid.origin))
    if np.allclose(grid.spacing, source.spacing, rtol=1e-12, atol=0) and np.allclose(offset, np.rint(offset), 0, 1e-5):
        moved = tuple(
            range(part.start + round(by), part.stop + round(by)) for part, by in zip(box, offset, strict=True)
        )
        means = _on_same_grid(read, source, moved, shifts)
    else:
        means = [_resampled(read, source, grid, box, shift) for shift in shifts]
    return [np.broadcast_to(mean, box_shape(box)) for mean in means]


def _on_same_grid(read: Callable[[Box], Array], source: Grid, box: Box, shifts: Sequence[Shift]) -> list[Array]:
    extra = np.any(shifts, axis=0).astype(int)
    wanted = [np.arange(part.start, part.stop + more) for part, more in zip(box, extra, strict=True)]
    nodes = [np.clip(index, 0, count - 1) for index, count in zip(wanted, source.shape, strict=True)]
    values = read(tuple(range(index[0], index[-1] + 1) for index in nodes))
    repeats = [
        (0, 0) if size == 1 else (np.count_nonzero(index == index[0]) - 1, np.count_nonzero(index == index[-1]) - 1)
        for index, size in zip(nodes, values.shape, strict=True)
    ]
    values = np.pad(values, np.array(repeats), mode="edge") if any(map(any, repeats)) else values
    means = []
    for shift in shifts:
        mean = values
        for axis, part in enumerate(box):
            if mean.shape[axis] > 1:
                before = (slice(None),) * axis
                near = mean[*before, : len(part)]
                mean = 0.5 * (near + mean[*before, 1:]) if shift[axis] else near
        means.append(mean)
    return means


def overlaps(centres: Array, widths: Array | float, count: int) -> tuple[Array, Array]:
    """The nodes of an axis that cells overlap, and their shares, on a first axis. Lengths are in source cells."""
    widths = np.maximum(widths, 1.0)
    low, high = centres - widths / 2, centres + widths / 2
    nodes = np.floor(low + 0.5) + along(np.arange(math.ceil(np.max(widths)) + 1), 0, centres.ndim + 1)
    overlap = np.minimum(nodes + 0.5, high) - np.maximum(nodes - 0.5, low)
    overlap[overlap < 1e-6] = 0
    return np.clip(nodes, 0, count - 1).astype(np.int64), overlap / overlap.sum(axis=0)


def weighted(values: Array, nodes: Array, shares: Array, take: Callable[[Array, Array], Array]) -> Array:
    """As changes from the node of greatest share, so that a uniform stretch keeps every bit."""
    base = take(values, np.take_along_axis(nodes, shares.argmax(axis=0)[None], 0)[0])
    terms = (
        share.astype(values.dtype) * (take(values, index) - base) for index, share in zip(nodes, shares, strict=True)
    )
    return base + sum(terms)


def summed_along_columns(values: Array, nodes: Array, count: int) -> Array:
    """The transpose of taking `nodes` along the last axis, from `count` of them. Both have terms on a first axis."""
    shape = np.broadcast_shapes(values.shape, nodes.shape)[1:-1]
    places = nodes + count * np.arange(math.prod(shape)).reshape(*shape, 1)
    values = np.broadcast_to(values, places.shape)
    return np.bincount(places.ravel(), values.ravel(), count * math.prod(shape)).reshape(*shape, count)


def _taps(source: Grid, grid: Grid, box: Box, shift: Shift) -> list[tuple[Array, Array]]:
    taps = []
    for axis, part in enumerate(box):
        centres = (grid.coordinates(axis, part, shift[axis]) - source.origin[axis]) / source.spacing[axis]
        width = grid.spacing[axis] / source.spacing[axis]
        taps.append(overlaps(along(centres, axis, len(box)), width, source.shape[axis]))
    return taps


def cell_means_transposed(values: Array, source: Grid, grid: Grid, box: Box, shift: Shift) -> tuple[Box, Array]:
    """Gives each cell's value to the source's nodes by their shares of it. The box is that of those nodes."""
    reached = []
    for axis, taps in enumerate(_taps(source, grid, box, shift)):
        nodes, shares = (part.reshape(len(part), -1).T for part in taps)
        used = nodes[shares > 0]
        reached.append(range(used.min(), used.max() + 1))
        if len(used) != len(reached[-1]) or len(used) != len(nodes):
            matrix = rows_of(np.clip(nodes, used.min(), used.max()) - used.min(), shares, len(reached[-1]))
            matrix.eliminate_zeros()
            values = apply_along(matrix.T.tocsr(), values, axis)
    return tuple(reached), values


def _resampled(read: Callable[[Box], Array], source: Grid, grid: Grid, box: Box, shift: Shift) -> Array:
    taps = _taps(source, grid, box, shift)
    values = read(tuple(range(nodes.min(), nodes.max() + 1) for nodes, _ in taps))
    for axis, (nodes, shares) in enumerate(taps):
        if values.shape[axis] > 1:
            values = weighted(values, nodes - nodes.min(), shares, functools.partial(_take, axis=axis))
    return values


def _take(values: Array, index: Array, axis: int) -> Array:
    return values.take(index.ravel(), axis)
