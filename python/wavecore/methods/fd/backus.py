"""The cells that flat interfaces cut, as the transversely isotropic medium of Backus (1962).

Any isotropic average is wrong there by the contrast, which would make the whole scheme first order.
"""

import numpy as np

from wavecore.media.laminate import Laminate
from wavecore.media.layered import LayeredModel
from wavecore.methods.fd.cells import Cells
from wavecore.problem.problem import Problem
from wavecore.support.types import Array


def applies(problem: Problem) -> bool:
    """The kernel frees a side face as if its cells were isotropic, so a model with one is left out."""
    model = problem.model
    return (
        problem.elastic
        and not problem.anisotropic
        and isinstance(model, LayeredModel)
        and len(model.interfaces) > 0
        and model.is_flat
        and not any("free" in kinds for kinds in problem.faces[:-1])
    )


def cut_cells(cells: Cells, levels: range) -> tuple[Array, Array]:
    """The places in `levels` whose cells hold more than one solid and no fluid, and c11, c13, c33 and c66 there."""
    column = (*[range(1)] * (cells.grid.ndim - 1), levels)
    c11, c13, c33, c44, c66 = Laminate.of(lambda quantity: cells.at_nodes(quantity, column, np.float64).ravel())
    cut = np.flatnonzero((c44 > 0) & (c66 > c44 * (1 + 1e-9)))
    return cut, np.array([c11, c13, c33, c66])[:, cut]
