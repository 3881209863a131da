"""A medium with Q, as it is at another frequency.

With f_p and f_s the factors of the P modulus M and of the shear modulus, any stiffness C becomes f_s C, and its normal
stresses gain (f_p - f_s) M times the dilatation. In an anisotropic medium M is the mean over all directions.
"""

import functools
from collections.abc import Callable

import numpy as np

from wavecore.media import properties
from wavecore.media.properties import ByEntries, Interpolated, Material, Quantity
from wavecore.numerics.relaxation import exponent
from wavecore.support.types import Array


def rescaled(material: Material, factor: Callable[[Array], Array]) -> Material:
    """`factor` takes an exponent to that of a modulus. An anisotropic medium's speeds become bounds."""
    f_p = functools.cache(lambda: factor(exponent(material.qp)))
    f_s = functools.cache(lambda: factor(exponent(material.qs)))
    added = functools.cache(lambda: (f_p() - f_s()) * properties.mean_p_modulus(material))

    def fetch(name: str) -> Array:
        values = getattr(material, name)
        if name == "out_of_plane_row":
            return f_s()[..., None, None] * values + added()[..., None, None] * [1, 1, 0]
        if name == "vp":
            return values * np.sqrt(np.maximum(f_p(), f_s()) if material.is_anisotropic else f_p())
        return values * np.sqrt(f_s()) if name == "vs" else values

    def entry(row: int, column: int) -> Array:
        scaled = f_s() * properties.entry(material, row, column)
        return scaled + added() if column < material._ndim else scaled

    found = (
        ByEntries(fetch, entry, material._ndim) if material.is_anisotropic else Material(fetch, False, material._ndim)
    )
    if not isinstance(material, Interpolated):
        return found
    return Interpolated(found, lambda quantity: material.of(lambda nodes: quantity(rescaled(nodes, factor))))


def exponents(mean: Callable[[Quantity], Array], axes: tuple[int, int] | None = None) -> Array:
    """Of cells, for their P modulus or for shear between two axes. Like the modulus, it adds up in series."""
    compliance = properties.compliance_in(*axes) if axes else properties.axial_compliance
    return np.maximum(mean(lambda m: compliance(m) * exponent(m.qs if axes else m.qp)) / mean(compliance), 0)
