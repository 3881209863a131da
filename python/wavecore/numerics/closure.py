"""Staggered derivatives near a free or rigid face.

The derivative from nodes to half nodes is D = Q / w_half, and the one back is -Q^T / w_node. Any
such pair conserves energy in any medium. A fluid's wall is a mirror, which is exact. A solid has no
mirror image, so Q and the weights are changed near the face to stay accurate there.

Interpolation by half a cell is a like pair with the same weights: P / w_half, and P^T / w_node back.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import linalg

from wavecore.numerics.stencils import midpoint_taps, staggered_taps
from wavecore.support.types import Array

TABLE = Path(__file__).with_name("closures.json")  # which bench/fit_closures.py writes
BOUNDED = TABLE.with_name("bounded_interpolations.json")  # likewise
# Takes the first half nodes to the face. One point more would cut the stable step by a third.
EXTRAPOLATION = np.array([15, -10, 3]) / 8

_FITTED_BAND = 1.2  # wavenumber times spacing, which is five points a wavelength
# Our choice of weight. With it the weights stay above 0.3 and the stable step is that of the interior at every
# order, as the tests check.
_PULL_TO_INTERIOR = 0.1


class Closure(NamedTuple):
    """The first rows and columns of Q, the first weights, and the first rows and columns of P."""

    corner: Array
    node_weights: Array
    half_weights: Array
    interpolation: Array
    # Reads a face whose normal stress is held at zero from the first half nodes. On any other face they make up for
    # the error of EXTRAPOLATION, which therefore reads it best.
    to_released_face: Array = EXTRAPOLATION


class Family(NamedTuple):
    """The vectors `start + directions @ anything`."""

    start: Array
    directions: Array


def _interior(order: int, size: int, interpolates: bool = False) -> Array:
    taps = np.pad((midpoint_taps if interpolates else staggered_taps)(order), (0, size))
    distance = np.arange(size) - np.arange(size)[:, None] - 0.5
    return (1 if interpolates else np.sign(distance)) * taps[np.abs(distance).astype(int)]


def pair(order: int, size: int, ends: Sequence[Closure | None], interpolates: bool = False) -> Array:
    """Q, or P, on an axis of `size` nodes, as a dense matrix."""
    matrix = _interior(order, size, interpolates)[:-1]
    for end, view, sign in zip(ends, (matrix, matrix[::-1, ::-1]), (1, -1), strict=True):
        if end:
            view[: len(end.corner), : len(end.corner)] = end.interpolation if interpolates else sign * end.corner
    return matrix


@cache
def mirror(order: int, parity: int) -> Closure:
    """For a wall about which pressure is even (+1) or odd (-1). P is for the pressure's derivative."""
    size = order // 2 + 1

    def folded(interpolates: bool, sign: int) -> Array:
        doubled = _interior(order, 2 * size, interpolates)[size:]
        corner = doubled[:, size:] + sign * doubled[:, size:0:-1]
        corner[:, 0] /= 2
        return corner

    return Closure(folded(False, parity), np.r_[0.5, np.ones(size - 1)], np.ones(size), folded(True, -parity))


def nearest(errors: Callable[[Array, bool], Array], unknowns: int) -> Family:
    """All that have no errors for powers, from the one with the least for waves. The errors are affine."""

    def system(for_waves: bool) -> tuple[Array, Array]:
        offset = errors(np.zeros(unknowns), for_waves)
        return np.array([errors(unit, for_waves) - offset for unit in np.eye(unknowns)]).T, -offset

    (exact, wanted), (waves, target) = system(False), system(True)
    start, null = linalg.lstsq(exact, wanted, cond=1e-12)[0], linalg.null_space(exact, 1e-12)
    fit = np.vstack([waves.real, waves.imag, _PULL_TO_INTERIOR * np.eye(unknowns)])
    goal = np.concatenate([target.real, target.imag, np.zeros(unknowns)])
    return Family(start + null @ linalg.lstsq(fit @ null, goal - fit @ start)[0], null)


