"""A medium given on a regular grid."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike, DTypeLike

from wavecore.media import anisotropy, jumps, laminate
from wavecore.media.averaging import cell_means, overlaps, weighted
from wavecore.media.features import Feature
from wavecore.media.gridded_strata import GriddedStrata
from wavecore.media.medium import Medium, Shift
from wavecore.media.properties import (
    SCALARS,
    Interpolated,
    Material,
    Quantity,
    averaged,
    check_material,
    compliance,
    shear_compliance,
    with_defaults,
)
from wavecore.media.sea_floor import REACH, locate_sea_floor
from wavecore.media.strata import Strata
from wavecore.media.summary import Extremes, Summary
from wavecore.media.surface import Surface
from wavecore.media.volume import TensorVolume, Volume, as_data, data_shape, interpolated
from wavecore.numerics.grid import Box, Grid, as_slices, box_shape, slabs
from wavecore.parallel.team import Team
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array, FieldLike, PathLike, VolumeLike

_NORMALS_AT_ONCE = 20_000


class Model(Medium):
    """A gridded medium in SI units, indexed [x, z] or [x, y, z] with z down.

    Each property is a number, an array, a memory map, an HDF5 dataset, the name of a .npy file or a function of the
    coordinates. Arrays are not copied; the rest are read a slab at a time.

    Args:
        vp: the P speed in m/s.
        vs: the S speed in m/s, where 0 is fluid. Without it the model is acoustic.
        rho: the density in kg/m3; 1000 unless given.
        spacing: between nodes, in metres; one number or one an axis.
        origin: the position of the first node, in metres; one number or one an axis.
        shape: (nx, nz) or (nx, ny, nz); needed when no property has a shape of its own.
        elevation: the height in metres of a free ground above z = 0: an array of the horizontal shape, a function of
            x (and y), or an `Elevation`. Ground above the grid takes the values of its top row.
        sea_floor: where between the nodes the grid's sea floor lies, in the forms of `elevation`: depths in metres, or
            heights if those fit the grid better. `FD` lays a row on it. Without it, FD takes a smooth surface
            through the grid's steps.

    Raises:
        InputError: for unlike shapes, or a value that no medium has; it names the property and the node.

    Example:
        >>> wc.Model(lambda x, z: 1500 + z / 2, shape=(201, 101), spacing=10)
        Model(shape=(201, 101), spacing=(10.0, 10.0), origin=(0.0, 0.0))
    """

    @checks.suggesting
    def __init__(
        self,
        vp: VolumeLike,
        vs: VolumeLike | None = None,
        rho: VolumeLike | None = None,
        *,
        spacing: ArrayLike,
        origin: ArrayLike = 0,
        shape: Sequence[int] | None = None,
        elevation: FieldLike | None = None,
        sea_floor: FieldLike | None = None,
    ) -> None:
        given, self.defaulted = with_defaults(vp=vp, vs=vs, rho=rho)
        data = {name: as_data(value, name) for name, value in given.items()}
        if shape is None:
            shape = next(filter(None, map(data_shape, data.values())), None)
            if shape is None:
                raise InputError("no property is an array, so the model needs shape=(nx, nz) or (nx, ny, nz)")
        self.grid: Grid = Grid.checked(shape, spacing, origin)
        self.lower, self.upper = np.array(self.grid.origin), self.grid.upper
        self._volumes = {name: Volume(value, self.grid, name) for name, value in data.items()}
        self._tensors: dict[str, TensorVolume] = {}
        for name, surface in (("elevation", elevation), ("sea_floor", sea_floor)):
            found = () if surface is None or callable(surface) else np.shape(checks.real_array(surface, name))
            if found not in ((), self.shape[:-1]):
                raise InputError(f"{name} has shape {found}, but the model's horizontal shape is {self.shape[:-1]}")
        self._set_elevation(elevation)
        if all(volume.in_memory for volume in self._volumes.values()):
            self.summarise()
        if sea_floor is not None:
            self.sea_floor, self.under_sea_floor = locate_sea_floor(sea_floor, self.grid, self.sample, self.ground)

    @classmethod
    def anisotropic(
        cls,
        stiffness: ArrayLike,
        rho: ArrayLike | PathLike,
        *,
        spacing: ArrayLike,
        origin: ArrayLike = 0,
        shape: Sequence[int] | None = None,
        elevation: FieldLike | None = None,
    ) -> "Model":
        """A 2D gridded model from its stiffness.

        Args:
            stiffness: Voigt matrices in Pa, one in all or (nx, nz, ...) of them: 3 x 3 in the order xx, zz, xz, or
                6 x 6. `thomsen` makes them.
            rho: the density in kg/m3; a number, an (nx, nz) array or a .npy file.
            spacing: between nodes, in metres; one number or one an axis.
            origin: the position of the first node, in metres.
            shape: (nx, nz); needed when neither property has one.
            elevation: the height of a free ground in metres, as for `Model`.

        Returns:
            The model.

        Raises:
            InputError: if a matrix is not symmetric and positive definite, or the model is not 2D.

        Example:
            >>> stiffness = wc.thomsen(3000, 1700, 2200, epsilon=0.2)
            >>> model = wc.Model.anisotropic(stiffness, 2200, shape=(61, 41), spacing=10)
        """
        matrices = anisotropy.checked_stiffness(
            stiffness, lambda index: f"at index {list(index)}" if index else "anywhere"
        )
        density = checks.real_array(as_data(rho, "rho"), "rho").astype(np.float64)
        if (
            matrices.ndim not in (2, 4)
            or len(shape or density.shape or (0, 0)) != 2
            or (matrices.ndim == 4 and density.shape not in ((), matrices.shape[:2]))
        ):
            raise InputError(
                "an anisotropic model is 2D, with one stiffness matrix and one density a node; "
                f"these have shapes {matrices.shape} and {density.shape}"
            )
        vp, vs = anisotropy.speed_range(matrices, np.where((density > 0) & (density < np.inf), density, 1))
        model = cls(vp, vs, density, spacing=spacing, origin=origin, shape=shape, elevation=elevation)
        model._tensors["stiffness"] = TensorVolume(matrices, model.grid, "stiffness")
        model._tensors["out_of_plane_row"] = TensorVolume(anisotropy.out_of_plane(stiffness), model.grid, "stiffness")
        model.features |= {Feature.ANISOTROPY}
        return model

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes along each axis."""
        return self.grid.shape

    @property
    def spacing(self) -> tuple[float, ...]:
        """Between nodes along each axis, in metres."""
        return self.grid.spacing

    @property
    def origin(self) -> tuple[float, ...]:
        """The position of the first node, in metres."""
        return self.grid.origin

    def crop(self, lower: ArrayLike, upper: ArrayLike) -> "Model":
        """The nodes between two corners. Nothing is copied or read.

        Args:
            lower: the corner with the least coordinates, in metres.
            upper: the opposite corner, in metres.

        Returns:
            A model of those nodes, at their old positions.

        Raises:
            InputError: if fewer than two nodes are left along an axis.

        Example:
            >>> wc.Model(2000, shape=(101, 51), spacing=10).crop((100, 0), (500, 400)).shape
            (41, 41)
        """
        corners = [
            self.grid.index(np.array(checks.per_axis(corner, name, self.ndim)))
            for name, corner in (("lower", lower), ("upper", upper))
        ]
        first, last = (
            np.maximum(np.ceil(corners[0] - 1e-6), 0),
            np.minimum(np.floor(corners[1] + 1e-6), np.subtract(self.shape, 1)),
        )
        if (last <= first).any():
            raise InputError(
                f"from {lower!r} to {upper!r} holds under two nodes along some axis; "
                f"the model is from {format_point(self.origin)} to {format_point(self.upper)} m"
            )
        box = tuple(range(int(a), int(b) + 1) for a, b in zip(first, last, strict=True))
        grid = Grid(box_shape(box), self.spacing, tuple(self.grid.position(first).tolist()))
        model = self._like({name: volume.cropped(box) for name, volume in self._volumes.items()}, grid)
        model._tensors = {name: TensorVolume(held.cropped(box), grid, name) for name, held in self._tensors.items()}
        return model

    def resample(self, spacing: ArrayLike) -> "Model":
        """The model on a new grid over the same extent.

        Density is averaged over each new cell, and the moduli harmonically; a finer grid interpolates them.

        Args:
            spacing: in metres; one number or one an axis. Where it does not fit the extent, the next smaller is taken.

        Returns:
            A model held in memory, in float32.

        Raises:
            InputError: if the model is anisotropic, or the new grid does not fit the memory.

        Example:
            >>> wc.Model(2000, shape=(101, 51), spacing=10).resample(20).shape
            (51, 26)
        """
        if self._tensors:
            raise InputError("an anisotropic model cannot be resampled; DFDM interpolates it as it is")
        steps = np.array([checks.positive(step, "spacing") for step in checks.per_axis(spacing, "spacing", self.ndim)])
        grid = Grid.spanning(np.array(self.origin), self.upper, steps)
        if 12 * math.prod(grid.shape) > psutil.virtual_memory().available:
            raise InputError(
                f"a grid of {grid.shape} needs more memory than is free; give the method points_per_wavelength, "
                "which resamples as it reads"
            )
        values = {name: np.empty(grid.shape, np.float32) for name in self._volumes}
        for box in slabs(grid.box, self.slab_axis):
            means = functools.partial(
                self.cell_means, grid=grid, box=box, shifts=[(0.0,) * self.ndim], dtype=np.float64
            )
            material = averaged(lambda quantity, means=means: means(quantity)[0])  # type: ignore[misc]
            for name in SCALARS:
                values[name][as_slices(box)] = getattr(material, name)
        constants = {name: volume.data.flat[0] for name, volume in self._volumes.items() if volume.is_constant}
        return self._like(values | constants, grid)

    def _like(self, values: dict[str, Any], grid: Grid) -> "Model":
        model = Model(
            **values,
            spacing=grid.spacing,
            origin=grid.origin,
            shape=grid.shape,
            elevation=self.elevation and self.elevation.function,
            sea_floor=self.sea_floor.function if self.sea_floor and self._holds_sea_floor(grid) else None,
        )
        model.features, model.defaulted = self.features, self.defaulted
        return model

    def _holds_sea_floor(self, grid: Grid) -> bool:
        assert self.sea_floor
        depths = self.sea_floor(grid.points((*grid.box[:-1], range(1)))[..., :-1])
        return bool(((depths > grid.origin[-1]) & (depths < grid.upper[-1])).any())

    def __repr__(self) -> str:
        return f"Model(shape={self.shape}, spacing={self.spacing}, origin={self.origin})"

    @property
    def slab_axis(self) -> int:
        return next((volume.slowest_axis for volume in self._volumes.values() if not volume.in_memory), 0)

    def _material(self, box: Box, dtype: DTypeLike | None) -> Material:
        return self._sampled(lambda volume: volume.read(box, dtype))

    def contents(self, part: int = 0, parts: int = 1) -> Iterator[object]:
        for volume in self._volumes.values():
            yield from volume.contents(part, parts)
        if part == 0 and self.features:
            yield self._tensors["stiffness"].data if self._tensors else None, self.ground_shape()
        if part == 0 and self.sea_floor:
            yield "sea floor", self.sea_floor(Surface.survey_points(self.lower[:-1], self.upper[:-1]))

    def summarise(self, part: int = 0, parts: int = 1) -> Summary:
        constant = all(volume.is_constant for volume in self._volumes.values())
        summary = Summary.everywhere(Extremes(), self.ndim)
        for box in [self.grid.box] if constant else slabs(self.grid.box, self.slab_axis, part, parts):
            summary |= self._summarise_box(box)
        return summary

    def _summarise_box(self, box: Box) -> Summary:
        def place(index: tuple[int, ...]) -> str:
            node = [part[offset] for part, offset in zip(box, index, strict=True)]
            return f"at index {node}, position {format_point(self.grid.position(node))} m"

        def face(axis: int, side: int) -> Extremes:
            if side * (self.shape[axis] - 1) not in box[axis]:
                return Extremes()
            return Extremes.of(Material(lambda name: getattr(material, name).take(-side, axis)))

        material = self._material(box, None)
        check_material(material, place, has_top=not box[-1].start)
        return Summary(Extremes.of(material), tuple((face(axis, 0), face(axis, 1)) for axis in range(self.ndim)))

    def sample(self, points: Array) -> Material:
        if self.sea_floor:
            points = self._on_own_side(points, self.sea_floor)
        return self._sampled(lambda volume: volume.nearest(points))

    def _on_own_side(self, points: Array, floor: Surface) -> Array:
        """Moves each point to a node on its own side of the sea floor, if the nearest is not."""
        nodes = self.grid.nearest(points)
        first, level = self.under_sea_floor[*np.moveaxis(nodes[..., :-1], -1, 0)], nodes[..., -1]
        is_under = points[..., -1] >= floor(points[..., :-1])
        nodes[..., -1] = np.where(is_under, np.maximum(level, first), np.minimum(level, first - 1))
        return self.grid.position(nodes)

    def interpolate(self, points: Array) -> Material:
        return Interpolated(
            self._sampled(lambda volume: volume.interpolate(points)), functools.partial(self._at, points)
        )

    def _at(self, points: Array, quantity: Quantity) -> Array:
        return interpolated(lambda box: quantity(self._material(box, np.float64)), self.grid, points)

    def local(self, points: Array) -> Material:
        return self.sample(points) if self.sea_floor else self._sampled(lambda volume: volume.reconstruct(points))

    def _sampled(self, read: Callable[[Volume], Array]) -> Material:
        return Material(
            lambda name: self._tensors[name].map(read) if name in self._tensors else read(self._volumes[name]),
            bool(self._tensors),
            self.ndim,
        )

    def cell_means(
        self, quantity: Quantity, grid: Grid, box: Box, shifts: Sequence[Shift], dtype: DTypeLike
    ) -> list[Array]:
        return cell_means(lambda nodes: quantity(self._material(nodes, dtype)), self.grid, grid, box, shifts)

    def column_means(self, quantity: Quantity, horizontal: Array, top: Array, bottom: Array) -> Array:
        def at(index: Array) -> Array:
            depths = self.origin[-1] + index[..., None] * step
            points = np.concatenate([np.broadcast_to(horizontal, (*index.shape, self.ndim - 1)), depths], axis=-1)
            return self._at(points, quantity)

        step = self.spacing[-1]
        nodes, shares = overlaps(((top + bottom) / 2 - self.origin[-1]) / step, (bottom - top) / step, self.shape[-1])
        return weighted(top, nodes, shares, lambda _, index: at(index))

    def normals(self, points: Array, spacing: Sequence[float]) -> Array:
        if len(points) > _NORMALS_AT_ONCE:
            return np.concatenate([self.normals(half, spacing) for half in np.array_split(points, 2)], axis=1)
        steps, corners = np.maximum(spacing, self.spacing), np.array([*itertools.product((-1, 0, 1), repeat=self.ndim)])
        # Differences along each axis, smoothed along the others, so that a staircase gives its mean slope.
        taps = corners / 2.0 ** np.abs(corners).sum(axis=1, keepdims=True) / steps
        values = np.array(
            [self._at(points[:, None] + corners * steps, quantity) for quantity in (compliance, shear_compliance)]
        )
        return laminate.normals(np.moveaxis(values / values.max(axis=-1, keepdims=True) @ taps, -1, 0))

    def jumps_near(self, points: Array, reach: float) -> tuple[Array, Array]:
        step = self.spacing[-1]
        count = min(math.ceil(reach / step) + 2, self.shape[-1])
        column = np.repeat(points[:, None], 2 * count + 1, axis=1)
        column[..., -1] = self.origin[-1] + step * (self.grid.nearest(points)[:, -1:] + np.arange(-count, count + 1))
        sizes = jumps.sharp_jumps(self._sampled(lambda volume: volume.nearest(column)), column.shape[:-1])
        depths = column[..., -1] - step / 2
        return depths[:, 2:-1], (sizes * (depths > self.ground(points[:, None, :-1])))[:, 2:-1]

    def strata(self, inside: Extremes, team: Team, with_speeds: bool) -> Strata:
        return GriddedStrata(self, self._material, inside, team, with_speeds)

    def sea_floors(self, points: Array, reach: float) -> tuple[Array, Array]:
        step = self.spacing[-1]
        node = self.grid.nearest(points)[:, -1]
        fluid = self.sample(points).vs == 0
        span = []
        for direction in (-1, 1):
            contact = np.full(len(points), direction * np.inf)
            moved = points.copy()
            for distance in range(math.ceil(reach / step), 0, -1):
                moved[:, -1] = self.origin[-1] + (node + direction * distance) * step
                differs = (self.sample(moved).vs == 0) != fluid
                contact[differs] = moved[differs, -1] - direction * step / 2
            if self.sea_floor:
                stated = self.sea_floor(points[:, :-1])
                contact = np.where(np.abs(contact - stated) <= (REACH + 1) * step, stated, contact)
            span.append(contact)
        return span[0], span[1]
