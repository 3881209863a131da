"""Fine layers as the transversely isotropic medium of Backus (1962)."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wavecore.media import properties
from wavecore.media.properties import Material, Quantity
from wavecore.support.types import Array

# A cell whose shear moduli along and across its layers differ by less than this may stay isotropic.
CELL_CONTRAST = 1.02


def voigt_pairs(ndim: int) -> list[tuple[int, int]]:
    """The normal stresses, and then xz, or xy, xz and yz."""
    return [*((axis, axis) for axis in range(ndim)), *itertools.combinations(range(ndim), 2)]


def _lambda_share(material: Material) -> Array:
    return 1 - 2 * (material.vs / material.vp) ** 2


class Laminate(NamedTuple):
    """Axis 3 is across the layers. c44 is zero in a cell that holds any fluid."""

    c11: Array
    c13: Array
    c33: Array
    c44: Array
    c66: Array

    @classmethod
    def of(cls, mean: Callable[[Quantity], Array]) -> "Laminate":
        c33, c44 = 1 / mean(properties.compliance), properties.modulus(mean(properties.shear_compliance))
        c13 = mean(_lambda_share) * c33
        c11 = mean(lambda m: properties.p_modulus(m) * (1 - _lambda_share(m) ** 2)) + c13**2 / c33
        return cls(c11, c13, c33, c44, mean(properties.shear_modulus))

    @classmethod
    def isotropic(cls, modulus: Array, shear: Array) -> "Laminate":
        return cls(modulus, modulus - 2 * shear, modulus, shear, shear)

    def tilted(self, normal: Sequence[Array] | Array, i: int, j: int, k: int, m: int) -> Array:
        """One entry of the stiffness tensor, for a unit normal on a first axis."""
        return self.entries(normal)(i, j, k, m)

    def entries(self, normal: Sequence[Array] | Array) -> Callable[[int, int, int, int], Array]:
        """As `tilted`, for when many are wanted."""
        c11, c13, c33, c44, c66 = self
        outer = functools.cache(lambda a, b: normal[a] * normal[b])
        fourth, lam, shear = c11 + c33 - 2 * c13 - 4 * c44, c11 - 2 * c66, c44 - c66
        terms = functools.cache(lambda a, b: ((c13 - lam) * outer(a, b), shear * outer(a, b)))

        def of(i: int, j: int, k: int, m: int) -> Array:
            total = fourth * (outer(i, j) * outer(k, m))
            for kind, a, b, c, d in ((0, i, j, k, m), (1, i, k, j, m), (1, i, m, j, k)):
                if a == b:
                    total = total + terms(min(c, d), max(c, d))[kind]
                if c == d:
                    total = total + terms(min(a, b), max(a, b))[kind]
                if a == b and c == d:
                    total = total + (c66 if kind else lam)
            return total

        return of

    def voigt(self, normal: Array) -> Array:
        """On two last axes, in the order of `voigt_pairs`."""
        pairs, entry = voigt_pairs(len(normal)), self.entries(normal)
        return np.stack([np.stack([entry(*a, *b) for b in pairs], axis=-1) for a in pairs], axis=-2)


def normals(gradients: Array) -> Array:
    """The direction along which some quantities change most. Both have coordinates on their first axis, and the
    gradients have the quantities on their second.
    """
    tensor = np.einsum("iq...,jq...->...ij", gradients, gradients)
    if len(gradients) == 2:
        angle = np.arctan2(2 * tensor[..., 0, 1], tensor[..., 1, 1] - tensor[..., 0, 0]) / 2
        return np.array([np.sin(angle), np.cos(angle)])
    return np.moveaxis(np.linalg.eigh(tensor)[1][..., -1], -1, 0)
