"""The operators along z of a column that is cut into zones at its interfaces.

Each zone has a row of nodes on both its ends, and is closed there as at a free surface, so no stencil crosses. The
half node between two zones holds nothing. One of the two rows on an interface yields: it takes the other side's
motion for its wall, and the transpose gives the other side its traction. Derivatives are by the row's number.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from wavecore.numerics import closure
from wavecore.support.records import record
from wavecore.support.types import Array

MOST_SPECTRAL_NODES = 8


@record("zone")
@dataclass(frozen=True)
class Zone:
    levels: tuple[float, ...]  # the depths of its rows where nothing moves them; of a spectral zone, evenly spread
    is_spectral: bool = False  # too thin for two closures, and so one polynomial
    yields: bool = False  # whether its last row does, and not the next zone's first
    blend: float = 0.0  # the level depth over which its one curved side flattens out; 0 for the whole zone, linearly


class Operators(NamedTuple):
    """Of one zone. Pairs are on nodes, then on half nodes."""

    q: sparse.csr_array
    p: sparse.csr_array
    weights: tuple[Array, Array]
    to_ends: tuple[Array, Array]  # from the half nodes


def polynomial_weights(nodes: Array, points: Array) -> Array:
    """Lagrange's, a row a point."""
    others = ~np.eye(len(nodes), dtype=bool)
    factors = (points[:, None, None] - nodes) / np.where(others, nodes[:, None] - nodes, 1)
    return np.where(others, factors, 1).prod(axis=-1)


@cache
def spectral_points(count: int) -> tuple[Array, Array]:
    """Lobatto's points from 0 to count - 1, and Gauss's between them."""
    lobatto = np.r_[-1, special.roots_jacobi(count - 2, 1, 1)[0], 1]
    return (lobatto + 1) * (count - 1) / 2, (special.roots_legendre(count - 1)[0] + 1) * (count - 1) / 2


def _spectral(count: int) -> Operators:
    nodes, halves = spectral_points(count)
    weights = special.roots_legendre(count - 1)[1] * (count - 1) / 2
    p = weights[:, None] * polynomial_weights(nodes, halves)
    q = weights[:, None] * polynomial_weights(nodes, halves + 1e-20j).imag * 1e20
    first, last = polynomial_weights(halves, nodes[[0, -1]])
    return Operators(sparse.csr_array(q), sparse.csr_array(p), (p.sum(axis=0), weights), (first, last))


def from_band(band: Array, first: int) -> sparse.csr_array:
    """From taps as [tap, row], of which the first reads the column `first` from the row."""
    size = band.shape[1]
    rows = np.broadcast_to(np.arange(size), band.shape)
    columns = rows + first + np.arange(len(band))[:, None]
    kept = (band != 0) & (columns >= 0) & (columns < size)
    return sparse.csr_array((band[kept], (rows[kept], columns[kept])), shape=(size, size))


def to_band(matrix: sparse.csr_array) -> Array:
    """As [diagonal, row], with the main diagonal in the middle."""
    entries = sparse.coo_array(matrix)
    kept = np.abs(entries.data) > 1e-14
    rows, offsets = entries.row[kept], (entries.col - entries.row)[kept]
    reach = int(np.abs(offsets).max(initial=0))
    band = np.zeros((2 * reach + 1, matrix.shape[0]))
    band[reach + offsets, rows] = entries.data[kept]
    return band


