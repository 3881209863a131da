"""The stiffness of an anisotropic medium's cells, as the staggered kernels take it.

A cell is averaged as level layers would be (Backus 1962): the normal stress across them and the strains along them are
uniform. That keeps it positive. A cell that holds any fluid is a fluid.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from wavecore.media import anisotropy, properties
from wavecore.media.properties import Quantity, entry
from wavecore.numerics.grid import axis_names
from wavecore.support.types import Array

Entries = Callable[[int, int], Array]


def _cell_stiffness(mean: Callable[[Quantity], Array], z: int) -> Entries:
    across = 1 / mean(properties.axial_compliance)
    ratio = functools.cache(lambda i: mean(lambda m: entry(m, i, z) / entry(m, z, z)) if i != z else 1)

    def of(i: int, j: int) -> Array:
        along = (
            0 if z in (i, j) else mean(lambda m: entry(m, i, j) - entry(m, i, z) * (entry(m, j, z) / entry(m, z, z)))
        )
        return along + ratio(i) * ratio(j) * across

    return functools.cache(of)


def node_coefficients(
    mean: Callable[[Quantity], Array], unit: Array | float, ndim: int, is_tilted: bool, has_q: bool
) -> dict[str, Array]:
    """By the stepper's names. `unit` is what a modulus is multiplied by."""
    z, letters = ndim - 1, axis_names(ndim)
    names = [letters[a] + letters[b] for a, b in anisotropy.AXES[ndim]]
    c, mu = _cell_stiffness(mean, z), properties.modulus(mean(properties.compliance_in(0, z)))
    is_solid, lam = mu > 0, c(z, z) - 2 * mu
    found = {"lambda": unit * lam, "mu": unit * mu}
    root = functools.cache(lambda s: np.sqrt(np.where(is_solid, c(s, s), np.inf)))
    for i, j in anisotropy.entries(ndim):
        if i < z and j < ndim:
            found[f"excess {letters[i]}{letters[j]}"] = unit * is_solid * (c(i, j) - lam - 2 * mu * (i == j))
        elif is_tilted and i < j and j >= ndim:
            found[f"mixed {names[i]} {names[j]}"] = c(i, j) / root(j) * (unit**0.5 if i < ndim else 1 / root(i))
    if not has_q:
        return found
    modulus = np.where(is_solid, 1 / mean(lambda m: 1 / properties.mean_p_modulus(m)), c(z, z))
    if is_tilted:
        return found | {"bulk weight x": unit * modulus}
    normal = [
        np.where(is_solid, c(*sorted(pair)), modulus * ndim * (pair[0] == pair[1]))
        for pair in itertools.product(range(ndim), repeat=2)
    ]
    weights = np.linalg.solve(np.stack(normal, axis=-1, dtype=float).reshape(*mu.shape, ndim, ndim), np.ones(ndim))
    return found | {f"bulk weight {letter}": modulus * weights[..., a] for a, letter in enumerate(letters)}


def array_count(ndim: int, is_tilted: bool, has_q: bool) -> int:
    """Those that anisotropy adds to the stepper's."""
    rows, normals = len(anisotropy.AXES[ndim]), ndim * (ndim + 1) // 2
    couplings = len(anisotropy.entries(ndim)) - normals - (rows - ndim)
    return normals - 1 + (couplings + rows if is_tilted else has_q * (ndim - 1))
