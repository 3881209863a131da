"""Pressure, which is minus the mean of the three normal stresses, from what each method holds."""

import numpy as np

from wavecore.media.anisotropy import VOIGT
from wavecore.media.properties import Material, p_modulus, shear_modulus
from wavecore.support.types import Array


def bulk_modulus(modulus: Array | complex, shear: Array | complex) -> Array:
    """From the P and the shear modulus. In an isotropic medium p = -bulk_modulus div u."""
    return np.asarray(modulus - 4 / 3 * shear)


def per_dilatation(material: Material) -> Array:
    return -bulk_modulus(p_modulus(material), shear_modulus(material))


def per_strain(material: Material) -> Array:
    """In 2D, p = sum_ij weights_ij d_j u_i."""
    if material.is_anisotropic:
        return -(material.stiffness[..., :2, :].sum(axis=-2) + material.out_of_plane_row[..., 0, :])[..., VOIGT] / 3
    return per_dilatation(material)[..., None, None] * np.eye(2)


def _per_stress(material: Material, per_strain: Array, in_fluid: float) -> Array:
    is_solid = (material.vs > 0)[..., None]
    found = np.linalg.solve(np.where(is_solid[..., None], material.stiffness, np.eye(3)), per_strain[..., None])
    return np.moveaxis(np.where(is_solid, found[..., 0], [in_fluid, in_fluid, 0.0]), -1, 0)


def per_stress(material: Material) -> Array:
    """In 2D, the weights of stress_xx, stress_zz and stress_xz, on a first axis."""
    return _per_stress(material, per_strain(material)[..., [0, 1, 0], [0, 1, 1]], -0.5)


def dilatation_per_stress(material: Material) -> Array:
    """Likewise for the dilatation of a solid."""
    return _per_stress(material, np.array([[1.0, 1.0, 0.0]]), 0.0)


def per_plane_stress(modulus: Array, shear: Array) -> Array:
    """In plane strain, p over the mean of the two normal stresses in the plane."""
    return np.divide(-bulk_modulus(modulus, shear), modulus - shear, out=-np.ones_like(shear), where=shear > 0)
