"""What every kind of model offers the methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wavecore.media.anisotropy import isotropic
from wavecore.media.surface import Surface
from wavecore.numerics.grid import Box, Grid, axis_names
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_DENSITY = 1000.0
Shift = tuple[float, ...]


class Material:
    """vp, vs and rho at some places. Each is fetched when it is first used.

    Where it is anisotropic, vp is the fastest speed in any direction and vs the slowest.
    """

    def __init__(self, fetch: Callable[[str], Array], is_anisotropic: bool = False) -> None:
        self._fetch, self.is_anisotropic = fetch, is_anisotropic

    @cached_property
    def stiffness(self) -> Array:
        return self._fetch("stiffness") if self.is_anisotropic else isotropic(self.vp, self.vs, self.rho)

    @cached_property
    def vp(self) -> Array:
        return self._fetch("vp")

    @cached_property
    def vs(self) -> Array:
        return self._fetch("vs")

    @cached_property
    def rho(self) -> Array:
        return self._fetch("rho")


Quantity = Callable[[Material], Array]


def check_material(material: Material, place: Callable[[tuple[int, ...]], str]) -> None:
    """Refuses the first entry that no medium can have. `place` words its index."""
    vp, vs, rho = material.vp, material.vs, material.rho

    def first(bad: Array) -> tuple[int, ...]:
        return tuple(np.argwhere(bad)[0].tolist())

    for name, values, lowest in (("vp", vp, 1e-12), ("vs", vs, 0.0), ("rho", rho, 1e-12)):
        if not (values.min() >= lowest and values.max() <= 1e12):
            index = first(~((values >= lowest) & (values <= 1e12)))
            needed = "positive" if lowest else "zero (a fluid) or positive"
            raise InputError(
                f"{name} is {values[index]:g} {place(index)}; it must be finite and {needed}. Replace null values first"
            )
    # At sqrt(3) / 2 the bulk modulus vanishes.
    if vs.max() >= 0.866 * vp.min() and (bad := vs >= 0.866 * vp).any():
        index = first(bad)
        shear, pressure = (np.broadcast_to(values, bad.shape)[index] for values in (vs, vp))
        raise InputError(f"vs is {shear:g} and vp {pressure:g} {place(index)}; vs must stay below 0.866 vp")


@dataclass(frozen=True)
class Extremes:
    """The ranges of a medium, or of a part of it."""

    vp_min: float = np.inf
    vp_max: float = 0.0
    vs_max: float = 0.0
    rho_min: float = np.inf
    rho_max: float = 0.0
    slowest: float = np.inf  # the slowest body wave
    has_fluid: bool = False

    @classmethod
    def of(cls, material: Material) -> "Extremes":
        vp, vs, rho = material.vp, material.vs, material.rho
        vp_min, vs_min, vs_max = float(vp.min()), float(vs.min()), float(vs.max())
        slowest = vs_min or (float(np.where(vs > 0, vs, vp).min()) if vs_max else vp_min)
        return cls(vp_min, float(vp.max()), vs_max, float(rho.min()), float(rho.max()), slowest, vs_min == 0)

    def __or__(self, other: "Extremes") -> "Extremes":
        return Extremes(
            min(self.vp_min, other.vp_min),
            max(self.vp_max, other.vp_max),
            max(self.vs_max, other.vs_max),
            min(self.rho_min, other.rho_min),
            max(self.rho_max, other.rho_max),
            min(self.slowest, other.slowest),
            self.has_fluid or other.has_fluid,
        )

    @property
    def elastic(self) -> bool:
        return self.vs_max > 0

    @property
    def uniform(self) -> bool:
        same_shear = self.slowest == (self.vs_max or self.vp_max)
        return same_shear and self.vp_min == self.vp_max and self.rho_min == self.rho_max


@dataclass(frozen=True)
class Summary:
    """The ranges of a medium inside and on each face, the faces as [axis][side]."""

    inside: Extremes
    faces: tuple[tuple[Extremes, Extremes], ...]

    @classmethod
    def everywhere(cls, extremes: Extremes, ndim: int) -> "Summary":
        return cls(extremes, ((extremes, extremes),) * ndim)

    def __or__(self, other: "Summary") -> "Summary":
        faces = tuple((a[0] | b[0], a[1] | b[1]) for a, b in zip(self.faces, other.faces, strict=True))
        return Summary(self.inside | other.inside, faces)


class Medium(ABC):
    """Fills the box from `_lower` to `_upper`, and goes on unchanged along the normal outside it."""

    _lower: Array
    _upper: Array
    _grid: Grid | None = None
    _density_given = True
    _elevation: Surface | None = None
    _features: frozenset[str] = frozenset()  # what only some methods honour

    @property
    def ndim(self) -> int:
        return len(self._lower)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draws each property on a vertical section, and saves the picture if given a path."""
        from wavecore.plot.models import plot_model

        grid, points = self._section()
        material = self._at(points)
        inside = self._contains(points)
        return plot_model(
            grid, {name: np.where(inside, getattr(material, name), np.nan) for name in ("vp", "vs", "rho")}, path
        )

    @abstractmethod
    def _summarise(self, part: int = 0, parts: int = 1) -> Summary:
        """Checks one of several equal parts of the medium, and gives its ranges."""

    @abstractmethod
    def _at(self, points: Array) -> Material:
        """The medium at points, whose coordinates lie along the last axis."""

    def _smooth_at(self, points: Array) -> Material:
        """The same, but interpolated if the medium is gridded."""
        return self._at(points)

    def _cell_means(self, quantity: Quantity, grid: Grid, box: Box, shifts: Sequence[Shift], dtype: Any) -> list[Array]:
        """For each shift, in cells, the quantity's mean over the cells centred on the shifted nodes of a box."""
        raise NotImplementedError("no grid method honours this medium")

    def _phase_span(self, points: Array, reach: float) -> tuple[Array, Array]:
        """The depths of the fluid-solid contacts above and below each point; any beyond `reach` may be infinite."""
        raise NotImplementedError("no grid method honours this medium")

    def _set_elevation(self, elevation: Any) -> None:
        """The ground takes the place of the top."""
        if elevation is None:
            return
        self._elevation = (
            elevation
            if isinstance(elevation, Surface)
            else Surface(elevation, self._lower[:-1], self._upper[:-1], "elevation")
        )
        self._features |= {"elevation"}
        ground = self._ground(Surface.survey_points(self._lower[:-1], self._upper[:-1]))
        if ground.max() >= self._upper[-1]:
            raise InputError(
                f"the ground dips to z = {ground.max():.6g} m, but the model ends at z = {self._upper[-1]:.6g} m; "
                "elevation is height above z = 0"
            )
        self._lower = np.r_[self._lower[:-1], ground.min()]

    def _ground(self, horizontal: Array) -> Array:
        """The depth of the top."""
        return -self._elevation(horizontal) if self._elevation else np.full(horizontal.shape[:-1], self._lower[-1])

    def below_ground(self, horizontal: Any, depth: Any = 0.0) -> Array:
        """The points `depth` metres under the ground, at x in 2D or at (x, y) in 3D. Arrays give a row each."""
        places = checks.finite_array(horizontal, "the horizontal positions")
        places = places[..., None] if self.ndim == 2 else places
        depths = checks.finite_array(depth, "depth")
        if places.shape[-1:] != (self.ndim - 1,) or depths.shape not in ((), places.shape[:-1]):
            raise InputError(
                f"horizontal positions of shape {places.shape} and depths of shape {depths.shape} do not fit a "
                f"{self.ndim}D model"
            )
        return np.concatenate([places, (self._ground(places) + depths)[..., None]], axis=-1)

    def _direction(self, component: str, points: Array) -> Array:
        """The unit vector that a field's last letter stands for."""
        return np.broadcast_to(np.eye(self.ndim)[axis_names(self.ndim).index(component)], points.shape)

    @abstractmethod
    def _contents(self, part: int = 0, parts: int = 1) -> Iterator[Any]:
        """Labelled arrays that, over all parts together and in any order, tell this medium from any other."""

    @property
    def _slab_axis(self) -> int:
        return 0

    @property
    def _tolerance(self) -> Array:
        """How far outside a point may lie through round-off alone, in float32 too."""
        size = self._upper - self._lower
        return np.minimum(2e-7 * np.maximum(np.abs(self._lower), np.abs(self._upper)), 1e-5 * size)

    def _limits(self, points: Array) -> tuple[Array, Array]:
        """The lowest and highest coordinates that each point may have."""
        lower = np.array(np.broadcast_to(self._lower, points.shape))
        lower[..., -1] = self._ground(points[..., :-1])
        return lower, np.broadcast_to(self._upper, points.shape)

    def _contains(self, points: Array) -> Array:
        lower, upper = self._limits(points)
        return np.asarray(((points >= lower - self._tolerance) & (points <= upper + self._tolerance)).all(axis=-1))

    def _valid_range(self, point: Array) -> str:
        limits = zip(axis_names(self.ndim), *self._limits(point), strict=True)
        return ", ".join(f"{name} from {low:.10g} to {high:.10g}" for name, low, high in limits)

    def _check_inside(self, points: Array, name: Callable[[int], str]) -> None:
        outside = np.flatnonzero(~self._contains(points))
        if len(outside):
            first = int(outside[0])
            others = f" So are {len(outside) - 1} more." if len(outside) > 1 else ""
            raise InputError(
                f"{name(first)} at {format_point(points[first])} is outside the model, which there has "
                f"{self._valid_range(points[first])} m (z is depth).{others}"
            )

    def _section(self, y: float | None = None, pixels: int = 600, grid: Grid | None = None) -> tuple[Grid, Array]:
        """A picture-sized grid on an x-z section of the model, or of `grid`, and its points."""
        corners = (np.array(grid.origin), grid.upper) if grid else (self._lower, self._upper)
        lower, upper = (corner[[0, -1]] for corner in corners)
        grid = Grid.spanning(lower, upper, np.maximum(upper - lower, 1e-300) / pixels)
        points = grid.points()
        if self.ndim == 3:
            points = np.insert(points, 1, (self._lower[1] + self._upper[1]) / 2 if y is None else y, axis=-1)
        return grid, points
