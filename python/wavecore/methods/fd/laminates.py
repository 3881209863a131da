"""The cells between solids that an interface cuts at a slant, as laminates along its normal.

A tilted laminate couples normal and shear strain, which lie half a cell apart. With t = c_n5 / c_55, its energy is
    e_n (c_nn - t c_55 t) e_n + c_55 (e_5 + t e_n)^2,
which stays positive however t e_n is carried to the shear points. We share it between the two in the same column.
The kernel steps an isotropic cell, and a sparse matrix turns what it adds to the stresses into what the laminate would.
"""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from wavecore.media import properties
from wavecore.media.laminate import CELL_CONTRAST, Laminate
from wavecore.media.layered import LayeredModel
from wavecore.media.medium import Shift
from wavecore.methods.fd import backus
from wavecore.methods.fd.cells import MappedCells
from wavecore.methods.fd.row_map import Rows
from wavecore.numerics.grid import Box
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

if TYPE_CHECKING:
    from wavecore.methods.fd.mapped_solver import MappedSolver

# Layers whose shear moduli differ by less than this give no cell that needs to be a laminate.
_LAYER_CONTRAST = 1.32


def count(problem: Problem, rows: Rows) -> int:
    """The interfaces that may need them."""
    if (
        not isinstance(problem.model, LayeredModel)
        or not problem.strata
        or problem.anisotropic
        or (backus.applies(problem) and not rows.reliefs)
    ):
        return 0
    moduli = [layer.rho * layer.vs**2 for layer in problem.strata.layers]
    return sum(0 < _LAYER_CONTRAST * min(pair) < max(pair) for pair in itertools.pairwise(moduli))


def _cut(cells: MappedCells, box: Box, shift: Shift) -> tuple[tuple[Array, ...], Laminate, Array] | None:
    """The cut cells of a box, their laminates, and the normals of the nearest interfaces."""

    def mean(quantity: properties.Quantity) -> Array:
        return cells.means(quantity, box, [shift], np.float64)[0]

    across = properties.modulus(mean(properties.shear_compliance))
    if not len((where := np.nonzero((across > 0) & (mean(properties.shear_modulus) > CELL_CONTRAST * across)))[0]):
        return None
    normal = cells.problem.model.normals(cells.points(box, shift)[where], cells.grid.spacing)
    return where, Laminate.of(lambda quantity: mean(quantity)[where]), normal


def corrections(solver: "MappedSolver") -> Iterator[tuple[Array, Array]]:
    """Sets the shear moduli of cut cells, and gives the rest as terms among the stresses."""
    cells, z = solver.cells, solver.ndim - 1
    for box, place in solver.whole_columns():
        for pair in solver.shears.values():
            if found := _cut(cells, box, cells.shift(*pair)):
                where, laminate, normal = found
                solver.arrays[solver.shear_name(pair)][place][where] *= (
                    laminate.tilted(normal, *pair, *pair) / laminate.c44
                )
        if not (found := _cut(cells, box, cells.shift())):
            continue
        where, laminate, normal = found
        points = np.array(where) + [[part.start] for part in place]
        # The kernel frees a face as if its cells were isotropic.
        index = points + [[part.start] for part in solver.box]
        kept = ((index > 0) & (index < np.subtract(solver.layout.grid.shape, 1)[:, None])).all(axis=0)
        kept &= ~np.isin(points[z], np.add.outer(solver.column.interfaces, [0, 1]))
        if kept.any():
            yield from _terms(solver, points[:, kept], Laminate(*np.array(laminate)[:, kept]), normal[:, kept])


def _terms(solver: "MappedSolver", points: Array, laminate: Laminate, normal: Array) -> Iterator[tuple[Array, Array]]:
    axes, z, shape = range(solver.ndim), solver.ndim - 1, solver.arrays["mu"].shape
    lam, mu = (solver.arrays[name][*points].astype(float) for name in ("lambda", "mu"))
    laminate = Laminate(*np.array(laminate) * mu / laminate.c44)
    shears = {field: pair for field, pair in solver.shears.items() if z in pair}
    # Each stress that takes part gets a number: the normal ones, then the shears above and below.
    places = [(field, 0) for field in solver.normals] + [(field, up) for field in shears for up in (1, 0)]
    keys = [np.ravel_multi_index((field, *points[:z], points[z] - up), (solver.sums, *shape)) for field, up in places]
    known, numbers = np.unique(keys, return_inverse=True)
    numbers, (fields, *where) = numbers.reshape(len(places), -1), np.unravel_index(known, (solver.sums, *shape))

    def matrix(entries: dict[tuple[int, int], Array]) -> sparse.csr_array:
        rows, columns = (np.concatenate([numbers[key[side]] for key in entries]) for side in (0, 1))
        return sparse.csr_array((np.concatenate(list(entries.values())), (rows, columns)), shape=(len(known),) * 2)

    moduli, weights = np.zeros(len(known)), np.ones(len(known))
    for field, axis in itertools.product([*solver.normals, *shears], axes):
        own = fields == field
        weights[own] *= solver.quadrature(field, axis)[where[axis][own] + solver.box[axis].start]
    for field, pair in shears.items():
        own = fields == field
        moduli[own] = solver.arrays[solver.shear_name(pair)][*(index[own] for index in where)]
    both = list(itertools.product(axes, axes))
    reduced = {(a, b): laminate.tilted(normal, a, a, b, b) for a, b in both}
    carried: dict[tuple[int, int], Array] = {}
    for n, pair in enumerate(shears.values()):
        c55 = laminate.tilted(normal, *pair, *pair)
        t = [laminate.tilted(normal, a, a, *pair) / c55 for a in axes]
        reduced = {(a, b): values - t[a] * c55 * t[b] for (a, b), values in reduced.items()}
        carried |= {(solver.ndim + 2 * n + side, a): t[a] / 2 for side in (0, 1) for a in axes}
    strain = matrix({(a, b): (float(a == b) - lam / (solver.ndim * lam + 2 * mu)) / (2 * mu) for a, b in both})
    is_shear = sparse.diags_array(np.isin(fields, list(shears)).astype(float))
    shear = is_shear + sparse.diags_array(moduli / weights) @ matrix(carried) @ sparse.diags_array(weights) @ strain
    change = (matrix(reduced) @ strain + shear + matrix(carried).T @ shear - sparse.eye_array(len(known))).tocoo()
    change.eliminate_zeros()
    targets = [index[change.row] for index in where]
    yield (
        solver.coupled(fields[change.row], fields[change.col], targets, z, where[z][change.col] - targets[z]),
        change.data,
    )
