"""The medium on the nodes: smoothed, and at a jump in a solid a laminate."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from wavecore.media import properties
from wavecore.media.laminate import CELL_CONTRAST, Laminate, voigt_pairs
from wavecore.media.properties import Quantity
from wavecore.methods.grid.layout import node_density, node_values
from wavecore.numerics.grid import Box, Grid
from wavecore.problem.problem import Problem
from wavecore.support.types import Array


def _smoothed(values: Array, axes: Iterable[int]) -> Array:
    for axis in axes:
        before = (slice(None),) * axis
        values = 0.25 * (values[*before, 2:] + values[*before, :-2]) + 0.5 * values[*before, 1:-1]
    return values


def _widened(box: Box) -> Box:
    return tuple(range(part.start - 1, part.stop + 1) for part in box)


@dataclass(frozen=True)
class NodeMedium:
    problem: Problem
    grid: Grid
    smoothing: bool
    dt: float | None = 0.0  # for `Problem.within_step`; None gives the medium as it was stated

    @property
    def _is_plain(self) -> bool:
        return not self.smoothing or self.problem.summary.inside.uniform

    def values(self, quantity: Quantity, box: Box, dtype: DTypeLike) -> Array:
        """Smoothed by [1 2 1] / 4 along each axis, since a jump would radiate the spurious grid mode."""
        quantity = quantity if self.dt is None else self.problem.stepped(quantity, self.dt)
        if self._is_plain:
            return node_values(self.problem, self.grid, quantity, box, dtype)
        return _smoothed(node_values(self.problem, self.grid, quantity, _widened(box), dtype), range(self.grid.ndim))

    def density(self, axis: int, box: Box, dtype: DTypeLike) -> Array:
        """For motion along an axis. Across it a fluid slips, so there it is the buoyancy that is smoothed."""
        problem, axes = self.problem, range(self.grid.ndim)
        if self._is_plain:
            rho = node_density(problem, self.grid, axis, box, dtype)
            # Rounded as below, so that a change in one node changes no bit elsewhere.
            return 1 / (1 / rho) if self.smoothing and not problem.elastic else rho
        rho = node_density(problem, self.grid, axis, _widened(box), dtype)
        if problem.elastic:
            return _smoothed(rho, axes)
        return _smoothed(1 / _smoothed(1 / rho, (other for other in axes if other != axis)), [axis])

    def along_laminates(self, quantity: Quantity, box: Box, dtype: DTypeLike) -> Array:
        """As `values`, but the compliance is the least that a laminate can have."""
        if quantity is properties.compliance:
            return 1 / self.values(properties.p_modulus, box, dtype)
        return self.values(quantity, box, dtype)

    def _means(self, box: Box) -> Callable[[Quantity], Array]:
        return functools.cache(lambda quantity: self.values(quantity, box, np.float64))

    def _normals(self, points: Array) -> Array:
        """Beyond a face the layers run on along its normal, as the mirror behind an absorbing layer needs."""
        model = self.problem.model
        inside = np.clip(points, model.lower, model.upper)
        normal = model.normals(inside, self.grid.spacing) + 1e-12
        normal *= np.where((np.abs(points - inside) > model.tolerance).T, 1e-30, 1)
        lengths = np.linalg.norm(normal, axis=0)
        return np.where(lengths > 1e-20, normal / lengths, np.eye(len(normal))[:, :1])

    def corrections(self, box: Box) -> tuple[Array, Array] | None:
        """The nodes of a box that lie at a jump, and the matrices that give, from the stresses of the isotropic mean
        there, what those of the laminate have more.
        """
        means = self._means(box)
        where = np.nonzero(means(properties.shear_modulus) * means(properties.shear_compliance) > CELL_CONTRAST)
        if not len(where[0]):
            return None
        laminate, index = Laminate.of(lambda quantity: means(quantity)[where]), np.transpose(where)
        normal = self._normals(self.grid.position(index + np.array([part.start for part in box])))
        isotropic = Laminate.isotropic(laminate.c33, laminate.c44).voigt(normal)
        return index, np.swapaxes(np.linalg.solve(isotropic, laminate.voigt(normal) - isotropic), 1, 2)

    def added_moments(self, position: Array, moment: Array, jump: float, box: Box) -> Array:
        """What the nodes of a box must have beyond a moment near a jump, by stress on a last axis.

        A moment works on the strain on its own side. That is the node's, and what makes the two tractions equal.
        """
        own, normal = self.problem.model.local(position[None]), self._normals(np.r_[position[:-1], jump][None])
        modulus, shear, [n] = properties.p_modulus(own), properties.shear_modulus(own), normal.T
        slip = np.linalg.solve(shear * np.eye(len(n)) + (modulus - shear) * np.outer(n, n), moment @ n)
        strain = np.array([n[i] * slip[j] + (i != j) * n[j] * slip[i] for i, j in voigt_pairs(len(n))])
        return (
            Laminate.of(replace(self, dt=None)._means(box)).voigt(n) - Laminate.isotropic(modulus, shear).voigt(n)
        ) @ strain
