"""The 1D reference element: Gauss-Lobatto-Legendre nodes, spread out by the map of Kosloff and Tal-Ezer."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from wavecore.support.types import Array


def default_mapping(degree: int) -> float:
    """Our fit to the strongest map that each degree bears: 0.7 at degree 8, 0.86 at 14 and 0.95 at 28."""
    return 1 / math.cosh((4.2 + 1.45 * math.log(degree)) / degree) if degree > 3 else 0.0


@dataclass(frozen=True)
class Element:
    """On [-1, 1]. A node at xi moves to asin(mapping xi) / asin(mapping)."""

    degree: int
    mapping: float = 0.0

    @cached_property
    def _lobatto(self) -> tuple[Array, Array]:
        """The plain nodes, and the Legendre polynomial there."""
        nodes = np.r_[-1, special.roots_jacobi(self.degree - 1, 1, 1)[0] if self.degree > 1 else [], 1]
        return nodes, special.eval_legendre(self.degree, nodes)

    @cached_property
    def nodes(self) -> Array:
        xi = self._lobatto[0]
        return np.arcsin(self.mapping * xi) / math.asin(self.mapping) if self.mapping else xi

    @cached_property
    def _stretch(self) -> Array:
        return (self.mapping / math.asin(self.mapping) if self.mapping else 1) / np.sqrt(
            1 - (self.mapping * self._lobatto[0]) ** 2
        )

    @cached_property
    def weights(self) -> Array:
        return 2 / (self.degree * (self.degree + 1) * self._lobatto[1] ** 2) * self._stretch

    @cached_property
    def derivative(self) -> Array:
        xi, legendre = self._lobatto
        matrix = legendre[:, None] / legendre / (xi[:, None] - xi + np.diag(np.full(len(xi), np.inf)))
        return (matrix - np.diag(matrix.sum(axis=1))) / self._stretch[:, None]

    def values(self, position: Array) -> Array:
        """Each basis function at each position, by the barycentric formula."""
        xi, legendre = self._lobatto
        distance = (np.sin(position * math.asin(self.mapping)) / self.mapping if self.mapping else position)[
            :, None
        ] - xi
        hit = np.abs(distance) < 1e-14
        terms = np.where(hit.any(axis=1, keepdims=True), hit, 1 / (legendre * np.where(hit, 1, distance)))
        return terms / terms.sum(axis=1, keepdims=True)

    @cached_property
    def stiffness(self) -> Array:
        return self.derivative.T @ (self.weights[:, None] * self.derivative)

    @cached_property
    def edge_mode(self) -> tuple[Array, float]:
        """The spurious mode that sits on the low edge and sets the step, and the share of it to take out of the
        inverse mass.
        """
        values, vectors = linalg.eigh(self.stiffness, np.diag(self.weights))
        mode = vectors[:, -2:] @ np.sign(vectors[0, -2:])
        mode[-1] = 0
        held = linalg.eigvalsh(self.stiffness[1:-1, 1:-1], np.diag(self.weights[1:-1]))
        return mode, float(1 - held[-1] / values[-1])
