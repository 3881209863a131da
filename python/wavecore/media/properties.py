"""The table of material properties. Checks, readers, pictures and resampling all follow from its rows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wavecore.media import anisotropy
from wavecore.support.errors import InputError
from wavecore.support.types import Array

T = TypeVar("T")

# Stands for a fluid's infinite shear compliance, in 1 / Pa.
_FLUID = 1e30
_ABOVE_GROUND = (
    ". If they lie above the ground, repeat the rock under them, and give the ground as the model's elevation"
)


class Material:
    """A medium at some points, with each property as an attribute.

    Attributes:
        vp: the P speed in m/s, in the shape of the points; in an anisotropic medium, the fastest in any direction.
        vs: the S speed in m/s, zero in a fluid; in an anisotropic medium, the slowest.
        rho: the density in kg/m3.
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


def modulus(mean_compliance: Array) -> Array:
    """Zero in any cell that holds some fluid."""
    return np.where(mean_compliance < 1e-8 * _FLUID, 1 / mean_compliance, 0)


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


# Density is averaged arithmetically and the moduli harmonically (Moczo et al. 2002).
PROPERTIES = {
    "vp": Property(
        "m/s",
        "speed",
        ("alpha", "velocity"),
        averaging=Averaging(compliance, lambda means: (means("rho") * means("vp")) ** -0.5),
    ),
    "vs": Property(
        "m/s",
        "speed",
        ("beta",),
        lowest=0.0,
        default=0.0,
        averaging=Averaging(shear_compliance, lambda means: np.sqrt(modulus(means("vs")) / means("rho"))),
    ),
    "rho": Property(
        "kg/m³", "density", ("density",), default=1000.0, averaging=Averaging(density, lambda means: means("rho"))
    ),
    "stiffness": Property("Pa", "pressure", shape=(3, 3)),
    "out_of_plane_row": Property("Pa", "pressure", shape=(1, 3)),  # the row of a 2D stiffness that gives stress_yy
}
SCALARS = {name: row for name, row in PROPERTIES.items() if not row.shape}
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


def check_material(material: Material, place: Callable[[tuple[int, ...]], str], has_top: bool = False) -> None:
    """Refuses the first entry that no medium can have. `place` words its index, and `has_top` says that the last axis
    runs down from the top of a grid.
    """

    def first(bad: Array) -> tuple[int, ...]:
        return tuple(np.argwhere(bad)[0].tolist())

    for name, row in SCALARS.items():
        values = getattr(material, name)
        if not (values.min() >= row.lowest and values.max() <= row.highest):
            index = first(bad := ~((values >= row.lowest) & (values <= row.highest)))
            is_air = has_top and not index[-1] and not bad[index[:-1]].all()
            needed = "positive" if row.lowest else "zero (a fluid) or positive"
            raise InputError(
                f"{name} is {values[index]:g} {place(index)}; it must be finite and {needed}. Replace null values first"
                + (_ABOVE_GROUND if is_air else "")
            )
    vp, vs = material.vp, material.vs
    # At sqrt(3) / 2 the bulk modulus vanishes.
    if vs.max() >= 0.866 * vp.min() and (bad := vs >= 0.866 * vp).any():
        index = first(bad)
        shear, pressure = (np.broadcast_to(values, bad.shape)[index] for values in (vs, vp))
        raise InputError(f"vs is {shear:g} and vp {pressure:g} {place(index)}; vs must stay below 0.866 vp")
