"""The medium of the mesh's cells, and what the kernel's nodes and the cut cells take from it.

The kernel is isotropic, with mu on the nodes. At an interface each node takes the least mu of the cells around it, and
those cells then get the rest of their own laminate's stiffness. The energy stays positive, and the scheme second order.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wavecore.media import properties
from wavecore.media.laminate import Laminate
from wavecore.media.properties import Quantity
from wavecore.methods.curvilinear.mesh import Mesh
from wavecore.numerics.grid import Box
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

# The ratios of the shear moduli around a node, and along and across a cell, at a change of about 15% in a cell.
_ROUGH, _MIXED = 1.15, 1.002


def around(
    values: Array,
    combine: Callable[[Array, Array], Array] = lambda a, b: 0.5 * (a + b),
    axes: Sequence[int] | None = None,
) -> Array:
    """From cells to the nodes between them, or from nodes to cells; along all axes unless some are named."""
    for axis in range(values.ndim) if axes is None else axes:
        before = (slice(None),) * axis
        values = combine(values[*before, 1:], values[*before, :-1])
    return values


class CellMeans:
    """On a box of cells, each named by its first node. Beyond the model's, they are those of the nearest."""

    def __init__(self, problem: Problem, mesh: Mesh, box: Box) -> None:
        self._model, self._mesh, layout = problem.model, mesh, mesh.layout
        self._cells = [
            np.clip(part, low, low + size - 2)
            for part, (low, _), size in zip(box, layout.widths, layout.inner.shape, strict=True)
        ]
        self._box = tuple(range(cells[0], cells[-1] + 1) for cells in self._cells)
        self._means: dict[Quantity, Array] = {}

    @functools.cached_property
    def _curved(self) -> tuple[Array, Array]:
        """The centres and the heights of the cells that are not Cartesian."""
        *horizontal, levels = self._box
        box = (*horizontal, levels[: max(self._mesh.curved_levels - levels.start, 0)])
        surface, profiles = self._mesh.columns(box, 0.5)
        height = self._mesh.layout.grid.spacing[-1] * self._mesh.tangents(surface, profiles)[-1][-1]
        return self._mesh.centres(box), height

    def mean(self, quantity: Quantity) -> Array:
        # A cache on the method would hold these arrays in a cycle, and so slab after slab.
        if quantity not in self._means:
            self._means[quantity] = self._mean(quantity)
        return self._means[quantity]

    def _mean(self, quantity: Quantity) -> Array:
        (centres, heights), (*horizontal, levels), parts = self._curved, self._box, []
        if centres.size:
            ends = (centres[..., -1] + side * heights / 2 for side in (-1, 1))
            parts.append(self._model.column_means(quantity, centres[..., :-1], *ends))
        if plain := levels[centres.shape[-2] :]:
            shift = (0.5,) * len(self._box)
            parts += self._model.cell_means(quantity, self._mesh.layout.grid, (*horizontal, plain), [shift], np.float64)
        return np.concatenate(parts, axis=-1)[np.ix_(*(cells - cells[0] for cells in self._cells))]

    def centres(self, where: tuple[Array, ...]) -> Array:
        return self._mesh.centres(self._box)[
            *((cells - cells[0])[n] for cells, n in zip(self._cells, where, strict=True))
        ]


class Moduli(NamedTuple):
    """On a box of nodes and the cells that they name."""

    rho: Array
    mu: Array
    node_lambda: Array
    cell_lambda: Array
    cut: tuple[Array, ...] = ()  # cells
    rest: Array = np.empty(0)  # of their stiffness, as from `Laminate.voigt`


def averaged_moduli(problem: Problem, mesh: Mesh, box: Box) -> Moduli:
    means = CellMeans(problem, mesh, tuple(range(part.start - 1, part.stop + 1) for part in box))
    own, cells = (slice(-1),) * len(box), (slice(1, -1),) * len(box)
    c33, c44 = 1 / means.mean(properties.compliance), 1 / means.mean(properties.shear_compliance)
    least, lam = around(c44, np.minimum), c33 - 2 * c44
    is_mixed = means.mean(properties.shear_modulus) > _MIXED * c44
    is_rough = (around(c44, np.maximum) > _ROUGH * least) | around(is_mixed, np.logical_or)
    # Only a positive lambda keeps the energy positive by itself, so a negative one stays with mu.
    mu, node_lambda = np.where(is_rough, least, around(c44)), around(np.minimum(lam, 0)) * ~is_rough
    is_cut = around(is_rough, np.logical_or)
    found = Moduli(
        around(means.mean(properties.density))[own], mu[own], node_lambda[own], np.maximum(lam, 0)[cells] * ~is_cut
    )
    if not is_cut.any():
        return found
    cut = np.nonzero(is_cut)
    normal = problem.model.normals(means.centres(tuple(n + 1 for n in cut)), mesh.layout.grid.spacing)
    held_mu, held_lambda = around(mu)[cut], around(node_lambda)[cut]
    held = Laminate.isotropic(held_lambda + 2 * held_mu, held_mu).voigt(normal)
    return found._replace(cut=cut, rest=Laminate.of(lambda q: means.mean(q)[cells][cut]).voigt(normal) - held)


def bounding_medium(problem: Problem, mesh: Mesh, box: Box) -> tuple[Array, Array, Array]:
    """Density, lambda and mu of the cells around each node of a box. No laminate is stiffer than its plain mean."""
    means = CellMeans(problem, mesh, tuple(range(part.start - 1, part.stop) for part in box))
    mu = means.mean(properties.shear_modulus)
    return (
        around(means.mean(properties.density)),
        around(np.maximum(means.mean(properties.p_modulus) - 2 * mu, 0)),
        around(mu),
    )
