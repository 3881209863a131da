"""A medium as layers between sharp surfaces, for a grid that lays rows on them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from wavecore.media.properties import Quantity
from wavecore.numerics.grid import Box, Grid
from wavecore.support.types import Array

# What is this many times lighter than the heaviest rock counts as a gas.
GAS_CONTRAST = 20.0


class Stratum(NamedTuple):
    """What a layer is made of; in a grid, where it meets the next."""

    vp: float
    vs: float
    rho: float
    stiffness: tuple[float, ...] = ()  # of an anisotropic layer, if it is known

    def differs_in_state(self, other: "Stratum") -> bool:
        """Whether only one is a solid, or one a gas."""
        return (self.vs > 0) != (other.vs > 0) or max(self.rho / other.rho, other.rho / self.rho) > GAS_CONTRAST

    def contrast(self, other: "Stratum") -> float:
        """The greatest ratio of densities or moduli."""
        own, others = (np.array([m.rho, m.rho * m.vp**2, m.rho * (m.vs or m.vp) ** 2]) for m in (self, other))
        turning = np.abs(np.subtract(self.stiffness, other.stiffness)).max(initial=0) / min(own[2], others[2])
        return float(max(np.maximum(own / others, others / own).max(), 1 + turning))


class Columns(NamedTuple):
    """Some columns of a grid, moved by a part of a cell along each horizontal axis."""

    grid: Grid
    box: Box
    shift: Sequence[float]

    def coordinates(self) -> list[Array]:
        return [self.grid.coordinates(axis, part, self.shift[axis]) for axis, part in enumerate(self.box)]

    def points(self) -> Array:
        return np.stack(np.meshgrid(*self.coordinates(), indexing="ij"), axis=-1)


class Strata(ABC):
    """Surface n lies under layer n. Layers may thin out to nothing."""

    layers: Sequence[Stratum]
    is_exact: bool = True  # else the surfaces are estimates from a grid's steps
    contacts: int = 0  # how many of a grid's surfaces, from the top, bound air, ice or water
    is_level: bool = False  # whether the medium is known to depend on depth alone

    @abstractmethod
    def depths(self, horizontal: Array) -> Array:
        """Of the surfaces, on a first axis."""

    def sampled_depths(self, horizontal: Array) -> Array:
        """The same, where `Medium.sample` has them."""
        return self.depths(horizontal)

    @abstractmethod
    def mean(
        self, layer: int, quantity: Quantity, columns: Columns, top: Array, bottom: Array, dtype: DTypeLike
    ) -> Array:
        """Over the cells between two depths, of one layer's medium as it would go on beyond its surfaces."""

    @abstractmethod
    def slowest(self, layers: Array, depths: Array) -> Array:
        """No wave is slower in those layers at those depths."""
