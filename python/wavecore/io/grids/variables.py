"""One array of a netCDF or HDF5 file, with its axes and attributes.

The netCDF library applies the CF conventions to the values. A file is open only while it is read, so that the user's
own program can open it in any way in between.
"""

import re
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wavecore.io import reports
from wavecore.io import units as si
from wavecore.io.grids.axes import Coordinate, stated_units
from wavecore.io.grids.names import choose
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

# Neither library may be called from two threads at once.
_LOCK = threading.RLock()
_PACKING = {
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "_Unsigned",
    "valid_range",
    "valid_min",
    "valid_max",
}
_DESCRIPTIVE = {
    "units",
    "unit",
    "Units",
    "long_name",
    "standard_name",
    "DIMENSION_LIST",
    "DIMENSION_LABELS",
    "positive",
    "crs_wkt",
}


class _Values:
    """Slices like an array, less any axes of length one beyond those that a grid has."""

    def __init__(self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        checks.real_array(np.empty(0, dtype), f"{name} in {path}")
        self._path, self._name, self._whole, self.dtype = path.resolve(), name, shape, np.result_type(dtype, np.float32)
        self.kept = [axis for axis, size in enumerate(shape) if size > 1 or len(shape) < 3]
        self.shape = tuple(shape[axis] for axis in self.kept)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        parts = dict(zip(self.kept, key, strict=True))
        try:
            with _LOCK, self._opened() as file:
                if (stored := file[self._name]).shape != self._whole:
                    raise ValueError("its shape has changed")
                found = stored[tuple(parts.get(axis, 0) for axis in range(len(self._whole)))]
        except (OSError, RuntimeError, KeyError, IndexError, ValueError) as error:
            raise InputError(f"cannot read {self._name} from {self._path}: {error}") from None
        return np.ma.filled(found.astype(self.dtype, copy=False), np.nan)

    def _opened(self) -> Any:  # noqa: ANN401
        import netCDF4

        return netCDF4.Dataset(self._path)


class _PlainValues(_Values):
    """Through a file of Python's, on which HDF5 takes no lock. It outlives the file's name."""

    def __init__(self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], is_whole: bool) -> None:
        """A dataset that is not whole has parts in other files, which are found from this one's name."""
        super().__init__(path, name, shape, dtype)
        self._file = path.open("rb", buffering=0) if is_whole else None
        if self._file:
            weakref.finalize(self, self._file.close)

    def _opened(self) -> Any:  # noqa: ANN401
        import h5py

        return h5py.File(self._file or self._path, "r")


class Variable(NamedTuple):
    name: str
    values: _Values
    coordinates: list[Coordinate]
    attributes: Mapping[str, object]
    others: tuple[str, ...]

    @property
    def in_degrees(self) -> bool:
        return any(own.in_degrees and own.values is not None for own in self.coordinates)


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4)[:3] in (b"CDF", b"\x89HD")


