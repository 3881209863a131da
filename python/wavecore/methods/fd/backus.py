"""The cells that flat interfaces cut, as the transversely isotropic medium of Backus (1962).

Any isotropic average is wrong there by the contrast, which would make the whole scheme first order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavecore.media import properties
from wavecore.media.layered import LayeredModel
from wavecore.media.properties import Material, Quantity
from wavecore.methods.fd.cells import Cells
from wavecore.problem.problem import Problem
from wavecore.support.types import Array


def applies(problem: Problem) -> bool:
    """The kernel frees a side face as if its cells were isotropic, so a model with one is left out."""
    model = problem.model
    return (
        problem.elastic
        and isinstance(model, LayeredModel)
        and len(model.interfaces) > 0
        and model.is_flat
        and not any("free" in kinds for kinds in problem.faces[:-1])
    )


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

    def tilted(self, normal: Array, i: int, j: int, k: int, m: int) -> Array:
        """One entry of the stiffness tensor, for a unit normal on a first axis."""
        c11, c13, c33, c44, c66 = self
        ij, km, ik, jm, im, jk = (float(a == b) for a, b in ((i, j), (k, m), (i, k), (j, m), (i, m), (j, k)))
        ni, nj, nk, nm = normal[[i, j, k, m]]
        return (
            (c11 - 2 * c66) * ij * km
            + c66 * (ik * jm + im * jk)
            + (c13 - c11 + 2 * c66) * (ij * nk * nm + km * ni * nj)
            + (c44 - c66) * (ik * nj * nm + jm * ni * nk + im * nj * nk + jk * ni * nm)
            + (c11 + c33 - 2 * c13 - 4 * c44) * ni * nj * nk * nm
        )


def cut_cells(cells: Cells, levels: range) -> tuple[Array, Array]:
    """The places in `levels` whose cells hold more than one solid and no fluid, and c11, c13, c33 and c66 there."""
    column = (*[range(1)] * (cells.grid.ndim - 1), levels)
    c11, c13, c33, c44, c66 = Laminate.of(lambda quantity: cells.at_nodes(quantity, column, np.float64).ravel())
    cut = np.flatnonzero((c44 > 0) & (c66 > c44 * (1 + 1e-9)))
    return cut, np.array([c11, c13, c33, c66])[:, cut]
