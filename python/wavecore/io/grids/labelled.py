"""Grids that come with names or coordinates: .npz, HDF5, netCDF-4 and text."""

import math
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wavecore.io import limits, text
from wavecore.io import units as si
from wavecore.io.grids.binary import axis_order, checked_shape, likely_shapes
from wavecore.io.grids.stored import Key, StoredGrid
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

if TYPE_CHECKING:
    from h5py import Dataset

_AXES = {"x": "x", "y": "y", "z": "z", "depth": "z"}


def _choose(path: Path, dataset: str | None, names: Iterable[str], hint: str | None) -> str:
    names = list(names)
    if dataset is not None:
        return checks.choice(str(dataset).strip("/"), f"the dataset of {path}", names)
    likely = [name for name in names if name.lower().rpartition("/")[2] == hint] or names
    if len(likely) != 1:
        raise InputError(f"{path} holds {len(names)} grids; give dataset= one of: {', '.join(names[:20])}")
    return likely[0]


def even_steps(path: Path, name: str, coordinates: Array) -> float:
    step = float(coordinates[-1] - coordinates[0]) / max(len(coordinates) - 1, 1)
    slack = 0.01 * abs(step) + 2e-7 * np.abs(coordinates).max()
    if (
        not step
        or not (
            np.abs(coordinates - coordinates[0] - step * np.arange(len(coordinates))) <= min(slack, 0.3 * abs(step))
        ).all()
    ):
        raise InputError(f"{name} in {path} is not evenly spaced")
    return step


def read_npz(path: Path, dataset: str | None = None, order: str = "C", _hint: str | None = None) -> StoredGrid:
    try:
        with zipfile.ZipFile(path) as archive:
            shapes = {}
            for member in archive.namelist():
                with archive.open(member) as file:
                    read = (
                        np.lib.format.read_array_header_1_0
                        if np.lib.format.read_magic(file) == (1, 0)
                        else np.lib.format.read_array_header_2_0
                    )
                    shapes[member.removesuffix(".npy")] = read(file)
        name = _choose(
            path, dataset, (name for name, (shape, *_) in shapes.items() if len(shape) > 1 or name == dataset), _hint
        )
        limits.check_memory(f"{name} in {path}", math.prod(shapes[name][0]) * shapes[name][2].itemsize)
        with np.load(path) as arrays:
            values = arrays[name]
    except (zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(f"cannot read {path} as npz: {error}") from None
    return StoredGrid(values, _axes=axis_order(order, values.ndim))


def _attribute(dataset: "Dataset", name: str) -> object:
    value = np.ravel(dataset.attrs[name])[0] if name in dataset.attrs else None
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class _Unpacked:
    """A netCDF variable with its scale, offset and fill value applied."""

    def __init__(self, dataset: "Dataset") -> None:
        self._dataset, self.shape, self.dtype = dataset, dataset.shape, np.result_type(dataset.dtype, np.float32)
        self._scale, self._offset, self._fill = (
            _attribute(dataset, name) for name in ("scale_factor", "add_offset", "_FillValue")
        )

    def __getitem__(self, key: Key) -> Array:
        raw = self._dataset[key]
        return np.where(
            raw == self._fill, np.nan, raw * self.dtype.type(self._scale or 1) + self.dtype.type(self._offset or 0)
        )


def read_hdf5(
    path: Path,
    dataset: str | None = None,
    order: str | None = None,
    length_units: str | None = None,
    _hint: str | None = None,
) -> StoredGrid:
    import h5py

    with path.open("rb") as raw:
        if raw.read(3) == b"CDF":
            raise InputError(f"{path} is classic netCDF; convert it with: nccopy -k netCDF-4")
    file, names = h5py.File(path, "r", locking=False), []
    file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) and item.ndim > 1 else None)
    values = file[_choose(path, dataset, names, _hint)]
    checks.real_array(np.empty(0, values.dtype), values.name)
    limits.check_shape(path, values.shape)
    scales: list[Any] = [dimension[0] if len(dimension) else None for dimension in values.dims]
    letters = "".join(
        _AXES.get(scale.name.lower().rpartition("/")[2], "?") if scale is not None else "?" for scale in scales
    )
    axes = axis_order(order or ("C" if "?" in letters else letters), values.ndim)
    grid: dict[str, Any] = {"_axes": axes, "_units": _attribute(values, "units") or None}
    # netCDF marks a dimension that has no coordinates in its name.
    if any(scale is None or "not a netCDF variable" in str(_attribute(scale, "NAME")) for scale in scales):
        return StoredGrid(_Unpacked(values), **grid)
    coordinates = []
    for scale in (scales[axis] for axis in axes):
        factor = si.factor(
            length_units or _attribute(scale, "units") or None, "length", f"the units of {scale.name} in {path}"
        )
        coordinates.append(
            scale[...].astype(np.float64) * factor * (-1 if str(_attribute(scale, "positive")).lower() == "up" else 1)
        )
    steps = [even_steps(path, scales[axis].name, values) for axis, values in zip(axes, coordinates, strict=True)]
    flipped = tuple(axis for axis, step in enumerate(steps) if step < 0)
    return StoredGrid(
        _Unpacked(values), tuple(map(abs, steps)), tuple(float(c.min()) for c in coordinates), _flipped=flipped, **grid
    )


