"""The table of material properties. Checks, readers, pictures and resampling all follow from its rows."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wavecore.media import anisotropy
from wavecore.support.types import Array

T = TypeVar("T")

# Stands for a fluid's infinite shear compliance, in 1 / Pa.
_FLUID = 1e30
LOSSLESS_Q = 1e12  # and more


class Material:
    """A medium at some points, with each property as an attribute.

    Attributes:
        vp: the P speed in m/s, in the shape of the points; in an anisotropic medium, the fastest in any direction.
        vs: the S speed in m/s, zero in a fluid; in an anisotropic medium, the slowest.
        rho: the density in kg/m3.
        qp: the quality factor of the P modulus; infinite where nothing is lost.
        qs: that of the shear modulus.
        stiffness: Voigt matrices in Pa on two more axes: xx, zz, xz in 2D, and xx, yy, zz, yz, xz, xy in 3D.
        is_anisotropic: whether the medium was given by its stiffness.
    """

    def __init__(self, _fetch: Callable[[str], Array], _anisotropic: bool = False, _ndim: int = 2) -> None:
        self._fetch, self.is_anisotropic, self._ndim = _fetch, _anisotropic, _ndim

    def __getattr__(self, name: str) -> Array:
        if name not in PROPERTIES:
            raise AttributeError(f"a material has no property {name!r}. Known: {', '.join(_PUBLIC)}")
        if self.is_anisotropic or name in SCALARS:
            values = self._fetch(name)
        elif name == "stiffness":
            values = anisotropy.isotropic(self.vp, self.vs, self.rho, self._ndim)
        else:
            values = anisotropy.out_of_plane(self.stiffness)
        setattr(self, name, values)
        return values

    def __dir__(self) -> list[str]:
        return [*_PUBLIC, "is_anisotropic"]

    def _entry(self, row: int, column: int) -> Array:
        return self.stiffness[..., row, column]

    def _bulk_modulus(self) -> Array:
        """Of a solid under pressure; in 2D, under one in the plane."""
        stiffness = self.stiffness.astype(np.float64, copy=False)
        solid = np.where(
            entry(self, self._ndim, self._ndim)[..., None, None] > 0, stiffness, np.eye(stiffness.shape[-1])
        )
        return 1 / np.linalg.solve(solid, np.arange(solid.shape[-1]) < self._ndim)[..., : self._ndim].sum(axis=-1)

    def _is_tilted(self) -> bool:
        """Whether some normal or shear strain gives another shear stress."""
        if not self.is_anisotropic:
            return False
        small = anisotropy.NEGLIGIBLE * self._entry(0, 0)
        pairs = anisotropy.entries(self._ndim)
        return any((np.abs(self._entry(i, j)) > small).any() for i, j in pairs if i != j and j >= self._ndim)


class ByEntries(Material):
    """An anisotropic medium that gives one entry of its stiffness at the cost of one."""

    def __init__(self, fetch: Callable[[str], Array], entry: Callable[[int, int], Array], ndim: int) -> None:
        super().__init__(fetch, True, ndim)
        self._of = functools.cache(entry)

    def _entry(self, row: int, column: int) -> Array:
        return self._of(min(row, column), max(row, column))

    @functools.cached_property
    def stiffness(self) -> Array:
        size = 3 * (self._ndim - 1)
        entries = np.broadcast_arrays(*(self._entry(*index) for index in np.ndindex(size, size)))
        return np.stack(entries, axis=-1).reshape(*entries[0].shape, size, size)


def entry(material: Material, row: int, column: int) -> Array:
    """Of the stiffness, with no round-off left where a fluid's shear would be."""
    values = material._entry(row, column)
    if row == column >= material._ndim:
        return np.where(values > anisotropy.ROUND_OFF * material._entry(0, 0), values, 0)
    return values


Quantity = Callable[[Material], Array]


class Interpolated(Material):
    """Between the nodes of a grid. What adds up over a cell must be interpolated itself, or its sum would change."""

    def __init__(self, material: Material, of: Callable[[Quantity], Array]) -> None:
        super().__init__(lambda name: getattr(material, name), material.is_anisotropic, material._ndim)
        self.of = of


def summable(material: Material, quantity: Quantity) -> Array:
    return material.of(quantity) if isinstance(material, Interpolated) else quantity(material)


def density(material: Material) -> Array:
    return material.rho


def buoyancy(material: Material) -> Array:
    return 1 / material.rho


def p_modulus(material: Material) -> Array:
    return material.rho * material.vp**2


def shear_modulus(material: Material) -> Array:
    return material.rho * material.vs**2


def compliance(material: Material) -> Array:
    return 1 / p_modulus(material)


def shear_compliance(material: Material) -> Array:
    return 1 / np.maximum(shear_modulus(material), 1 / _FLUID)


def axial_compliance(material: Material) -> Array:
    """Along z."""
    return (
        1 / entry(material, material._ndim - 1, material._ndim - 1) if material.is_anisotropic else compliance(material)
    )


def compliance_in(first: int, second: int) -> Quantity:
    """To shear between two axes."""

    def quantity(material: Material) -> Array:
        if not material.is_anisotropic:
            return shear_compliance(material)
        index = anisotropy.voigt_index(material._ndim, first, second)
        return 1 / np.maximum(entry(material, index, index), 1 / _FLUID)

    return quantity


