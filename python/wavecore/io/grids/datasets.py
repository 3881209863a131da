"""Grids among the named arrays of .npz, HDF5 and netCDF files."""

import math
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import limits, reports
from wavecore.io.grids import axes, geographic, variables
from wavecore.io.grids.binary import axis_order
from wavecore.io.grids.names import choose
from wavecore.io.grids.stored import StoredGrid
from wavecore.support.errors import InputError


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
        grids = [name for name, (shape, *_) in shapes.items() if len(shape) > 1 or name == dataset]
        name, others = choose(path, dataset, grids, _hint)
        if small := shapes.keys() - set(grids):
            reports.note(path, f"left out: {reports.listed(sorted(small))}")
        limits.check_memory(f"{name} in {path}", math.prod(shapes[name][0]) * shapes[name][2].itemsize)
        with np.load(path) as arrays:
            values = arrays[name]
    except (zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(f"cannot read {path} as npz: {error}") from None
    return StoredGrid(values, _axes=axis_order(order, values.ndim), _others=others)


def read_hdf5(
    path: Path,
    dataset: str | None = None,
    order: str | None = None,
    length_units: str | None = None,
    origin: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    _hint: str | None = None,
) -> StoredGrid:
    """And netCDF of any version."""
    variable = variables.open_variable(path, dataset, _hint)
    values, coordinates, units = variable.values, variable.coordinates, axes.stated_units(variable.attributes)
    limits.check_shape(path, values.shape)
    if len(coordinates) not in (2, 3):
        names = reports.listed(own.name for own in coordinates)
        raise InputError(f"{variable.name} in {path} has the axes {names}, and a grid has two or three")
    if variable.in_degrees:
        reports.unused(path, "the axes are told by their degrees", order=order)
        grid = geographic.resampled(path, values, coordinates, origin, spacing, length_units, units)
    else:
        reports.unused(path, "the file is not in degrees", origin=origin, spacing=spacing)
        order = order or axes.told_order(path, coordinates, "xz" if len(coordinates) == 2 else "xyz")
        grid = axes.placed(path, values, coordinates, order, length_units, units)
    return replace(grid, _others=variable.others)


def is_in_degrees(path: Path, dataset: str | None, hint: str) -> bool:
    """What is wrong with the file is left for its reader to say."""
    with suppress(InputError, OSError, ValueError, RuntimeError, KeyError), reports.collected():
        return path.is_file() and variables.is_netcdf(path) and variables.open_variable(path, dataset, hint).in_degrees
    return False
