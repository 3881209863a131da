"""A medium given on a regular grid."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import psutil

from wavecore.media import anisotropy
from wavecore.media.averaging import cell_means, compliance, density, modulus, shear_compliance
from wavecore.media.medium import DEFAULT_DENSITY, Extremes, Material, Medium, Quantity, Shift, Summary, check_material
from wavecore.media.surface import Surface
from wavecore.media.volume import Volume, as_data, data_shape
from wavecore.numerics.grid import Box, Grid, as_slices, box_shape, slabs
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array


class Model(Medium):
    """A gridded medium in SI units, indexed [x, z] or [x, y, z] with z down.

    Each property is a number, an array, a memory map, an HDF5 dataset, the name of a .npy file or a
    function of the coordinates. Arrays are not copied; the rest are read a slab at a time. `shape`
    is needed when no property has one. `vs = 0` is fluid, and `rho` is 1000 unless given.

    `elevation` is the height of a free ground above z = 0: an array of the horizontal shape, or a
    function. Ground above the grid takes the values of its top row.
    """

    def __init__(
        self,
        vp: Any,
        vs: Any = None,
        rho: Any = None,
        *,
        spacing: Any,
        origin: Any = 0,
        shape: Sequence[int] | None = None,
        elevation: Any = None,
    ) -> None:
        given = {"vp": vp, "vs": 0.0 if vs is None else vs, "rho": DEFAULT_DENSITY if rho is None else rho}
        data = {name: as_data(value, name) for name, value in given.items()}
        if shape is None:
            shape = next(filter(None, map(data_shape, data.values())), None)
            if shape is None:
                raise InputError("no property is an array, so the model needs shape=(nx, nz) or (nx, ny, nz)")
        self._grid: Grid = Grid.checked(shape, spacing, origin)
        self._lower, self._upper = np.array(self._grid.origin), self._grid.upper
        self._volumes = {name: Volume(value, self._grid, name) for name, value in data.items()}
        self._density_given = rho is not None
        self._stiffness: Array | None = None
        if (
            elevation is not None
            and not callable(elevation)
            and (given_shape := np.shape(checks.real_array(elevation, "elevation"))) not in ((), self.shape[:-1])
        ):
            raise InputError(
                f"elevation has shape {given_shape}, but the model's horizontal shape is {self.shape[:-1]}"
            )
        self._set_elevation(elevation)
        if all(volume.in_memory for volume in self._volumes.values()):
            self._summarise()

    @classmethod
    def anisotropic(
        cls,
        stiffness: Any,
        rho: Any,
        *,
        spacing: Any,
        origin: Any = 0,
        shape: Sequence[int] | None = None,
        elevation: Any = None,
    ) -> "Model":
        """A 2D model from Voigt stiffness in Pa: one matrix, or (nx, nz, ...) of them.

        Matrices are 3 x 3 in the order xx, zz, xz, or 6 x 6. `thomsen` makes them from Thomsen's parameters.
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
        model._stiffness, model._features = matrices, model._features | {"anisotropy"}
        return model

    @property
    def shape(self) -> tuple[int, ...]:
        return self._grid.shape

    @property
    def spacing(self) -> tuple[float, ...]:
        return self._grid.spacing

    @property
    def origin(self) -> tuple[float, ...]:
        return self._grid.origin

    def crop(self, lower: Any, upper: Any) -> "Model":
        """The nodes between two corners, in metres. Nothing is copied or read."""
        corners = [
            self._grid.index(np.array(checks.per_axis(corner, name, self.ndim)))
            for name, corner in (("lower", lower), ("upper", upper))
        ]
        first, last = (
            np.maximum(np.ceil(corners[0] - 1e-6), 0),
            np.minimum(np.floor(corners[1] + 1e-6), np.subtract(self.shape, 1)),
        )
        if (last <= first).any():
            raise InputError(
                f"from {lower} to {upper} holds under two nodes along some axis; "
                f"the model is from {format_point(self.origin)} to {format_point(self._upper)} m"
            )
        box = tuple(range(int(a), int(b) + 1) for a, b in zip(first, last, strict=True))
        stiffness = (
            self._stiffness if self._stiffness is None or self._stiffness.ndim == 2 else self._stiffness[as_slices(box)]
        )
        grid = Grid(box_shape(box), self.spacing, tuple(self._grid.position(first).tolist()))
        return self._like({name: volume.cropped(box) for name, volume in self._volumes.items()}, grid, stiffness)

    def resample(self, spacing: Any) -> "Model":
        """On a new grid over the same extent, whose spacing is `spacing` or the next smaller that fits.

        Density is averaged over each new cell, and the moduli harmonically; a finer grid interpolates them.
        """
        if self._stiffness is not None:
            raise InputError("an anisotropic model cannot be resampled; DFDM interpolates it as it is")
        steps = np.array([checks.positive(step, "spacing") for step in checks.per_axis(spacing, "spacing", self.ndim)])
        grid = Grid.spanning(np.array(self.origin), self._upper, steps)
        if 12 * math.prod(grid.shape) > psutil.virtual_memory().available:
            raise InputError(
                f"a grid of {grid.shape} needs more memory than is free; give the method points_per_wavelength, "
                "which resamples as it reads"
            )
        values = {name: np.empty(grid.shape, np.float32) for name in self._volumes}
        for box in slabs(grid.box, self._slab_axis):
            rho, soft, shear = (
                self._cell_means(quantity, grid, box, [(0.0,) * self.ndim], np.float64)[0]
                for quantity in (density, compliance, shear_compliance)
            )
            for name, found in (("vp", (rho * soft) ** -0.5), ("vs", np.sqrt(modulus(shear) / rho)), ("rho", rho)):
                values[name][as_slices(box)] = found
        constants = {name: volume.data.flat[0] for name, volume in self._volumes.items() if volume.is_constant}
        return self._like(values | constants, grid, None)

    def _like(self, values: dict[str, Any], grid: Grid, stiffness: Array | None) -> "Model":
        model = Model(
            **values,
            spacing=grid.spacing,
            origin=grid.origin,
            shape=grid.shape,
            elevation=self._elevation and self._elevation.function,
        )
        model._stiffness, model._features, model._density_given = stiffness, self._features, self._density_given
        return model

    def __repr__(self) -> str:
        return f"Model(shape={self.shape}, spacing={self.spacing}, origin={self.origin})"

    @property
    def _slab_axis(self) -> int:
        return next((volume.slowest_axis for volume in self._volumes.values() if not volume.in_memory), 0)

    def _material(self, box: Box, dtype: Any) -> Material:
        return Material(lambda name: self._volumes[name].read(box, dtype))

    def _contents(self, part: int = 0, parts: int = 1) -> Iterator[Any]:
        for volume in self._volumes.values():
            yield from volume.contents(part, parts)
        if part == 0 and self._features:
            yield self._stiffness, self._ground(Surface.survey_points(self._lower[:-1], self._upper[:-1]))

    def _summarise(self, part: int = 0, parts: int = 1) -> Summary:
        constant = all(volume.is_constant for volume in self._volumes.values())
        summary = Summary.everywhere(Extremes(), self.ndim)
        for box in [self._grid.box] if constant else slabs(self._grid.box, self._slab_axis, part, parts):
            summary |= self._summarise_box(box)
        return summary

    def _summarise_box(self, box: Box) -> Summary:
        def place(index: tuple[int, ...]) -> str:
            node = [part[offset] for part, offset in zip(box, index, strict=True)]
            return f"at index {node}, position {format_point(self._grid.position(node))} m"

        def face(axis: int, side: int) -> Extremes:
            if side * (self.shape[axis] - 1) not in box[axis]:
                return Extremes()
            return Extremes.of(Material(lambda name: getattr(material, name).take(-side, axis)))

        material = self._material(box, None)
        check_material(material, place)
        return Summary(Extremes.of(material), tuple((face(axis, 0), face(axis, 1)) for axis in range(self.ndim)))

    def _at(self, points: Array) -> Material:
        return self._sampled(lambda volume: volume.nearest(points))

    def _smooth_at(self, points: Array) -> Material:
        return self._sampled(lambda volume: volume.interpolate(points))

    def _sampled(self, sample: Callable[[Volume], Array]) -> Material:
        def fetch(name: str) -> Array:
            if name != "stiffness" or self._stiffness is None:
                return sample(self._volumes[name])
            entries = [sample(Volume(self._stiffness[..., i, j], self._grid, name)) for i, j in np.ndindex(3, 3)]
            return np.stack(entries, axis=-1).reshape(*entries[0].shape, 3, 3)

        return Material(fetch, self._stiffness is not None)

    def _cell_means(self, quantity: Quantity, grid: Grid, box: Box, shifts: Sequence[Shift], dtype: Any) -> list[Array]:
        return cell_means(lambda nodes: quantity(self._material(nodes, dtype)), self._grid, grid, box, shifts)

    def _phase_span(self, points: Array, reach: float) -> tuple[Array, Array]:
        step = self.spacing[-1]
        node = np.rint(self._grid.index(points)[:, -1])
        fluid = self._at(points).vs == 0
        span = []
        for direction in (-1, 1):
            contact = np.full(len(points), direction * np.inf)
            moved = points.copy()
            for distance in range(math.ceil(reach / step), 0, -1):
                moved[:, -1] = self.origin[-1] + (node + direction * distance) * step
                differs = (self._at(moved).vs == 0) != fluid
                contact[differs] = moved[differs, -1] - direction * step / 2
            span.append(contact)
        return span[0], span[1]