def _from_coordinates(
    table: text.TextTable, columns: Sequence[int], length_units: str | None, dataset: str | None, hint: str | None
) -> StoredGrid:
    assert table.header
    table.require_even_rows()
    others = {name: index for index, (name, _) in enumerate(table.header) if index not in columns}
    column = others[_choose(table.path, dataset and dataset.lower(), others, hint)]
    axes, places = zip(
        *(np.unique(table.numbers(index, "length", length_units), return_inverse=True) for index in columns),
        strict=True,
    )
    shape = tuple(map(len, axes))
    if math.prod(shape) != len(table.rows) or len(np.unique(np.ravel_multi_index(places, shape))) != len(table.rows):
        raise InputError(
            f"the {len(table.rows)} rows of {table.path} do not fill a grid of {' x '.join(map(str, shape))} once each"
        )
    values = np.empty(shape)
    values[places] = table.numbers(column)
    spacing = tuple(
        even_steps(table.path, table.header[index][0], axis) for index, axis in zip(columns, axes, strict=True)
    )
    return StoredGrid(values, spacing, tuple(float(axis[0]) for axis in axes), _units=table.header[column][1])


def read_text_grid(
    path: Path,
    shape: Sequence[int] | None = None,
    order: str | None = None,
    dataset: str | None = None,
    length_units: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    _hint: str | None = None,
) -> StoredGrid:
    table = text.read_table(path, _AXES, encoding=encoding, decimal=decimal)
    columns = [index for names in (("x",), ("y",), ("z", "depth")) if (index := table.find(*names)) is not None]
    if len(columns) > 1:
        return _from_coordinates(table, columns, length_units, dataset, _hint)
    values, rows = table.all_numbers(), (len(table.rows), table.width)
    if shape is None and min(rows) > 1:
        table.require_even_rows()
        if order is None:
            raise InputError(
                f"{path} is a table of {rows[0]} rows by {rows[1]}; "
                'give order="xz" if each row is one x, or order="zx" if each is one depth'
            )
        return StoredGrid(values.reshape(rows), _axes=axis_order(order, 2))
    sizes = checked_shape(path, shape)
    if math.prod(sizes) != len(values):
        hint = (
            '; if its commas are decimal marks, give decimal=","'
            if len(values) <= 2 * math.prod(sizes) == 2 * rows[0]
            else likely_shapes(sizes, len(values))
        )
        raise InputError(f"{path} holds {len(values):,} numbers, but shape {sizes} takes {math.prod(sizes):,}{hint}")
    axes = axis_order(order or ("F" if rows == sizes[::-1] != sizes else "C"), len(sizes))
    return StoredGrid(values.reshape([sizes[axes.index(axis)] for axis in range(len(sizes))]), _axes=axes)
