"""A staggered pair of orthonormal B-spline bases on [0, 1], and the derivative between them.

Basis 0 has degree p, and basis 1 has degree p - 1 and one function fewer. They are made orthonormal
by the Cholesky factor of the mass matrix, which keeps the derivative banded, or by the
eigenvectors of position, which make a product with a smooth material far more accurate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg, sparse

from wavecore import _core
from wavecore.methods.averaging import Rule
from wavecore.support.types import Array


def _gauss(breaks: Array, count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    lengths = np.diff(breaks)[:, None]
    return (breaks[:-1, None] + lengths * (nodes + 1) / 2).ravel(), (lengths * weights / 2).ravel()


@dataclass(frozen=True)
class Basis:
    degree: int
    spans: int
    banded: bool
    end_span: float = 1.0  # over the others

    @property
    def size(self) -> int:
        return self.spans + self.degree

    @property
    def breaks(self) -> Array:
        margin = (self.end_span - 1) / (self.spans + 2 * (self.end_span - 1))
        return np.r_[0, np.linspace(margin, 1 - margin, self.spans + 1)[1:-1], 1]

    def knots(self, kind: int) -> Array:
        return np.pad(self.breaks, self.degree - kind, mode="edge")

    def splines(self, kind: int, x: Array) -> sparse.csr_array:
        from scipy.interpolate import BSpline

        return BSpline.design_matrix(x, self.knots(kind), self.degree - kind)

    @cached_property
    def _factors(self) -> list[tuple[Array, Array, Array]]:
        """By kind: the mass matrix, the matrix from coefficients to B-spline coefficients, and the virtual points."""
        x, weights = _gauss(self.breaks, self.degree + 1)
        factors = []
        for kind in (0, 1):
            splines = self.splines(kind, x)
            mass, moment = ((splines.T @ (sparse.diags_array(w) @ splines)).toarray() for w in (weights, weights * x))
            if self.banded:
                vectors = linalg.solve_triangular(linalg.cholesky(mass), np.eye(len(mass)))
                points = (moment.sum(axis=0) @ vectors) / (mass.sum(axis=0) @ vectors)
            else:
                points, vectors = linalg.eigh(moment, mass)
                vectors *= np.sign(mass.sum(axis=0) @ vectors)
            factors.append((mass, np.where(np.abs(vectors) < 1e-25, 0, vectors), np.clip(points, 0, 1)))
        return factors

    def to_splines(self, kind: int) -> Array:
        return self._factors[kind][1]

    def points(self, kind: int) -> Array:
        return self._factors[kind][2]

    def values(self, kind: int, x: Array) -> Array:
        return self.splines(kind, x) @ self.to_splines(kind)

    def rule(self, kind: int, count: int) -> Rule:
        return _rule(self, kind, count)

    def ends(self, kind: int) -> Array:
        return self.to_splines(kind)[[0, -1]]

    @cached_property
    def _band(self) -> Array:
        """From B-spline coefficients of basis 0 to the derivative in basis 1."""
        knots = self.knots(0)
        scale = self.degree / (knots[self.degree + 1 : -1] - knots[1 : self.size])
        return self.to_splines(1).T @ self._factors[1][0] @ (scale[:, None] * np.diff(np.eye(self.size), axis=0))

    @cached_property
    def _down(self) -> Array:
        return self._band @ self.to_splines(0)

    def derivative(self, kind: int) -> Array:
        """Into basis `kind`: into 1 with the element's own end values, and into 0 with none."""
        return self._down if kind else -self._down.T

    def face_modes(self, sides: Sequence[int]) -> Array:
        """A row for each of the ends that have one: the function of basis 0 that is 1 there, 0 at any other such end,
        and has no weak slope.
        """
        return _face_modes(self, tuple(sides))

    def _taps(self, kind: int) -> Array:
        """For each function, the taps of the triangular solve and then those of the band product."""
        p, upper = self.degree, linalg.cholesky(self._factors[0][0])
        row, reach = np.arange(self.size)[:, None], np.arange(p + 1)
        index = (row + p, row + reach + p) if kind else (row - reach + p, row + p)
        pivot = np.diag(upper)[:, None]
        solve, band = -np.pad(upper, p)[index] / pivot, np.pad(self._band, ((p, p + 1), (p, p)))[index]
        solve[:, :1] = 1 / pivot
        return np.hstack([solve, band if kind else -band / pivot])

    def spec(self) -> _core.BasisSpec:
        operators = [_core.Table(self._taps(kind) if self.banded else self.derivative(kind)) for kind in (0, 1)]
        return _core.BasisSpec(self.degree, self.banded, operators, [_core.Table(self.ends(kind)) for kind in (0, 1)])


basis_of = lru_cache(maxsize=256)(Basis)


@lru_cache(maxsize=256)
def _face_modes(basis: Basis, sides: tuple[int, ...]) -> Array:
    own, other = (basis.ends(kind)[list(sides)] for kind in (0, 1))
    null = linalg.svd(basis.derivative(0) + own.T * (2 * np.array(sides) - 1) @ other)[0][:, -len(sides) :]
    return np.linalg.solve((own @ null).T, null.T)


@lru_cache(maxsize=64)
def _rule(basis: Basis, kind: int, count: int) -> Rule:
    # The bases are orthonormal and hold a constant, so the squares of their integrals add up to one.
    integrals = basis._factors[kind][0].sum(axis=0) @ basis.to_splines(kind)
    return Rule.of(lambda x: basis.values(kind, x), basis.points(kind), integrals**2, count)


@lru_cache(maxsize=256)
def transfer(own: Basis, other: Basis, kind: int, reversed: bool) -> Array:
    """Projects a trace in a neighbour's basis onto ours."""
    x, weights = _gauss(np.union1d(own.knots(0), other.knots(0)), own.degree + 1)
    overlap = own.splines(kind, x).T @ (sparse.diags_array(weights) @ other.splines(kind, 1 - x if reversed else x))
    return own.to_splines(kind).T @ (overlap @ other.to_splines(kind))