def mean_p_modulus(material: Material) -> Array:
    """Over all directions; in 2D, over those in the plane."""
    if not material.is_anisotropic:
        return p_modulus(material)
    ndim, pairs = material._ndim, anisotropy.entries(material._ndim)
    weighted = [(3 if i == j else 2) * entry(material, i, j) for i, j in pairs if j < ndim]
    weighted += [4 * entry(material, i, j) for i, j in pairs if i == j >= ndim]
    return sum(weighted[1:], weighted[0]) / (ndim * (ndim + 2))


def loss(quality: Array) -> Array:
    """1 / Q. Tables give a fluid's shear a Q of zero."""
    return 1 / np.where(quality > 0, quality, np.inf)


def _quality(mean_compliance: Array, mean_loss: Array) -> Array:
    return np.divide(
        mean_compliance, mean_loss, out=np.full(mean_loss.shape, np.inf), where=LOSSLESS_Q * mean_loss > mean_compliance
    )


def modulus(mean_compliance: Array) -> Array:
    """Zero in any cell that holds some fluid."""
    return np.where(mean_compliance < 1e-8 * _FLUID, 1 / mean_compliance, 0)


def shear_share(vp: Array, vs: Array | float) -> Array:
    """Of the P modulus; the rest is the bulk modulus."""
    return 4 / 3 * (vs / vp) ** 2


def least_p_loss(material: Material) -> Array:
    """That of a medium which loses nothing in bulk."""
    in_shear = shear_share(material.vp, material.vs)
    if material.is_anisotropic:
        in_shear = np.maximum(in_shear, (in_shear > 0) * (1 - material._bulk_modulus() / mean_p_modulus(material)))
    return in_shear * loss(material.qs)


def slowest_speed(material: Material) -> Array:
    return np.where(material.vs > 0, material.vs, material.vp)


@dataclass(frozen=True)
class Averaging:
    """`quantity` is what adds up over a cell; `recover` takes all such means, by property, back to the property."""

    quantity: Quantity
    recover: Callable[[Callable[[str], Array]], Array]


@dataclass(frozen=True)
class Property:
    unit: str
    dimension: str  # which units a file may state it in
    aliases: tuple[str, ...] = ()  # its other names in the header of a table
    lowest: float = 1e-12
    highest: float = 1e12
    default: float | None = None
    averaging: Averaging | None = None
    shape: tuple[int, ...] = ()  # of its value at one point


def _wave_names(*waves: str) -> list[str]:
    """Such as "swavevelocity" and "speedp"."""
    pairs = [(wave, word) for wave in waves for word in ("velocity", "vel", "speed")]
    return [name for wave, word in pairs for name in (wave + word, f"{wave}wave{word}", word + wave)]


# Density is averaged arithmetically and the moduli harmonically (Moczo et al. 2002).
PROPERTIES = {
    "vp": Property(
        "m/s",
        "speed",
        ("alpha", "velocity", "cp", *_wave_names("p", "compressional")),
        averaging=Averaging(compliance, lambda means: (means("rho") * means("vp")) ** -0.5),
    ),
    "vs": Property(
        "m/s",
        "speed",
        ("beta", "cs", *_wave_names("s", "shear")),
        lowest=0.0,
        default=0.0,
        averaging=Averaging(shear_compliance, lambda means: np.sqrt(modulus(means("vs")) / means("rho"))),
    ),
    "rho": Property(
        "kg/m³",
        "density",
        ("density", "dens", "rhob", "bulkdensity"),
        default=1000.0,
        averaging=Averaging(density, lambda means: means("rho")),
    ),
    "qp": Property(
        "",
        "ratio",
        ("qalpha",),
        lowest=2.0,
        highest=np.inf,
        default=np.inf,
        averaging=Averaging(lambda m: compliance(m) * loss(m.qp), lambda means: _quality(means("vp"), means("qp"))),
    ),
    "qs": Property(
        "",
        "ratio",
        ("qbeta", "qmu"),
        lowest=2.0,
        highest=np.inf,
        default=np.inf,
        averaging=Averaging(
            lambda m: shear_compliance(m) * loss(m.qs), lambda means: _quality(means("vs"), means("qs"))
        ),
    ),
    "stiffness": Property("Pa", "pressure", shape=(3, 3)),
    "out_of_plane_row": Property("Pa", "pressure", shape=(1, 3)),  # the row of a 2D stiffness that gives stress_yy
}
SCALARS = {name: row for name, row in PROPERTIES.items() if not row.shape}
QUALITIES = ("qp", "qs")
_PUBLIC = [*SCALARS, "stiffness"]


def averaged(mean: Callable[[Quantity], Array]) -> Material:
    """The isotropic medium that some mean of a medium's quantities stands for."""
    rules = {name: row.averaging for name, row in SCALARS.items() if row.averaging}
    means = functools.cache(lambda name: mean(rules[name].quantity))
    return Material(lambda name: rules[name].recover(means))


def with_defaults(**given: T | None) -> tuple[dict[str, T | float | None], frozenset[str]]:
    """Each scalar property's value, and the names of those that were left to their defaults."""
    defaulted = frozenset(name for name in SCALARS if given.get(name) is None)
    return {name: row.default if name in defaulted else given[name] for name, row in SCALARS.items()}, defaulted


def as_stated(values: Mapping[str, T], defaulted: frozenset[str]) -> dict[str, T]:
    """Less any Q that was not given, so that a lossless medium keeps the digest that files hold of it."""
    return {name: value for name, value in values.items() if not (name in QUALITIES and name in defaulted)}
