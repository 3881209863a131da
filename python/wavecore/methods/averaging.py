"""The medium that the nodes of an element stand for, where it varies more finely than they are spaced.

A point sample would move a jump to wherever a node happens to lie. The mean over each node's share of the element
keeps it in place, but is only second order. Projection onto the element's functions is of full order, but rings at a
jump, and could turn a modulus negative. Each element goes from the first towards the second as far as it safely can.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavecore.media import laminate, properties
from wavecore.media.medium import Medium
from wavecore.media.properties import Quantity
from wavecore.numerics.grid import Grid
from wavecore.support.types import Array

_LEEWAY = 0.1  # how far from the plain mean a value may go, as a share of it
_FEWEST, _MOST = 2, 24  # samples to a node
_SAMPLES_A_CELL = 2.2


class Rule(NamedTuple):
    """Along one axis of an element, which runs from 0 to 1."""

    samples: Array
    shares: Array  # of the element, for each node
    mean: Array  # from the samples to the nodes
    projection: Array

    @classmethod
    def of(cls, functions: Callable[[Array], Array], nodes: Array, shares: Array, count: int) -> "Rule":
        """`functions` gives a row for each position."""
        edges, samples = ((1 - np.cos(np.pi * n / count)) / 2 for n in (np.arange(count + 1), np.arange(count) + 0.5))
        limits, values = np.r_[0, np.cumsum(shares)] / shares.sum(), functions(samples)
        overlap = np.maximum(np.minimum.outer(limits[1:], edges[1:]) - np.maximum.outer(limits[:-1], edges[:-1]), 0)
        weighted = values.T * np.diff(edges)
        projection = functions(nodes) @ np.linalg.solve(weighted @ values, weighted)
        return cls(samples, np.diff(limits), overlap / overlap.sum(axis=1, keepdims=True), projection)

    def on_grid(self, places: Array, grid: Grid, axis: int) -> tuple[Array, "Rule"]:
        """For a medium that is linear between a grid's nodes, which are mostly fewer than the samples.

        `places` has the samples of an element in each row. It gives the places to sample instead, and their rule.
        """
        origin, step, last = grid.origin[axis], grid.spacing[axis], grid.shape[axis] - 1
        index = np.clip((places - origin) / step, 0, last)
        first = np.floor(index.min(axis=-1, keepdims=True))
        count = math.ceil((index - first).max()) + 1
        if count >= len(self.samples):
            return places, self
        nodes = first + np.arange(count)
        hats = np.maximum(1 - np.abs(index[..., None] - nodes[..., None, :]), 0)
        rule = self._replace(mean=self.mean @ hats, projection=self.projection @ hats)
        return origin + step * np.minimum(nodes, last), rule


def sample_count(nodes: int, length: float, model: Medium, is_gridded: bool) -> int:
    """Along an axis of an element, so that each cell of the model's grid gets one."""
    wanted = _SAMPLES_A_CELL * length / min(model.grid.spacing) if is_gridded and model.grid else 8 * nodes
    return 8 * math.ceil(np.clip(wanted, _FEWEST * nodes, _MOST * nodes) / 8)


class Averages:
    """Of a medium on the samples of elements, whose two axes come last. `sampled` gives a quantity there."""

    def __init__(self, sampled: Callable[[Quantity], Array], first: Rule, second: Rule, is_solid: bool) -> None:
        self._sampled, self._rules = sampled, (first, second)
        self._both = functools.cache(self._plain_and_change)
        self._telling = [properties.density, properties.compliance, *[properties.shear_compliance] * is_solid]
        worst = [
            np.abs(change / plain).max(axis=(-2, -1), keepdims=True) for plain, change in map(self._both, self._telling)
        ]
        self._share = _LEEWAY / np.maximum(np.max(worst, axis=0), _LEEWAY)

    def _plain_and_change(self, quantity: Quantity) -> tuple[Array, Array]:
        (first, second), values = self._rules, self._sampled(quantity)
        # As changes from one sample, so that a uniform element keeps every bit.
        base, rest = values[..., :1, :1], values - values[..., :1, :1]
        plain = first.mean @ rest @ second.mean.swapaxes(-1, -2)
        return base + plain, first.projection @ rest @ second.projection.swapaxes(-1, -2) - plain

    def mean(self, quantity: Quantity) -> Array:
        plain, change = self._both(quantity)
        return plain + self._share * change

    def normals(self, gradients: Array) -> Array:
        """Of the layers around each node, from the gradients of the element's axes as [..., axis, coordinate]."""
        logarithms = np.log([self._both(quantity)[0] for quantity in self._telling])
        first, second = (np.gradient(logarithms, axis=axis) for axis in (-2, -1))
        along = first / self._rules[0].shares[:, None], second / self._rules[1].shares
        return laminate.normals(
            np.array([along[0] * gradients[..., 0, c] + along[1] * gradients[..., 1, c] for c in (0, 1)])
        )

    def buoyancy(self, gradients: Array) -> Array:
        """A 2 x 2 tensor at each node. Fluid layers slide past each other, and move as one across."""
        return self._layered(self.mean(properties.buoyancy), 1 / self.mean(properties.density), gradients)

    def rigidity(self, gradients: Array) -> Array:
        """Likewise for SH waves."""
        return self._layered(self.mean(properties.shear_modulus), 1 / self.mean(properties.shear_compliance), gradients)

    def _layered(self, along: Array, across: Array, gradients: Array) -> Array:
        normal = self.normals(gradients)
        return along[..., None, None] * np.eye(2) + np.einsum("...,i...,j...->...ij", across - along, normal, normal)

    def stiffness(self, gradients: Array) -> Array:
        return laminate.Laminate.of(self.mean).voigt(self.normals(gradients))