def _differences(order: int, count: int, ends: Sequence[closure.Closure | None]) -> Operators:
    weights = closure.quadrature(count, ends, False), closure.quadrature(count, ends, True)
    q, p = (
        from_band(closure.bands(order, count, ends, interpolates)[1] * weights[1], -(order // 2))[:-1]
        for interpolates in (False, True)
    )
    first = np.pad(closure.EXTRAPOLATION, (0, count - 1 - len(closure.EXTRAPOLATION)))
    return Operators(q, p, (weights[0], weights[1][:-1]), (first, first[::-1]))


@dataclass(frozen=True, eq=False)
class Column:
    """Pairs are on nodes, then on half nodes; or the top, then the bottom."""

    zones: tuple[Zone, ...]
    order: int
    widths: tuple[int, int]  # of the absorbing layers, which belong to the end zones
    ends: tuple[closure.Closure | None, closure.Closure | None]
    is_free: tuple[bool, bool]  # whether an end has a one-sided closure, and moves
    is_bounded: bool = False  # whether the closures are `closure.bounded`

    @cached_property
    def starts(self) -> Array:
        """The first row of each zone, and then the number of rows."""
        counts = np.array([len(zone.levels) for zone in self.zones])
        counts[0] += self.widths[0]
        counts[-1] += self.widths[1]
        return np.r_[0, np.cumsum(counts)]

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @property
    def interfaces(self) -> Array:
        """The upper of the two rows on each."""
        return self.starts[1:-1] - 1

    @cached_property
    def zone_of_row(self) -> Array:
        return np.repeat(np.arange(len(self.zones)), np.diff(self.starts))

    @cached_property
    def operators(self) -> list[Operators]:
        inner = [closure.fitted(self.order)] * (len(self.zones) - 1)
        return [
            _spectral(count) if zone.is_spectral else _differences(self.order, count, list(map(self._closure, ends)))
            for zone, count, *ends in zip(
                self.zones, np.diff(self.starts).tolist(), [self.ends[0], *inner], [*inner, self.ends[1]], strict=True
            )
        ]

    def _closure(self, end: closure.Closure | None) -> closure.Closure | None:
        return closure.bounded(self.order, end) if self.is_bounded else end

    @cached_property
    def weights(self) -> tuple[Array, Array]:
        nodes, halves = zip(*(own.weights for own in self.operators), strict=True)
        return np.concatenate(nodes), np.concatenate([np.r_[part, 1] for part in halves])

    def _pair(self, name: str, sign: int, added: sparse.csr_array | int = 0) -> tuple[sparse.csr_array, ...]:
        blocks = [
            sparse.vstack([matrix := getattr(own, name), sparse.csr_array((1, matrix.shape[1]))])
            for own in self.operators
        ]
        forward = sparse.csr_array(sparse.block_diag(blocks))
        matrices = sign * forward.T + added, forward
        return tuple(sparse.csr_array(m / w[:, None]) for m, w in zip(matrices, self.weights, strict=True))

    @cached_property
    def derivatives(self) -> tuple[sparse.csr_array, ...]:
        """Of the velocities, by where the result lies."""
        walls, count = sparse.lil_array((self.size, self.size)), len(self.zones)
        for n in range(count):
            for side in (0, 1):
                beyond = n + 2 * side - 1
                if not (0 <= beyond < count or self.is_free[side]):
                    continue
                yields = 0 <= beyond < count and self.zones[min(n, beyond)].yields == bool(side)
                zone, end = (beyond, 1 - side) if yields else (n, side)
                halves = slice(self.starts[zone], self.starts[zone + 1] - 1)
                walls[self.starts[n + side] - side, halves] = (2 * side - 1) * self.operators[zone].to_ends[end]
        return self._pair("q", -1, walls.tocsr())

    @cached_property
    def interpolations(self) -> tuple[sparse.csr_array, ...]:
        return self._pair("p", 1)

    @cached_property
    def collocated(self) -> tuple[sparse.csr_array, ...]:
        """The derivatives of the velocities on their own rows. A row that yields takes the slip as a derivative."""
        (to_nodes, to_halves), slips = self.interpolations, sparse.lil_array((self.size, self.size))
        for zone, upper in zip(self.zones, self.interfaces, strict=False):
            row = upper + (not zone.yields)
            slips[row, upper : upper + 2] = np.array([-1, 1]) / self.weights[0][row]
        return to_nodes @ self.derivatives[1] + slips.tocsr(), to_halves @ self.derivatives[0]

    def adjoint(self, matrix: sparse.csr_array, reads_halves: bool, gives_halves: bool) -> sparse.csr_array:
        """What acts on the stresses, for an operator on the velocities: minus its weighted transpose."""
        return sparse.csr_array(-matrix.T * self.weights[gives_halves] / self.weights[reads_halves][:, None])
