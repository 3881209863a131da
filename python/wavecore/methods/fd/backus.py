"""The cells that flat interfaces cut, as the transversely isotropic medium of Backus (1962).

Any isotropic average is wrong there by the contrast, which would make the whole scheme first order.
"""

import numpy as np

from wavecore.media import averaging
from wavecore.media.layered import LayeredModel
from wavecore.media.medium import Material, Quantity
from wavecore.numerics.grid import Grid
from wavecore.problem.problem import Problem
from wavecore.support.types import Array


def applies(problem: Problem) -> bool:
    """The kernel frees a side face as if its cells were isotropic, so a model with one is left out."""
    model = problem.model
    return (
        problem.elastic
        and isinstance(model, LayeredModel)
        and len(model._interfaces) > 0
        and model._is_flat
        and not any("free" in kinds for kinds in problem.faces[:-1])
    )


def _lambda_share(material: Material) -> Array:
    return 1 - 2 * (material.vs / material.vp) ** 2


def cut_cells(problem: Problem, grid: Grid, levels: range) -> tuple[Array, Array]:
    """The places in `levels` whose cells hold more than one solid and no fluid, and c11, c13, c33 and c66 there."""
    column = (*[range(1)] * (grid.ndim - 1), levels)

    def mean(quantity: Quantity) -> Array:
        return problem.model._cell_means(quantity, grid, column, [(0.0,) * grid.ndim], np.float64)[0].ravel()

    c33, c44 = 1 / mean(averaging.compliance), averaging.modulus(mean(averaging.shear_compliance))
    c66, c13 = mean(lambda m: m.rho * m.vs**2), mean(_lambda_share) * c33
    c11 = mean(lambda m: m.rho * m.vp**2 * (1 - _lambda_share(m) ** 2)) + c13**2 / c33
    cut = np.flatnonzero((c44 > 0) & (c66 > c44 * (1 + 1e-9)))
    return cut, np.array([c11, c13, c33, c66])[:, cut]
