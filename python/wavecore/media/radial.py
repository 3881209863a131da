"""A 1D Earth as a disc."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavecore.media import ak135
from wavecore.media.features import Feature
from wavecore.media.medium import Medium
from wavecore.media.model import Model
from wavecore.media.properties import Material, check_material, with_defaults
from wavecore.media.summary import Extremes, Summary
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array


class RadialModel(Medium):
    """A 1D Earth as a plane disc with a free surface. The pole is at (0, 0) and the centre at (0, radius).

    The fields `ur`, `ut`, `vr` and `vt` record upward and along the angle.

    Args:
        depths: in metres, from 0 to the centre. Properties are linear between them, and a repeated depth is a jump.
        vp: the P speed in m/s; one number, or one a depth.
        vs: the S speed in m/s, where 0 is fluid.
        rho: the density in kg/m3; 1000 unless given.

    Raises:
        InputError: if the depths decrease, or fluid turns into solid without a jump.

    Example:
        >>> wc.RadialModel([0, 1500], 2000, 1150, 2000).radius
        1500.0
    """

    features = frozenset({Feature.DISC})

    def __init__(
        self, depths: ArrayLike, vp: ArrayLike, vs: ArrayLike | None = None, rho: ArrayLike | None = None
    ) -> None:
        self.depths = checks.finite_array(depths, "depths")
        if (
            self.depths.ndim != 1
            or len(self.depths) < 2
            or self.depths[0] != 0
            or (np.diff(self.depths) < 0).any()
            or not self.depths[-1]
        ):
            raise InputError("depths must run from 0 down to the centre, in metres, and never decrease")
        self.profiles = {}
        given, self.defaulted = with_defaults(vp=vp, vs=vs, rho=rho)
        for name, value in given.items():
            values = checks.real_array(value, name).astype(np.float64)
            if values.shape not in ((), self.depths.shape):
                raise InputError(f"there are {len(self.depths)} depths, but {name} has shape {values.shape}")
            self.profiles[name] = np.broadcast_to(values, self.depths.shape)
        check_material(Material(self.profiles.__getitem__), lambda index: f"at depth {self.depths[index]:.10g} m")
        fluid = self.profiles["vs"] == 0
        if len(gradual := np.flatnonzero((fluid[1:] != fluid[:-1]) & (np.diff(self.depths) > 0))):
            raise InputError(
                f"fluid turns into solid gradually below depth {self.depths[gradual[0]]:.10g} m; "
                "repeat the depth of the contact"
            )
        self.lower, self.upper = np.array([-self.radius, 0]), np.array([self.radius, 2 * self.radius])

    @classmethod
    def ak135(cls) -> "RadialModel":
        """The Earth of Kennett, Engdahl and Buland (1995).

        Returns:
            The model, within 0.04% of the published table.

        Example:
            >>> wc.RadialModel.ak135().radius
            6371000.0
        """
        return cls(*(1000 * np.array(ak135.ROWS).T))

    @property
    def radius(self) -> float:
        """In metres."""
        return float(self.depths[-1])

    def __repr__(self) -> str:
        return f"RadialModel({len(self.depths)} depths, radius={self.radius:g})"

    def position(self, depth: ArrayLike, angle: ArrayLike) -> Array:
        """The point at a depth and an angle.

        Args:
            depth: in metres; a number or an array.
            angle: in degrees from the pole, towards +x; it broadcasts with `depth`.

        Returns:
            (x, z) in metres, on a last axis.

        Raises:
            InputError: if a depth is beyond the centre.

        Example:
            >>> wc.RadialModel([0, 1500], 2000).position(500, 90)
            array([1000., 1500.])
        """
        radius, turn = (
            self.radius - checks.finite_array(depth, "depth"),
            np.radians(checks.finite_array(angle, "angle")),
        )
        if (radius < 0).any():
            raise InputError(
                f"a depth of {self.radius - radius.min():.10g} m is beyond the centre, at {self.radius:.10g} m"
            )
        return np.stack([radius * np.sin(turn), self.radius - radius * np.cos(turn)], axis=-1)

    def flatten(self, shape: Sequence[int], spacing: ArrayLike, origin: ArrayLike = 0) -> Model:
        """Flat layers with these properties at each depth. No Earth-flattening transform is applied.

        Args:
            shape: the number of nodes, (nx, nz) or (nx, ny, nz).
            spacing: between nodes, in metres; one number or one an axis.
            origin: the position of the first node, in metres.

        Returns:
            A gridded `Model`.

        Raises:
            InputError: if the arguments describe no grid.

        Example:
            >>> crust = wc.RadialModel.ak135().flatten((201, 101), 500)
        """

        def profile(name: str) -> Callable[..., Array]:
            return lambda *point: np.interp(point[-1], self.depths, self.profiles[name])

        return Model(**{name: profile(name) for name in self.profiles}, shape=shape, spacing=spacing, origin=origin)

    def depth_of(self, points: Array) -> Array:
        return self.radius - np.hypot(points[..., 0], points[..., 1] - self.radius)

    def direction(self, component: str, points: Array) -> Array:
        turn = np.arctan2(points[..., 0], self.radius - points[..., 1])
        return np.stack([np.sin(turn), -np.cos(turn)] if component == "r" else [np.cos(turn), np.sin(turn)], axis=-1)

    def between(self, rows: slice, points: Array) -> Material:
        depth = self.depth_of(points)
        return Material(lambda name: np.interp(depth, self.depths[rows], self.profiles[name][rows]))

    def sample(self, points: Array) -> Material:
        return self.between(slice(None), points)

    def interface_shapes(self) -> list[Array]:
        return [self.depths]

    def summarise(self, part: int = 0, parts: int = 1) -> Summary:
        return Summary.everywhere(Extremes.of(Material(self.profiles.__getitem__)), 2)

    def contents(self, part: int = 0, parts: int = 1) -> Iterator[object]:
        if part == 0:
            yield self.depths, self.profiles

    def contains(self, points: Array) -> Array:
        return self.depth_of(points) >= -self.tolerance[0]

    def _valid_range(self, point: Array) -> str:
        return f"no room: it is a disc about (0, {self.radius:.10g}) with a radius of {self.radius:.10g}"
