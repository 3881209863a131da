"""One quantity on a grid, read a box at a time from wherever the user keeps it."""

import math
import mmap
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from wavecore.numerics.grid import Box, Grid, along, as_slices, box_shape, slabs
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, Sliceable

Data = Array | Sliceable | Callable[..., ArrayLike]


def as_data(value: object, name: str) -> Data:
    """An array, a function of the coordinates, or something that is sliced like an array. Never a copy."""
    if isinstance(value, str | os.PathLike):
        if not os.fspath(value).lower().endswith(".npy"):
            raise InputError(f"{name}={os.fspath(value)!r} is not a .npy file; open other formats with read_grid")
        try:
            value = np.load(value, mmap_mode="r")
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{name}: cannot read {os.fspath(value)}: {error}") from None
    if callable(value):
        return value
    shape, dtype = getattr(value, "shape", None), getattr(value, "dtype", None)
    if isinstance(dtype, np.dtype) and (isinstance(value, np.memmap) or (shape and not isinstance(value, np.ndarray))):
        checks.real_array(np.empty(0, dtype), name)
        return cast(Sliceable, value)
    return checks.real_array(value, name)


def data_shape(data: Data) -> tuple[int, ...]:
    return () if callable(data) else tuple(data.shape)


def release_pages(array: object) -> None:
    """Gives back what has been read of a read-only memory map, which would else count as ours."""
    if isinstance(array, np.memmap) and array.mode == "r" and (mapping := getattr(array, "_mmap", None)):
        mapping.madvise(mmap.MADV_DONTNEED)


class _Window:
    """A box of something that is sliced like an array."""

    def __init__(self, data: Sliceable, box: Box) -> None:
        self._data, self._box = data, box
        self.shape, self.dtype, self.strides = box_shape(box), data.dtype, getattr(data, "strides", None)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        return self._data[as_slices(tuple(part[piece] for part, piece in zip(self._box, key, strict=True)))]


def _multilinear(values: Array, index: Array) -> Callable[[Array | int], Array]:
    """Along the leading axes that `index` has, as a + t (b - a), so that a uniform stretch keeps every bit.

    The result takes an offset into the other axes.
    """
    flat, first, varying = values.ravel(), np.zeros(index.shape[1], np.int64), []
    for axis, size in enumerate(values.shape[: len(index)]):
        if size > 1:
            below, stride = np.minimum(index[axis].astype(np.int64), size - 2), math.prod(values.shape[axis + 1 :])
            first += below * stride
            varying.append((stride, index[axis] - below))
    return lambda offset: _blend(flat, first + offset, varying)


def _blend(flat: Array, corners: Array, axes: list[tuple[int, Array]]) -> Array:
    if not axes:
        return flat.take(corners).astype(np.float64)
    (stride, share), *rest = axes
    near = _blend(flat, corners, rest)
    return near + share * (_blend(flat[stride:], corners, rest) - near)


def _cover(grid: Grid, points: Array) -> tuple[Box, Array]:
    """The box around points that lie along the leading axes of a grid, and their places in it."""
    count = points.shape[-1]
    index = np.array(
        [
            np.clip((points[..., axis].ravel() - grid.origin[axis]) / grid.spacing[axis], 0, grid.shape[axis] - 1)
            for axis in range(count)
        ]
    )
    low = index.min(axis=1).astype(np.int64)
    return tuple(range(a, math.ceil(b) + 1) for a, b in zip(low, index.max(axis=1), strict=True)), index - low[:, None]


def interpolated(read: Callable[[Box], Array], grid: Grid, points: Array) -> Array:
    if not points.size:
        return np.empty(points.shape[:-1])
    box, index = _cover(grid, points)
    return _multilinear(read(box), index)(0).reshape(points.shape[:-1])


def interpolated_on_lines(read: Callable[[Box], Array], grid: Grid, coordinates: Sequence[Array]) -> Array:
    """The same on all crossings of some coordinates along each axis, which is far less work."""
    places = [
        np.clip((own - origin) / step, 0, size - 1)
        for own, origin, step, size in zip(coordinates, grid.origin, grid.spacing, grid.shape, strict=True)
    ]
    box = tuple(range(int(own.min()), math.ceil(own.max()) + 1) for own in places)
    values = read(box).astype(np.float64, copy=False)
    for axis, (own, part) in enumerate(zip(places, box, strict=True)):
        if values.shape[axis] > 1:
            below = np.minimum(own.astype(np.int64) - part.start, values.shape[axis] - 2)
            change = np.diff(values, axis=axis).take(below, axis)
            change *= along(own - part.start - below, axis, len(box))
            values = np.add(change, values.take(below, axis), out=change)
    return np.broadcast_to(values, tuple(map(len, places)))


