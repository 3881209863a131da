"""Stiffness in the x-z plane, as 3 x 3 Voigt matrices in the order xx, zz, xz."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

VOIGT = np.array([[0, 2], [2, 1]])
_IN_PLANE, _OUT_OF_PLANE = [0, 2, 4], [3, 5]


def _matrix(c11: ArrayLike, c13: ArrayLike, c33: ArrayLike, c55: ArrayLike) -> Array:
    entries = np.broadcast_arrays(c11, c13, 0.0, c13, c33, 0.0, 0.0, 0.0, c55)
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 3, 3)


def isotropic(vp: Array, vs: Array, rho: Array, ndim: int = 2) -> Array:
    """3 x 3 in 2D, and in 3D 6 x 6 in the order xx, yy, zz, yz, xz, xy."""
    if ndim == 2:
        return _matrix(rho * vp**2, rho * (vp**2 - 2 * vs**2), rho * vp**2, rho * vs**2)
    normal = np.repeat([1.0, 0.0], 3)
    lam, mu = rho * (vp**2 - 2 * vs**2), rho * vs**2
    return np.multiply.outer(lam, np.outer(normal, normal)) + np.multiply.outer(mu, np.diag(1 + normal))


def thomsen(
    vp: ArrayLike,
    vs: ArrayLike,
    rho: ArrayLike,
    epsilon: ArrayLike = 0.0,
    delta: ArrayLike = 0.0,
    tilt: ArrayLike = 0.0,
) -> Array:
    """The stiffness of a transversely isotropic solid in the x-z plane, from the parameters of Thomsen (1986).

    Args:
        vp: the P speed along the symmetry axis, in m/s. Each argument is a number or an array; they broadcast.
        vs: the S speed along that axis, in m/s.
        rho: the density in kg/m3.
        epsilon: how much stiffer the solid is across the axis than along it; no unit.
        delta: how the P speed changes near the axis; no unit.
        tilt: the angle in degrees that turns the axis from +z towards +x.

    Returns:
        Voigt matrices in Pa, of shape (..., 3, 3) in the order xx, zz, xz.

    Raises:
        InputError: if the shapes do not broadcast, or delta is too negative for any solid.

    Example:
        >>> wc.thomsen(3000, 1700, 2200, epsilon=0.2, delta=0.1, tilt=30).shape
        (3, 3)
    """
    given = {"vp": vp, "vs": vs, "rho": rho, "epsilon": epsilon, "delta": delta, "tilt": tilt}
    arrays = [checks.finite_array(value, name) for name, value in given.items()]
    try:
        vp, vs, rho, epsilon, delta, tilt = np.broadcast_arrays(*arrays)
    except ValueError:
        raise InputError(f"the Thomsen parameters have unlike shapes: {[array.shape for array in arrays]}") from None
    for name, values in zip(given, arrays, strict=True):
        if (largest := np.abs(values).max(initial=0)) > 1e9:
            raise InputError(f"{name} = {largest:g} is far beyond that of any rock; check the units")
    c33, c55 = rho * vp**2, rho * vs**2
    squared = (c33 - c55) * (c33 * (1 + 2 * delta) - c55)
    if (squared < 0).any():
        raise InputError(
            f"delta = {delta[squared < 0][0]:g} is too negative for its vp and vs; it must exceed (vs^2 / vp^2 - 1) / 2"
        )
    c, s = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    rows = [c * c, s * s, 2 * c * s, s * s, c * c, -2 * c * s, -c * s, c * s, c * c - s * s]
    bond = np.stack(rows, axis=-1).reshape(*tilt.shape, 3, 3)
    return bond @ _matrix(c33 * (1 + 2 * epsilon), np.sqrt(squared) - c55, c33, c55) @ np.swapaxes(bond, -1, -2)


def checked_stiffness(value: object, place: Callable[[tuple[int, ...]], str]) -> Array:
    """From 3 x 3 or 6 x 6 Voigt matrices on the last two axes. `place` words an index of the others."""
    stiffness = checks.real_array(value, "stiffness").astype(np.float64)
    if stiffness.shape[-2:] not in ((3, 3), (6, 6)):
        raise InputError(f"stiffness must end in 3 x 3 or 6 x 6 Voigt matrices, but has shape {stiffness.shape}")

    def refuse(bad: Array, fault: str) -> None:
        if bad.any():
            raise InputError(f"stiffness {fault} {place(tuple(np.argwhere(bad)[0].tolist()))}")

    refuse(np.asarray(~np.isfinite(stiffness).all(axis=(-2, -1))), "is not finite")
    small = 1e-6 * np.abs(stiffness).max(axis=(-2, -1))
    refuse(np.abs(stiffness - np.swapaxes(stiffness, -1, -2)).max(axis=(-2, -1)) > small, "is not symmetric")
    if stiffness.shape[-1] == 6:
        refuse(
            np.abs(stiffness[..., _IN_PLANE, :][..., _OUT_OF_PLANE]).max(axis=(-2, -1)) > small,
            "couples x-z motion to y, which 2D cannot hold,",
        )
        stiffness = stiffness[..., _IN_PLANE, :][..., _IN_PLANE]
    fluid = np.abs(stiffness - stiffness[..., :1, :1] * _matrix(1, 1, 1, 0)).max(axis=(-2, -1)) <= 1e-6 * small
    refuse(
        (np.linalg.eigvalsh(stiffness)[..., 0] <= 1e-6 * small) & ~(fluid & (stiffness[..., 0, 0] > 0)),
        "is not positive definite",
    )
    return stiffness


def out_of_plane(value: object) -> Array:
    """The row that gives stress_yy, as (..., 1, 3), from matrices that have been checked.

    A 3 x 3 one lacks it. That is taken as transversely isotropic about its softer axis, with Thomsen's gamma zero.
    """
    stiffness = np.asarray(value, np.float64)
    if stiffness.shape[-1] == 6:
        return stiffness[..., 1:2, _IN_PLANE]
    (c11, c13, c15), (_, c33, c35), (*_, c55) = np.moveaxis(stiffness, (-2, -1), (0, 1))
    # As the solid turns, these turn twice and four times as fast, and the means stay.
    second, fourth = (c11 - c33) / 2 + 1j * (c15 + c35), (c11 + c33 - 2 * c13 - 4 * c55) / 8 + 0.5j * (c15 - c35)
    upright = np.exp(0.5j * np.angle(fourth * np.copysign(1, fourth.real)))
    turn = np.where(abs(second) > 1e-9 * c11, np.exp(1j * np.angle(second)), upright)
    own = (fourth / turn**2).real
    along = c13 + fourth.real - own
    across = (c11 + c33) / 2 + abs(second) + 3 * own - 3 * fourth.real - 2 * c55
    mean, half = (across + along) / 2, (across - along) / 2 * turn
    return np.stack([mean + half.real, mean - half.real, half.imag], axis=-1)[..., None, :]


def speed_range(stiffness: Array, rho: Array) -> tuple[Array, Array]:
    """The fastest P and the slowest S phase speed over all directions."""
    fastest, slowest = np.zeros(stiffness.shape[:-2]), np.full(stiffness.shape[:-2], np.inf)
    for angle in np.arange(24) * np.pi / 24:
        x, z = np.cos(angle), np.sin(angle)
        along = np.array([[x, 0, z], [0, z, x]])
        (xx, xz), (_, zz) = np.moveaxis(along @ stiffness @ along.T, (-2, -1), (0, 1))
        mean, split = (xx + zz) / 2, np.hypot((xx - zz) / 2, xz)
        fastest, slowest = np.maximum(fastest, mean + split), np.minimum(slowest, mean - split)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.sqrt(fastest / rho), np.sqrt(np.where(slowest > 1e-12 * fastest, slowest, 0) / rho)