def _netcdf_variables(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:  # noqa: ANN401
    yield from ((prefix + name, variable) for name, variable in group.variables.items())
    for name, inner in group.groups.items():
        yield from _netcdf_variables(inner, f"{prefix}{name}/")


def _attributes(variable: Any) -> dict[str, Any]:  # noqa: ANN401
    return {name: variable.getncattr(name) for name in variable.ncattrs()}


def _from_netcdf(path: Path, dataset: str | None, hint: str | None) -> Variable:
    import netCDF4

    with _LOCK, netCDF4.Dataset(path.resolve()) as file:
        held = dict(_netcdf_variables(file))
        helpers = {
            word
            for own in held.values()
            for key in ("bounds", "coordinates")
            for word in str(_attributes(own).get(key, "")).split()
        }
        grids = (name for name, own in held.items() if own.ndim > 1 and (name == dataset or name not in helpers))
        name, others = choose(path, dataset, grids, hint)
        variable, coordinates = held[name], []
        attributes = _attributes(variable)
        if si.kind_of(common := stated_units(_attributes(file))) in ("speed", "density") and not stated_units(
            attributes
        ):
            attributes["units"] = common
        values = _Values(path, name, variable.shape, np.dtype(variable.dtype))
        for dimension in (variable.get_dims()[axis] for axis in values.kept):
            # An axis has a variable of its own name, or else one that the grid names as its coordinates.
            named = [dimension.name, *str(attributes.get("coordinates", "")).split()]
            found = (dimension.group().variables.get(own) for own in named)
            beside = (own for own in dimension.group().variables.values() if Coordinate(own.name).direction)
            along = next(
                (own for own in (*found, *beside) if own is not None and own.dimensions == (dimension.name,)), None
            )
            known = () if along is None else (np.ma.filled(along[:].astype(np.float64), np.nan), _attributes(along))
            coordinates.append(Coordinate(dimension.name if along is None else along.name, *known))
        if (mapping := held.get(str(attributes.get("grid_mapping")))) is not None:
            attributes["crs_wkt"] = _attributes(mapping).get("crs_wkt") or _attributes(mapping).get("spatial_ref")
        if curved := [
            own for own in str(attributes.get("coordinates", "")).split() if own in held and held[own].ndim > 1
        ]:
            reports.doubt(path, f"its coordinates {reports.listed(curved)} are not along single axes, and are left out")
    return Variable(name, values, coordinates, attributes, others)


def _plain(attributes: Mapping[str, Any]) -> dict[str, object]:
    firsts = {name: next(iter(np.ravel(attributes[name])), None) for name in attributes if "_LIST" not in name}
    return {
        name: value.decode(errors="replace") if isinstance(value, bytes) else value for name, value in firsts.items()
    }


@contextmanager
def _hdf5(path: Path) -> Iterator[Any]:
    import h5py

    with _LOCK, path.open("rb") as raw, h5py.File(raw, "r") as file:
        yield file


def _from_hdf5(path: Path, dataset: str | None, hint: str | None) -> Variable:
    import h5py

    with _hdf5(path) as file:
        names: list[str] = []
        file.visititems(
            lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) and item.ndim > 1 else None
        )
        name, others = choose(path, dataset, names, hint)
        stored, coordinates = file[name], []
        attributes, described = _plain(stored.attrs), (path, name, stored.shape, stored.dtype)
        values = (
            _PlainValues(*described, not (stored.is_virtual or stored.external))
            if _PACKING.isdisjoint(attributes)
            else _Values(*described)
        )
        lines = {key: len(own) for key, own in stored.parent.items() if isinstance(own, h5py.Dataset) and own.ndim == 1}
        if lines and not any(map(len, stored.dims)):
            reports.note(path, f"the values of {reports.listed(lines)} are left out, as they are no dimension scales")
        for axis in values.kept:
            dimension, size = stored.dims[axis], stored.shape[axis]
            # An array as long as one axis alone still tells which that is.
            alike = [key for key, length in lines.items() if length == size and Coordinate(key).direction]
            label = dimension.label or (alike[0] if len(alike) == stored.shape.count(size) == 1 else f"axis {axis}")
            if len(dimension) and "not a netCDF variable" not in str(_plain(dimension[0].attrs).get("NAME")):
                coordinates.append(Coordinate(dimension[0].name[1:], dimension[0][...], _plain(dimension[0].attrs)))
            else:
                coordinates.append(Coordinate(dimension[0].name[1:] if len(dimension) else label))
    return Variable(name, values, coordinates, attributes, others)


def open_variable(path: Path, dataset: str | None, hint: str | None) -> Variable:
    with path.open("rb") as raw:
        by_netcdf = raw.read(3) == b"CDF"
    if not by_netcdf:
        with _hdf5(path) as file:
            by_netcdf = "_NCProperties" in file.attrs or "_nc3_strict" in file.attrs
    variable = (_from_netcdf if by_netcdf else _from_hdf5)(path, dataset, hint)
    for used, words in ((True, "applied"), (False, "left out")):
        if names := [name for name in variable.attributes if name not in _DESCRIPTIVE and (name in _PACKING) == used]:
            reports.note(path, f"attributes {words}: {reports.listed(names)}")
    if gaps := [name for name in variable.attributes if re.fullmatch(r"no_?data.*|fill_?value", name.lower())]:
        reports.doubt(path, f"its attribute {gaps[0]} is left out; the CF conventions call it missing_value")
    return variable
