"""A 1D Earth as a disc."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wavecore.media import ak135
from wavecore.media.medium import DEFAULT_DENSITY, Extremes, Material, Medium, Summary, check_material
from wavecore.media.model import Model
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array


class RadialModel(Medium):
    """A plane disc whose properties are linear between `depths`, from 0 to the centre; a repeated depth is a jump.

    The pole is at (0, 0) and the centre at (0, radius), and the surface is free. `position` turns
    depths and angles into points, and `ur`, `ut`, `vr` and `vt` record upward and along the angle.
    """

    _features = frozenset({"a disc"})

    def __init__(self, depths: Any, vp: Any, vs: Any = None, rho: Any = None) -> None:
        self._depths = checks.finite_array(depths, "depths")
        if (
            self._depths.ndim != 1
            or len(self._depths) < 2
            or self._depths[0] != 0
            or (np.diff(self._depths) < 0).any()
            or not self._depths[-1]
        ):
            raise InputError("depths must run from 0 down to the centre, in metres, and never decrease")
        self._values = {}
        for name, value in {
            "vp": vp,
            "vs": 0.0 if vs is None else vs,
            "rho": DEFAULT_DENSITY if rho is None else rho,
        }.items():
            values = checks.real_array(value, name).astype(np.float64)
            if values.shape not in ((), self._depths.shape):
                raise InputError(f"there are {len(self._depths)} depths, but {name} has shape {values.shape}")
            self._values[name] = np.broadcast_to(values, self._depths.shape)
        check_material(Material(self._values.__getitem__), lambda index: f"at depth {self._depths[index]:.10g} m")
        fluid = self._values["vs"] == 0
        if len(gradual := np.flatnonzero((fluid[1:] != fluid[:-1]) & (np.diff(self._depths) > 0))):
            raise InputError(
                f"fluid turns into solid gradually below depth {self._depths[gradual[0]]:.10g} m; "
                "repeat the depth of the contact"
            )
        self._density_given = rho is not None
        self._lower, self._upper = np.array([-self.radius, 0]), np.array([self.radius, 2 * self.radius])

    @classmethod
    def ak135(cls) -> "RadialModel":
        """The Earth of Kennett, Engdahl and Buland (1995)."""
        return cls(*(1000 * np.array(ak135.ROWS).T))

    @property
    def radius(self) -> float:
        return float(self._depths[-1])

    def __repr__(self) -> str:
        return f"RadialModel({len(self._depths)} depths, radius={self.radius:g})"

    def position(self, depth: Any, angle: Any) -> Array:
        """The (x, z) at a depth in metres and an angle in degrees from the pole, towards +x. Arrays give a row each."""
        radius, turn = (
            self.radius - checks.finite_array(depth, "depth"),
            np.radians(checks.finite_array(angle, "angle")),
        )
        if (radius < 0).any():
            raise InputError(
                f"a depth of {self.radius - radius.min():.10g} m is beyond the centre, at {self.radius:.10g} m"
            )
        return np.stack([radius * np.sin(turn), self.radius - radius * np.cos(turn)], axis=-1)

    def flatten(self, shape: Any, spacing: Any, origin: Any = 0) -> Model:
        """A gridded model of flat layers with these properties at each depth. No Earth-flattening transform is
        applied.
        """

        def profile(name: str) -> Any:
            return lambda *point: np.interp(point[-1], self._depths, self._values[name])

        return Model(profile("vp"), profile("vs"), profile("rho"), shape=shape, spacing=spacing, origin=origin)

    def _depth_of(self, points: Array) -> Array:
        return self.radius - np.hypot(points[..., 0], points[..., 1] - self.radius)

    def _direction(self, component: str, points: Array) -> Array:
        turn = np.arctan2(points[..., 0], self.radius - points[..., 1])
        return np.stack([np.sin(turn), -np.cos(turn)] if component == "r" else [np.cos(turn), np.sin(turn)], axis=-1)

    def _between(self, rows: slice, points: Array) -> Material:
        depth = self._depth_of(points)
        return Material(lambda name: np.interp(depth, self._depths[rows], self._values[name][rows]))

    def _at(self, points: Array) -> Material:
        return self._between(slice(None), points)

    def _summarise(self, part: int = 0, parts: int = 1) -> Summary:
        return Summary.everywhere(Extremes.of(Material(self._values.__getitem__)), 2)

    def _contents(self, part: int = 0, parts: int = 1) -> Iterator[Any]:
        if part == 0:
            yield self._depths, self._values

    def _contains(self, points: Array) -> Array:
        return self._depth_of(points) >= -self._tolerance[0]

    def _valid_range(self, point: Array) -> str:
        return f"no room: it is a disc about (0, {self.radius:.10g}) with a radius of {self.radius:.10g}"