class OneSided:
    """The closures that differentiate quadratics and interpolate lines, both ways, as changes to the interior."""

    def __init__(self, order: int) -> None:
        self.order, self.size = order, order // 2 + 2
        self._nodes = np.arange(order + 3, dtype=np.float64)[:, None]
        near = np.arange(self.size)
        self._free = np.abs(near - near[:, None] - 0.5) < order // 2 + 1

    def _changed(self, change: Array, interpolates: bool) -> Array:
        matrix = _interior(self.order, len(self._nodes), interpolates)
        matrix[: self.size, : self.size][self._free] += change
        return matrix

    def _samples(self, for_waves: bool, degree: int) -> list[tuple[Array, Array]]:
        """Functions and their derivatives, on the nodes and then the half nodes."""
        powers, k = np.arange(degree + 1), np.linspace(0, _FITTED_BAND, 13)[1:]
        return [
            (np.exp(1j * k * x) / k**degree, 1j * np.exp(1j * k * x) / k ** (degree - 1))
            if for_waves
            else (x**powers, powers * x ** np.maximum(powers - 1, 0))
            for x in (self._nodes, self._nodes + 0.5)
        ]

    def _weights(self, change: Array) -> Array:
        return 1 + change[: 2 * self.size].reshape(2, -1, 1)

    def derivative_errors(self, change: Array, for_waves: bool) -> Array:
        (on_nodes, at_nodes), (on_halves, at_halves) = self._samples(for_waves, 2)
        q, (nodes, halves), size = self._changed(change[2 * self.size :], False), self._weights(change), self.size
        back = -q.T[:size] @ on_halves - nodes * at_nodes[:size]
        back[0] -= on_nodes[0]
        return np.concatenate([q[:size] @ on_nodes - halves * at_halves[:size], back]).ravel()

    def interpolation_errors(self, derivative: Array, change: Array, for_waves: bool) -> Array:
        (on_nodes, _), (on_halves, _) = self._samples(for_waves, 1)
        p, (nodes, halves), size = self._changed(change, True), self._weights(derivative), self.size
        forward, back = (
            p[:size] @ on_nodes - halves * on_halves[:size],
            p.T[:size] @ on_halves - nodes * on_nodes[:size],
        )
        return np.concatenate([forward, back]).ravel()

    def derivatives(self) -> Family:
        return nearest(self.derivative_errors, 2 * self.size + int(self._free.sum()))

    def interpolations(self, derivative: Array) -> Family:
        return nearest(lambda *given: self.interpolation_errors(derivative, *given), int(self._free.sum()))

    def interpolation(self, change: Array) -> Array:
        return self._changed(change, True)[: self.size, : self.size]

    def closure(self, derivative: Array, interpolation: Array) -> Closure:
        q, (nodes, halves) = self._changed(derivative[2 * self.size :], False), self._weights(derivative)[..., 0]
        return Closure(q[: self.size, : self.size], nodes, halves, self.interpolation(interpolation))


@cache
def one_sided(order: int) -> Closure:
    """As near as can be to both the true derivative and the interior taps.

    It leaves the stable step as it is, and gives Rayleigh waves third order.
    """
    if order == 2:
        return mirror(order, 1)._replace(interpolation=mirror(order, -1).interpolation)
    family = OneSided(order)
    derivative = family.derivatives().start
    return family.closure(derivative, family.interpolations(derivative).start)


@cache
def fitted(order: int) -> Closure:
    """Of the same family, with its freedom spent on the speed and the shape of Rayleigh waves."""
    found = json.loads(TABLE.read_text()).get(str(order))
    return Closure(**{name: np.array(values) for name, values in found.items()}) if found else one_sided(order)


def bounded(order: int, end: Closure | None) -> Closure | None:
    """With an interpolation that makes no field larger, as a tilted medium needs for its energy to stay positive."""
    if order == 2 or end is not fitted(order):
        return end
    return end._replace(interpolation=np.array(json.loads(BOUNDED.read_text())[str(order)]))


def quadrature(size: int, ends: Sequence[Closure | None], half: bool) -> Array:
    """Each point's share of a cell, on an axis of `size` nodes."""
    weights = np.ones(size)
    for end, target in zip(ends, (weights, weights[size - 1 - half :: -1]), strict=True):
        if end:
            target[: len(end.corner)] = end.half_weights if half else end.node_weights
    return weights


def bands(order: int, size: int, ends: Sequence[Closure | None], interpolates: bool = False) -> tuple[Array, Array]:
    """Every point's taps as [tap, point]: from half nodes to nodes, and from nodes to half nodes."""
    reach, sign = order // 2 + 1, 1 if interpolates else -1
    taps = np.pad((midpoint_taps if interpolates else staggered_taps)(order), (0, 1))
    tap, point = np.arange(2 * reach)[:, None], np.arange(size)
    q = np.r_[sign * taps[::-1], taps][:, None] * np.ones(size)
    node = point + 1 - reach + tap
    for side, end in enumerate(ends):
        if end:
            row, column = (size - 2 - point, size - 1 - node) if side else (point, node)
            row = np.broadcast_to(row, column.shape)
            changed = (np.maximum(row, column) < len(end.corner)) & (np.minimum(row, column) >= 0)
            q[changed] = sign**side * (end.interpolation if interpolates else end.corner)[row[changed], column[changed]]
    q[(node < 0) | (node >= size) | (point == size - 1)] = 0
    transposed = np.pad(q[::-1], ((0, 0), (reach, reach)))[tap, point + tap]
    return sign * transposed / quadrature(size, ends, False), q / quadrature(size, ends, True)
