"""A medium given on a regular grid."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import psutil
from numpy.typing import ArrayLike, DTypeLike

from wavecore.media import anisotropy, thomsen
from wavecore.media.features import Feature
from wavecore.media.gridded import GriddedMedium
from wavecore.media.properties import (
    QUALITIES,
    SCALARS,
    as_stated,
    averaged,
    least_p_loss,
    loss,
    with_defaults,
)
from wavecore.media.sea_floor import locate_sea_floor
from wavecore.media.validity import checked_reference
from wavecore.media.volume import Data, TensorVolume, Volume, as_data, data_shape, release_pages
from wavecore.numerics.grid import Box, Grid, as_slices, box_shape, slabs
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array, FieldLike, PathLike, VolumeLike

Held = TypeVar("Held")
_STEPPED = (*QUALITIES, "tilt", "azimuth")


class Model(GriddedMedium):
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
        qp: the quality factor of the P modulus, constant with frequency; infinite, for no loss, unless given.
        qs: that of the shear modulus.
        reference_frequency: at which the speeds are the phase speeds, in Hz. Q needs it.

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
        qp: VolumeLike | None = None,
        qs: VolumeLike | None = None,
        reference_frequency: float | None = None,
        _thomsen: Mapping[str, VolumeLike] | None = None,
        _matrices: Mapping[str, Array] | None = None,
    ) -> None:
        given, self.defaulted = with_defaults(vp=vp, vs=vs, rho=rho, qp=qp, qs=qs)
        self.reference_frequency = checked_reference(reference_frequency, self.defaulted)
        data = {name: as_data(value, name) for name, value in {**given, **(_thomsen or {})}.items()}
        self.grid = _grid_for(data.values(), shape, spacing, origin)
        self.lower, self.upper = np.array(self.grid.origin), self.grid.upper
        self._volumes = {name: Volume(value, self.grid, name, name in _STEPPED) for name, value in data.items()}
        self._tensors = {name: TensorVolume(held, self.grid, "stiffness") for name, held in (_matrices or {}).items()}
        if _thomsen or _matrices:
            self.features |= {Feature.ANISOTROPY}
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
        stiffness: ArrayLike | PathLike,
        rho: VolumeLike,
        *,
        spacing: ArrayLike,
        origin: ArrayLike = 0,
        shape: Sequence[int] | None = None,
        elevation: FieldLike | None = None,
        sea_floor: FieldLike | None = None,
        qp: VolumeLike | None = None,
        qs: VolumeLike | None = None,
        reference_frequency: float | None = None,
    ) -> "Model":
        """A gridded model from its stiffness.

        Args:
            stiffness: Voigt matrices in Pa, one in all or one a node, as an array or a .npy file. They are 6 x 6 in
                the order xx, yy, zz, yz, xz, xy; in 2D they may be 3 x 3, in the order xx, zz, xz. `thomsen` makes
                them. The model keeps a copy of an array, and reads a file as it needs it.
            rho: the density in kg/m3, as for `Model`.
            spacing: between nodes, in metres; one number or one an axis.
            origin: the position of the first node, in metres.
            shape: (nx, nz) or (nx, ny, nz); needed when no property has one.
            elevation: the height of a free ground in metres, as for `Model`.
            sea_floor: as for `Model`.
            qp: the quality factor of the P modulus, averaged over all directions.
            qs: that of the rest of the stiffness.
            reference_frequency: at which the speeds are the phase speeds, in Hz. Q needs it.

        Returns:
            The model.

        Raises:
            InputError: if a matrix is neither a fluid's nor symmetric and positive definite.

        Example:
            >>> stiffness = wc.thomsen(3000, 1700, 2200, epsilon=0.2, gamma=0.1)
            >>> model = wc.Model.anisotropic(stiffness, 2200, shape=(61, 51, 41), spacing=10)
        """
        given = as_data(stiffness, "stiffness")
        matrices = given if isinstance(given, np.ndarray) else checks.real_array(given, "stiffness")
        others: dict[str, Any] = {
            name: as_data(value, name) for name, value in (("rho", rho), ("qp", qp), ("qs", qs)) if value is not None
        }
        grid = _grid_for(others.values(), matrices.shape[:-2] or None if shape is None else shape, spacing, origin)
        if matrices.shape[:-2] not in ((), grid.shape):
            raise InputError(f"stiffness has shape {matrices.shape}, but the model's is {grid.shape}")
        # The speeds are worked out once, so what they come from must not change.
        others["rho"] = _own_copy(as_data(rho, "rho"), np.float64 if grid.ndim == 2 else None)
        matrices = _own_copy(matrices) if grid.ndim == 3 else matrices
        vp, vs, tensors = _from_matrices(matrices, Volume(others["rho"], grid, "rho"))
        return cls(
            vp,
            vs,
            **others,
            spacing=spacing,
            origin=origin,
            shape=grid.shape,
            elevation=elevation,
            sea_floor=sea_floor,
            reference_frequency=reference_frequency,
            _matrices=tensors,
        )

    @classmethod
    def from_thomsen(
        cls,
        vp: VolumeLike,
        vs: VolumeLike,
        rho: VolumeLike,
        epsilon: VolumeLike = 0.0,
        delta: VolumeLike = 0.0,
        tilt: VolumeLike = 0.0,
        gamma: VolumeLike = 0.0,
        azimuth: VolumeLike = 0.0,
        **options: object,
    ) -> "Model":
        """A transversely isotropic gridded model, from the parameters of Thomsen (1986).

        Each takes every form that a property of `Model` does, and is read a slab at a time.

        Args:
            vp: the P speed along the symmetry axis, in m/s.
            vs: the S speed along it, in m/s, where 0 is fluid.
            rho: the density in kg/m3.
            epsilon: how much stiffer the solid is across the axis than along it; no unit.
            delta: how the P speed changes near the axis; no unit.
            tilt: the angle in degrees that turns the axis from +z towards +x.
            gamma: how much stiffer it is to shear across the axis than along it; no unit.
            azimuth: the angle in degrees that then turns the axis from +x towards +y.
            **options: the other arguments of `Model`, among them `spacing`.

        Returns:
            The model.

        Raises:
            InputError: for parameters that no solid has, or a fluid with epsilon or delta; it names the node.

        Example:
            >>> model = wc.Model.from_thomsen(3000, 1700, 2200, 0.2, 0.1, tilt=30, shape=(61, 51, 41), spacing=10)
        """
        if vs is None:
            raise InputError("an anisotropic model needs vs; a fluid is isotropic")
        parameters = {"epsilon": epsilon, "delta": delta, "tilt": tilt, "gamma": gamma, "azimuth": azimuth}
        return checks.call(cls, {**options, "_thomsen": parameters}, "Model.from_thomsen", vp, vs, rho)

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
        matrices = {name: held.cropped(box) for name, held in self._tensors.items()}
        return self._like({name: volume.cropped(box) for name, volume in self._volumes.items()}, grid, matrices)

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
        if Feature.ANISOTROPY in self.features:
            raise InputError("an anisotropic model cannot be resampled; give the method points_per_wavelength")
        steps = np.array([checks.positive(step, "spacing") for step in checks.per_axis(spacing, "spacing", self.ndim)])
        grid = Grid.spanning(np.array(self.origin), self.upper, steps)
        names = as_stated(SCALARS, self.defaulted)
        if 4 * len(names) * math.prod(grid.shape) > psutil.virtual_memory().available:
            raise InputError(
                f"a grid of {grid.shape} needs more memory than is free; give the method points_per_wavelength, "
                "which resamples as it reads"
            )
        values = {name: np.empty(grid.shape, np.float32) for name in names}
        for box in slabs(grid.box, self.slab_axis):
            means = functools.partial(
                self.cell_means, grid=grid, box=box, shifts=[(0.0,) * self.ndim], dtype=np.float64
            )
            material = averaged(lambda quantity, means=means: means(quantity)[0])  # type: ignore[misc]
            for name in names:
                values[name][as_slices(box)] = getattr(material, name)
            if "qs" in names and "qp" in names:
                # The means of two rocks may have a bulk Q that neither has.
                with np.errstate(divide="ignore"):
                    values["qp"][as_slices(box)] = 1 / np.maximum(loss(material.qp), least_p_loss(material))
        constants = {name: volume.data.flat[0] for name, volume in self._volumes.items() if volume.is_constant}
        if "qs" in names and "qp" in names:
            constants.pop("qp", None)
        return self._like(values | constants, grid, {})

    def with_values(self, values: Mapping[str, Array]) -> "Model":
        """The same, but for some scalar properties."""
        matrices = {name: held.data for name, held in self._tensors.items()}
        model = self._like(
            {name: volume.data for name, volume in self._volumes.items()} | dict(values), self.grid, matrices
        )
        model.defaulted -= values.keys()
        return model

    def _like(self, values: dict[str, Any], grid: Grid, matrices: Mapping[str, Array]) -> "Model":
        model = Model(
            **{name: values[name] for name in as_stated(SCALARS, self.defaulted)},
            _thomsen={name: values[name] for name in thomsen.PARAMETERS if name in values},
            _matrices=matrices,
            reference_frequency=self.reference_frequency,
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


def _grid_for(data: Iterable[Data], shape: Sequence[int] | None, spacing: ArrayLike, origin: ArrayLike) -> Grid:
    if shape is None and (shape := next(filter(None, map(data_shape, data)), None)) is None:
        raise InputError("no property is an array, so the model needs shape=(nx, nz) or (nx, ny, nz)")
    return Grid.checked(shape, spacing, origin)


def _own_copy(data: Held, dtype: DTypeLike | None = None) -> Held | Array:
    """Of an array in memory, and no larger than that is."""
    if not isinstance(data, np.ndarray) or isinstance(data, np.memmap):
        return data
    distinct = data[tuple(slice(None if step else 1) for step in data.strides)]
    return np.broadcast_to(np.array(distinct, dtype), data.shape) if data.ndim else np.array(data, dtype)


def _from_matrices(matrices: Array, rho: Volume) -> tuple[Array, Array, dict[str, Array]]:
    """Checks them, and gives the fastest and slowest speeds, and the tensors to hold. In 3D those are no copy."""
    grid, is_single = rho.grid, matrices.ndim <= 2
    is_constant = is_single and not (callable(rho.data) or data_shape(rho.data))
    speeds = np.empty(
        (2, *(() if is_constant else grid.shape)), np.float64 if grid.ndim == 2 or is_constant else np.float32
    )
    for box in [grid.box] if is_single or grid.ndim == 2 else slabs(grid.box):

        def place(index: tuple[int, ...], box: Box = box) -> str:
            return f"at index {[part[n] for part, n in zip(box, index, strict=True)]}" if index else "anywhere"

        own = matrices if is_single else matrices[as_slices(box)]
        if grid.ndim == 3:
            own = own[tuple(slice(None if stride else 1) for stride in own.strides[:-2])]
        checked, density = anisotropy.checked_stiffness(own, place, grid.ndim), rho.read(box)
        found = anisotropy.speed_range(checked, np.where((density > 0) & (density < np.inf), density, 1))
        speeds[:, *(() if is_constant else as_slices(box))] = np.ravel(found) if is_constant else found
        release_pages(matrices)
    if grid.ndim == 3:
        return speeds[0], speeds[1], {"stiffness": matrices}
    return speeds[0], speeds[1], {"stiffness": checked, "out_of_plane_row": anisotropy.out_of_plane(matrices)}