def between_columns(
    read: Callable[[Box], Array], grid: Grid, horizontal: Array, levels: range
) -> Callable[[Array], Array]:
    """Interpolates to horizontal places, on whichever of the levels the result is given for each."""
    box, index = _cover(grid, horizontal)
    values = read((*box, levels))
    at, stride = _multilinear(values, index), int(values.shape[-1] > 1)
    return lambda level: at((level.ravel() - levels.start) * stride).reshape(level.shape)


def _is_close(smooth: Array, limited: Array) -> Array:
    return np.abs(smooth - limited) <= 0.01 * np.abs(limited)


class Volume:
    def __init__(self, data: Data, grid: Grid, name: str, is_stepped: bool = False) -> None:
        """A stepped quantity is never interpolated, as it may be infinite, or an angle that wraps round."""
        if data_shape(data) not in ((), grid.shape):
            raise InputError(f"{name} has shape {data_shape(data)}, but the model's is {grid.shape}")
        self.data: Any = data
        self.grid = grid
        self.name = name
        self._is_stepped = is_stepped

    @property
    def in_memory(self) -> bool:
        return isinstance(self.data, np.ndarray) and not isinstance(self.data, np.memmap)

    @property
    def is_constant(self) -> bool:
        return self.in_memory and not any(self.data.strides)

    @property
    def slowest_axis(self) -> int:
        """The axis along which slabs are contiguous."""
        strides = getattr(self.data, "strides", None)
        return int(np.argmax(np.abs(strides))) if strides else 0

    def read(self, box: Box, dtype: DTypeLike | None = np.float64) -> Array:
        """The values in a box, with length 1 along any axis that is known not to vary. Do not write to them.

        With no `dtype` they come in the narrowest float type that loses nothing.
        """
        if callable(self.data):
            values = self._evaluate(box)
        elif not self.data.shape:
            values = self.data.reshape((1,) * len(box))
        else:
            strides = getattr(self.data, "strides", None) or (1,) * len(box)
            parts = [part if stride else range(1) for part, stride in zip(box, strides, strict=True)]
            values = self.data[as_slices(tuple(parts))]
        if dtype is None:
            dtype = np.float32 if values.dtype == np.float32 else np.float64
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.array(values, dtype=dtype, order="C", copy=None if self.in_memory else True)
        release_pages(self.data)
        return values

    def repeats_first_column(self, box: Box) -> bool:
        return bool((self.read(box, None) == self.read((*(range(1),) * (len(box) - 1), box[-1]), None)).all())

    def cropped(self, box: Box) -> Data:
        if not data_shape(self.data):
            return self.data
        return self.data[as_slices(box)] if isinstance(self.data, np.ndarray) else _Window(self.data, box)

    def contents(self, part: int = 0, parts: int = 1) -> Iterator[object]:
        """Each plane of this part of the volume, with a label."""
        axis = self.slowest_axis
        if part == 0:
            yield self.name, self.grid, self.read(self.grid.box) if self.is_constant else None
        for box in () if self.is_constant else slabs(self.grid.box, axis, part, parts):
            planes = np.moveaxis(np.broadcast_to(self.read(box), box_shape(box)), axis, 0)
            yield from ((self.name, axis, index, plane) for index, plane in zip(box[axis], planes, strict=True))

    def nearest(self, points: Array) -> Array:
        return self.at_nodes(self.grid.nearest(points))

    def reconstruct(self, points: Array) -> Array:
        """As `interpolate`; but beside a jump, from the nearest node along its lesser slopes (minmod)."""
        if self._is_stepped:
            return self.nearest(points)
        values, smooth = self._limited(points)[0], self.interpolate(points)
        return np.where(_is_close(smooth, values), smooth, values)

    def _limited(self, points: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """The values by minmod; and by axis, the three nodes of the slopes and their weights in those values."""
        nodes, last = self.grid.nearest(points), np.subtract(self.grid.shape, 1)
        offsets, own = np.clip(self.grid.index(points), 0, last) - nodes, self.at_nodes(nodes)
        values, terms = own.copy(), []
        for axis, step in enumerate(np.eye(self.grid.ndim, dtype=np.int64)):
            first = np.where(step, np.clip(nodes - 1, 0, np.maximum(last - 2, 0)), nodes)
            three = np.array([np.minimum(first + n * step, last) for n in range(3)])
            slopes = np.array([*np.diff([self.at_nodes(some) for some in three], axis=0), 0 * own])
            values += offsets[..., axis] * (least := np.median(slopes, axis=0))
            # Where two tie there is a kink, and each takes half.
            shares = (slopes == least) / (slopes == least).sum(axis=0).clip(1)
            terms.append((three, -offsets[..., axis] * np.diff(shares[:2], axis=0, prepend=0, append=0)))
        return values, terms

    def reconstruction(self, points: Array) -> tuple[Array, Array]:
        """The nodes on which `reconstruct` depends at each point, on a first axis, and its derivatives by them."""
        values, terms = self._limited(points)
        is_smooth, last = _is_close(self.interpolate(points), values), np.subtract(self.grid.shape, 1)
        index = np.clip(self.grid.index(points), 0, last)
        corners = np.minimum(index.astype(np.int64), last - 1) + np.array([*np.ndindex((2,) * len(last))])[:, None]
        nodes = [corners, self.grid.nearest(points)[None], *(three for three, _ in terms)]
        weights = np.concatenate([np.ones((1, len(points))), *(shares for _, shares in terms)])
        return np.concatenate(nodes), np.r_[
            (1 - np.abs(index - corners)).prod(axis=-1) * is_smooth, weights * ~is_smooth
        ]

    def interpolate(self, points: Array) -> Array:
        """Multilinear, and constant along the normal outside the grid."""
        if self.is_constant:
            return self.at_nodes(np.zeros(points.shape, dtype=np.int64))
        if self._is_stepped:
            return self.nearest(points)
        return interpolated(lambda box: self.read(box, None), self.grid, points)

    def at_nodes(self, index: Array) -> Array:
        if self.in_memory:
            return np.broadcast_to(self.data, self.grid.shape)[tuple(np.moveaxis(index, -1, 0))].astype(np.float64)
        flat = index.reshape(-1, self.grid.ndim)
        values = np.empty(len(flat))
        axis = self.slowest_axis
        order = np.argsort(flat[:, axis], kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(flat[order, axis] // 4)) + 1) if len(flat) else ():
            low, high = flat[members].min(axis=0), flat[members].max(axis=0)
            box = tuple(range(a, b + 1) for a, b in zip(low, high, strict=True))
            values[members] = np.broadcast_to(self.read(box), box_shape(box))[tuple((flat[members] - low).T)]
        return values.reshape(index.shape[:-1])

    def _evaluate(self, box: Box) -> Array:
        axes = [along(self.grid.coordinates(axis, part), axis, len(box)) for axis, part in enumerate(box)]
        return self.called(np.broadcast_arrays(*axes))

    def called(self, coordinates: Sequence[Array]) -> Array:
        """For a volume that is a function."""
        values, shape = (
            checks.real_array(self.data(*coordinates), f"what the function {self.name} returns"),
            coordinates[0].shape,
        )
        if values.shape not in ((), shape):
            raise InputError(f"the function {self.name} got coordinates of shape {shape} and returned {values.shape}")
        return values.reshape(values.shape or (1,) * len(shape))


class TensorVolume:
    """A matrix at each node, or one for all."""

    def __init__(self, data: Array, grid: Grid, name: str) -> None:
        self.data = data
        self.entries = {(i, j): Volume(data[..., i, j], grid, name) for i, j in np.ndindex(data.shape[-2:])}

    def map(self, read: Callable[[Volume], Array]) -> Array:
        """Reads each entry as a volume of its own."""
        entries = [read(volume) for volume in self.entries.values()]
        return np.stack(entries, axis=-1).reshape(*entries[0].shape, *self.data.shape[-2:])

    def repeats_first_column(self, box: Box) -> bool:
        return all(volume.repeats_first_column(box) for volume in self.entries.values())

    def cropped(self, box: Box) -> Array:
        return self.data if self.data.ndim == 2 else self.data[as_slices(box)]
