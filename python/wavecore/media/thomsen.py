"""Transversely isotropic media, from the parameters of Thomsen (1986)."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavecore.media import anisotropy
from wavecore.media.laminate import Laminate
from wavecore.media.properties import ByEntries
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

# Those beside vp, vs and rho, with the kind of their units.
PARAMETERS = {"epsilon": "ratio", "delta": "ratio", "gamma": "ratio", "tilt": "angle", "azimuth": "angle"}
_LEAST_DELTA = "it must exceed (vs^2 / vp^2 - 1) / 2"
_SQUARED_SINES = (np.sin(np.radians(np.arange(0, 91, 7.5))) ** 2).tolist()

Fetch = Callable[[str], Array]


class TransverselyIsotropic(ByEntries):
    """`constants` and `axis` are called when they are first needed; the axis has x, y and z even in 2D."""

    def __init__(
        self, fetch: Fetch, constants: Callable[[], Laminate], axis: Callable[[], Sequence[Array]], ndim: int
    ) -> None:
        constants, axis, axes = functools.cache(constants), functools.cache(axis), (0, 2) if ndim == 2 else (0, 1, 2)
        rows = [(axes[a], axes[b]) for a, b in anisotropy.AXES[ndim]]
        entries = functools.cache(lambda: constants().entries(axis()))
        moduli = functools.cache(lambda: _modulus_range(constants(), ndim))

        def derived(name: str) -> Array:
            if name == "out_of_plane_row":
                row = np.broadcast_arrays(*(entries()(1, 1, *pair) for pair in rows))
                return np.stack(row, axis=-1)[..., None, :]
            return np.sqrt(moduli()[name == "vs"] / fetch("rho")) if name in ("vp", "vs") else fetch(name)

        super().__init__(derived, lambda i, j: entries()(*rows[i], *rows[j]), ndim)
        self._constants, self._axis = constants, axis

    def _bulk_modulus(self) -> Array:
        c11, c13, c33, c44, c66 = self._constants()
        across = c11 - c66 * (self._ndim == 3)
        return (across * c33 - c13**2) / np.where(c44 > 0, across + c33 - 2 * c13, 1)

    def _is_tilted(self) -> bool:
        (c11, c13, c33, c44, c66), (x, y, z) = self._constants(), self._axis()
        strength = np.abs(c11 - c33) + np.abs(c33 - c13 - 2 * c44) + np.abs(c66 - c44)
        return bool((strength * (np.abs(x * y) + np.abs(x * z) + np.abs(y * z)) > anisotropy.NEGLIGIBLE * c33).any())


def _modulus_range(constants: Laminate, ndim: int) -> tuple[Array, Array]:
    c11, c13, c33, c44, c66 = constants
    greatest, least, coupling = c33, np.minimum(c44, c66) if ndim == 3 else c44, (c13 + c44) ** 2
    across, along, mean = (c11 - c44) / 2, (c33 - c44) / 2, (c33 + c44) / 2
    for share in _SQUARED_SINES:
        split = np.sqrt((share * (across + along) - along) ** 2 + share * (1 - share) * coupling)
        middle = mean + share * (across - along)
        greatest, least = np.maximum(greatest, middle + split), np.minimum(least, middle - split)
    return greatest, np.where(c44 > 0, np.maximum(least, 1e-7 * c44), 0)


def _constants(given: Fetch) -> Laminate:
    rho = given("rho")
    c33, c44 = rho * given("vp") ** 2, rho * given("vs") ** 2
    c13 = np.sqrt((c33 - c44) * (c33 * (1 + 2 * given("delta")) - c44)) - c44
    return Laminate(c33 * (1 + 2 * given("epsilon")), c13, c33, c44, c44 * (1 + 2 * given("gamma")))


def from_parameters(fetch: Fetch, ndim: int) -> TransverselyIsotropic:
    """`fetch` gives them by name, with vp and vs along the axis."""
    given = functools.cache(fetch)

    def axis() -> list[Array]:
        tilt, azimuth = np.radians(given("tilt")), np.radians(given("azimuth"))
        return [(sine := np.sin(tilt)) * np.cos(azimuth), sine * np.sin(azimuth), np.cos(tilt)]

    return TransverselyIsotropic(given, lambda: _constants(given), axis, ndim)


def check_parameters(given: Fetch, place: Callable[[tuple[int, ...]], str], ndim: int) -> None:
    """Those of a model, whose vp, vs and rho have been checked."""

    def refuse(bad: Array, names: Sequence[str], fault: str) -> None:
        if bad.any():
            index = tuple(np.argwhere(bad)[0].tolist())
            values = " and ".join(f"{name} is {np.broadcast_to(given(name), bad.shape)[index]:g}" for name in names)
            raise InputError(f"{values} {place(index)}; {fault}")

    for name in PARAMETERS:
        refuse(~(np.abs(given(name)) < 1e6), [name], "it must be finite. Replace null values first")
    for name in ("epsilon", "delta"):
        refuse((given("vs") == 0) & (given(name) != 0), [name, "vs"], "a fluid is isotropic. Give vs, or make it zero")
    if ndim == 2:
        refuse(given("azimuth") % 180 != 0, ["azimuth"], "in 2D the axis must lie in the x-z plane")
    least = ((given("vs") / given("vp")) ** 2 - 1) / 2
    refuse(given("delta") < least, ["delta"], _LEAST_DELTA)
    refuse(given("gamma") <= -0.5, ["gamma"], "it must exceed -0.5")
    c11, c13, c33, c44, c66 = _constants(given)
    is_weak = (c44 > 0) & ((c11 - c66 * (ndim == 3)) * c33 <= c13**2)
    refuse(is_weak, ["epsilon", "delta", "gamma"][:ndim], "no solid with its vp and vs has those")


def thomsen(
    vp: ArrayLike,
    vs: ArrayLike,
    rho: ArrayLike,
    epsilon: ArrayLike = 0.0,
    delta: ArrayLike = 0.0,
    tilt: ArrayLike = 0.0,
    gamma: ArrayLike | None = None,
    azimuth: ArrayLike | None = None,
    *,
    ndim: int | None = None,
) -> Array:
    """The stiffness of a transversely isotropic solid, from the parameters of Thomsen (1986).

    For a large grid use `Model.from_thomsen`, which holds no matrices.

    Args:
        vp: the P speed along the symmetry axis, in m/s. Each argument is a number or an array; they broadcast.
        vs: the S speed along that axis, in m/s.
        rho: the density in kg/m3.
        epsilon: how much stiffer the solid is across the axis than along it; no unit.
        delta: how the P speed changes near the axis; no unit.
        tilt: the angle in degrees that turns the axis from +z towards +x.
        gamma: how much stiffer it is to shear across the axis than along it; no unit, and 0 unless given.
        azimuth: the angle in degrees that then turns the axis from +x towards +y.
        ndim: 2 or 3. By default it is 3 if gamma or azimuth is given. A 2D model takes either form.

    Returns:
        Voigt matrices in Pa: (..., 3, 3) in the order xx, zz, xz; or (..., 6, 6) in the order xx, yy, zz, yz, xz, xy.

    Raises:
        InputError: if the shapes do not broadcast, or delta is too negative for any solid.

    Example:
        >>> wc.thomsen(3000, 1700, 2200, epsilon=0.2, delta=0.1, tilt=30).shape
        (3, 3)
        >>> wc.thomsen(3000, 1700, 2200, epsilon=0.2, gamma=0.1, tilt=90, azimuth=45).shape
        (6, 6)
    """
    needed = 2 if gamma is None and azimuth is None else 3
    if (ndim := needed if ndim is None else checks.whole(ndim, "ndim", 2, 3)) < needed:
        raise InputError("gamma and azimuth need 6 x 6 matrices, which a 2D model takes too; leave out ndim")
    given = {"vp": vp, "vs": vs, "rho": rho, "epsilon": epsilon, "delta": delta, "tilt": tilt}
    given |= {"gamma": 0.0 if gamma is None else gamma, "azimuth": 0.0 if azimuth is None else azimuth}
    arrays = [checks.finite_array(value, name) for name, value in given.items()]
    try:
        values = dict(zip(given, np.broadcast_arrays(*arrays), strict=True))
    except ValueError:
        raise InputError(f"the Thomsen parameters have unlike shapes: {[array.shape for array in arrays]}") from None
    for name, array in zip(given, arrays, strict=True):
        if (largest := np.abs(array).max(initial=0)) > 1e9:
            raise InputError(f"{name} = {largest:g} is far beyond that of any rock; check the units")
    with np.errstate(invalid="ignore"):
        c11, c13, c33, c44, _ = _constants(values.__getitem__)
    if (bad := np.isnan(c13)).any():
        raise InputError(f"delta = {values['delta'][bad][0]:g} is too negative for its vp and vs; {_LEAST_DELTA}")
    if ndim == 2:
        return anisotropy.turned(anisotropy.in_plane(c11, c13, c33, c44), values["tilt"])
    return from_parameters(values.__getitem__, 3).stiffness
