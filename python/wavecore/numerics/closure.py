"""Staggered derivatives near a free or rigid face.

The derivative from nodes to half nodes is D = Q / w_half, and the one back is -Q^T / w_node. Any
such pair conserves energy in any medium. A fluid's wall is a mirror, which is exact. A solid has no
mirror image, so Q and the weights are changed near the face to stay accurate there.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from wavecore.numerics.stencils import staggered_taps
from wavecore.support.types import Array

_FITTED_BAND = 1.2  # wavenumber times spacing, which is five points a wavelength
# Our choice of weight. With it the weights stay above 0.3 and the stable step is that of the interior at every
# order, as the tests check.
_PULL_TO_INTERIOR = 0.1


class Closure(NamedTuple):
    """The first rows and columns of Q, and the first weights."""

    corner: Array
    node_weights: Array
    half_weights: Array


def _interior(order: int, size: int) -> Array:
    taps = np.pad(staggered_taps(order), (0, size))
    distance = np.arange(size) - np.arange(size)[:, None] - 0.5
    return np.sign(distance) * taps[np.abs(distance).astype(int)]


@cache
def mirror(order: int, parity: int) -> Closure:
    """For a wall about which pressure is even (+1) or odd (-1)."""
    size = order // 2 + 1
    doubled = _interior(order, 2 * size)[size:]
    corner = doubled[:, size:] + parity * doubled[:, size:0:-1]
    corner[:, 0] /= 2
    return Closure(corner, np.r_[0.5, np.ones(size - 1)], np.ones(size))


@cache
def one_sided(order: int) -> Closure:
    """Exact for quadratics, and otherwise as near as can be to both the true derivative and the interior taps.

    It leaves the stable step as it is, and gives Rayleigh waves third order.
    """
    radius = order // 2
    if radius == 1:
        return mirror(order, 1)
    size = radius + 2
    total = size + radius + 1
    base = _interior(order, total)
    nodes = np.arange(total, dtype=np.float64)
    free = np.abs(nodes[:size] - nodes[:size, None] - 0.5) < radius + 1

    def unpack(change: Array) -> tuple[Array, Array, Array]:
        q = base.copy()
        q[:size, :size][free] += change[2 * size :]
        return q, 1 + change[:size], 1 + change[size : 2 * size]

    def errors(
        change: Array, on_nodes: Array, on_halves: Array, derivative_nodes: Array, derivative_halves: Array
    ) -> Array:
        q, node_weights, half_weights = unpack(change)
        back = -q.T[:size] @ on_halves - node_weights[:, None] * derivative_nodes[:size]
        back[0] -= on_nodes[0]
        return np.concatenate([q[:size] @ on_nodes - half_weights[:, None] * derivative_halves[:size], back]).ravel()

    def system(values: Callable[[Array], Array], derivatives: Callable[[Array], Array]) -> tuple[Array, Array]:
        samples = [f(x[:, None]) for f in (values, derivatives) for x in (nodes, nodes + 0.5)]
        unknowns = 2 * size + int(free.sum())
        offset = errors(np.zeros(unknowns), *samples)
        return np.array([errors(unit, *samples) - offset for unit in np.eye(unknowns)]).T, -offset

    powers, k = np.arange(3), np.linspace(0, _FITTED_BAND, 13)[1:]
    exact, wanted = system(lambda x: x**powers, lambda x: powers * x ** np.maximum(powers - 1, 0))
    waves, target = system(lambda x: np.exp(1j * k * x) / k**2, lambda x: 1j * np.exp(1j * k * x) / k)
    start, null = linalg.lstsq(exact, wanted, cond=1e-12)[0], linalg.null_space(exact, 1e-12)
    fit = np.vstack([waves.real, waves.imag, _PULL_TO_INTERIOR * np.eye(len(start))])
    goal = np.concatenate([target.real, target.imag, np.zeros(len(start))])
    q, node_weights, half_weights = unpack(start + null @ linalg.lstsq(fit @ null, goal - fit @ start)[0])
    return Closure(q[:size, :size], node_weights, half_weights)


def quadrature(size: int, ends: Sequence[Closure | None], half: bool) -> Array:
    """Each point's share of a cell, on an axis of `size` nodes."""
    weights = np.ones(size)
    for end, target in zip(ends, (weights, weights[size - 1 - half :: -1]), strict=True):
        if end:
            target[: len(end.corner)] = end.half_weights if half else end.node_weights
    return weights


def bands(order: int, size: int, ends: Sequence[Closure | None]) -> tuple[Array, Array]:
    """Every point's taps as [tap, point]: from half nodes to nodes, and from nodes to half nodes."""
    reach = order // 2 + 1
    taps = np.pad(staggered_taps(order), (0, 1))
    tap, point = np.arange(2 * reach)[:, None], np.arange(size)
    q = np.r_[-taps[::-1], taps][:, None] * np.ones(size)
    node = point + 1 - reach + tap
    for side, end in enumerate(ends):
        if end:
            row, column = (size - 2 - point, size - 1 - node) if side else (point, node)
            row = np.broadcast_to(row, column.shape)
            changed = (np.maximum(row, column) < len(end.corner)) & (np.minimum(row, column) >= 0)
            q[changed] = (1 - 2 * side) * end.corner[row[changed], column[changed]]
    q[(node < 0) | (node >= size) | (point == size - 1)] = 0
    transposed = np.pad(q[::-1], ((0, 0), (reach, reach)))[tap, point + tap]
    return -transposed / quadrature(size, ends, False), q / quadrature(size, ends, True)
