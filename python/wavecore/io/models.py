"""Models from files."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from wavecore.io import units as si
from wavecore.io.grids import read_grid
from wavecore.io.grids.stored import StoredGrid
from wavecore.io.terrain import read_elevation
from wavecore.media.model import Model
from wavecore.media.volume import as_data
from wavecore.support import checks
from wavecore.support.errors import InputError

_KINDS = {"vp": "speed", "vs": "speed", "rho": "density"}


def open_grid(value: Any, shape: Any, name: str, units: str | None = None) -> Any:
    """A file name, or the arguments of `read_grid`, as a grid; anything else as it is."""
    if isinstance(value, str | os.PathLike):
        value = {"path": value}
    if not isinstance(value, Mapping):
        return value
    return checks.call(read_grid, {"shape": shape, "units": units, "_hint": name, **value}, "a file's table")


def open_elevation(value: Any) -> Any:
    """A file name, or the arguments of `read_elevation`, as ground; an array's file is read as it is."""
    if isinstance(value, str | os.PathLike):
        return as_data(value, "elevation") if os.fspath(value).lower().endswith(".npy") else read_elevation(value)
    return checks.call(read_elevation, value, "the elevation's table") if isinstance(value, Mapping) else value


def from_headers(name: str, given: Any, grids: Mapping[str, Any]) -> Any:
    """The spacing or origin that is given, or else the one that the files agree on."""
    found = {
        key: getattr(grid, name) for key, grid in grids.items() if isinstance(grid, StoredGrid) and getattr(grid, name)
    }
    if given is not None or not found:
        return given
    first = next(iter(found.values()))
    if not all(len(values) == len(first) and np.allclose(values, first, rtol=1e-6) for values in found.values()):
        raise InputError(
            f"the files differ in {name}: {', '.join(f'{key} has {values}' for key, values in found.items())}"
        )
    return first


def read_model(
    vp: Any,
    vs: Any = None,
    rho: Any = None,
    *,
    spacing: Any = None,
    origin: Any = None,
    shape: Any = None,
    elevation: Any = None,
    units: Mapping[str, str] | None = None,
) -> Model:
    """A `Model` whose properties may be file names, or dictionaries of arguments for `read_grid`.

    `units` names the units of any of vp, vs and rho. `spacing` and `origin`, in metres, override the headers.
    `elevation` may be a file name too, or the arguments of `read_elevation`.
    """
    units = checks.instance({} if units is None else units, "units", Mapping, '{"vp": "km/s"}')  # type: ignore[type-abstract]
    checks.known_keys(units, _KINDS, "units")
    grids = {}
    for name, value in (("vp", vp), ("vs", vs), ("rho", rho)):
        grid = open_grid(value, shape, name, units.get(name))
        if grid is not value:
            si.factor(grid._units, _KINDS[name], f"the units of {name}")
        elif name in units and value is not None:
            grid = checks.real_array(value, name) * si.factor(units[name], _KINDS[name], f"the units of {name}")
        grids[name] = grid
    spacing, origin = from_headers("spacing", spacing, grids), from_headers("origin", origin, grids)
    if spacing is None:
        raise InputError("the model needs a spacing, in metres, and no file states one")
    return Model(
        **grids,
        spacing=spacing,
        origin=0 if origin is None else origin,
        shape=shape,
        elevation=open_elevation(elevation),
    )
