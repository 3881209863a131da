"""Models from files."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import units as si
from wavecore.io.grids import read_grid
from wavecore.io.grids.datasets import is_in_degrees
from wavecore.io.grids.names import property_named
from wavecore.io.grids.stored import StoredGrid
from wavecore.io.terrain import read_elevation
from wavecore.media import thomsen
from wavecore.media.model import Model
from wavecore.media.properties import SCALARS
from wavecore.media.volume import as_data
from wavecore.support import checks
from wavecore.support.errors import InputError, warn
from wavecore.support.types import FieldLike, PathLike, VolumeLike

T = TypeVar("T")
# A file's name, or the arguments of the function that reads it.
FileLike = PathLike | Mapping[str, object]
DIMENSIONS = {name: row.dimension for name, row in SCALARS.items()} | thomsen.PARAMETERS


def open_grid(
    value: T, shape: Sequence[int] | None, name: str, units: str | None = None, **options: object
) -> T | StoredGrid:
    """A file name, or the arguments of `read_grid`, as a grid; anything else as it is."""
    if not isinstance(value, str | os.PathLike | Mapping):
        return value
    given = value if isinstance(value, Mapping) else {"path": value}
    return checks.call(read_grid, {"shape": shape, "units": units, "_hint": name, **options, **given}, "a file's table")


def _in_degrees(value: object, name: str) -> bool:
    given: Mapping[str, Any] = value if isinstance(value, Mapping) else {"path": value}
    return isinstance(path := given.get("path"), str | os.PathLike) and is_in_degrees(
        checks.file_path(path, "path"), given.get("dataset"), name
    )


def open_elevation(value: object) -> FieldLike | None:
    """A file name, or the arguments of `read_elevation`, as ground; an array's file is read as it is."""
    if isinstance(value, str | os.PathLike):
        value = as_data(value, "elevation") if os.fspath(value).lower().endswith(".npy") else read_elevation(value)
    elif isinstance(value, Mapping):
        value = checks.call(read_elevation, value, "the elevation's table")
    return cast(FieldLike | None, value)


def from_headers(name: str, given: ArrayLike | None, grids: Mapping[str, object]) -> ArrayLike | None:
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
    vp: VolumeLike | FileLike,
    vs: VolumeLike | FileLike | None = None,
    rho: VolumeLike | FileLike | None = None,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    shape: Sequence[int] | None = None,
    elevation: FieldLike | FileLike | None = None,
    units: Mapping[str, str] | None = None,
    sea_floor: FieldLike | FileLike | None = None,
    qp: VolumeLike | FileLike | None = None,
    qs: VolumeLike | FileLike | None = None,
    reference_frequency: float | None = None,
    epsilon: VolumeLike | FileLike | None = None,
    delta: VolumeLike | FileLike | None = None,
    gamma: VolumeLike | FileLike | None = None,
    tilt: VolumeLike | FileLike | None = None,
    azimuth: VolumeLike | FileLike | None = None,
) -> Model:
    """A gridded model from files. Binary ones are read a slab at a time, as they are needed.

    Args:
        vp: a file's name, a dictionary of the arguments of `read_grid`, or anything that `Model` takes.
        vs: likewise; without it the model is acoustic.
        rho: likewise; 1000 kg/m3 unless given.
        spacing: between nodes, in metres; it overrides the headers.
        origin: the position of the first node, in metres; it overrides the headers. For a netCDF model in degrees, the
            (latitude, longitude) that becomes x = y = 0; the model is then interpolated to any `spacing`.
        shape: (nx, nz) or (nx, ny, nz), for files that do not state it.
        elevation: a file's name, a dictionary of the arguments of `read_elevation`, or anything that `Model` takes.
        units: those of any property by its name, such as {"vp": "km/s"}; else the file's own, or SI.
        sea_floor: as for `Model`, in the forms of `elevation`.
        qp: as for `Model`, in the forms of `vp`.
        qs: likewise.
        reference_frequency: at which the speeds are the phase speeds, in Hz. Q needs it.
        epsilon: as for `Model.from_thomsen`, in the forms of `vp`. With any of these five the model is anisotropic.
        delta: likewise.
        gamma: likewise.
        tilt: likewise, in degrees.
        azimuth: likewise, in degrees.

    Returns:
        A `Model` in SI units.

    Raises:
        InputError: if a file cannot be read as stated, or the files disagree on their grid.

    Example:
        >>> np.full((80, 50), 2.5, "<f4").tofile("vp.f32")
        >>> model = wc.read_model("vp.f32", shape=(80, 50), spacing=10, units={"vp": "km/s"})
    """
    units = checks.instance({} if units is None else units, "units", Mapping, '{"vp": "km/s"}')  # type: ignore[type-abstract]
    checks.known_keys(units, DIMENSIONS, "units")
    parameters = {"epsilon": epsilon, "delta": delta, "gamma": gamma, "tilt": tilt, "azimuth": azimuth}
    parameters = {name: value for name, value in parameters.items() if value is not None}
    grids: dict[str, Any] = {}
    on_map = {"origin": origin, "spacing": spacing}
    if _in_degrees(vp, "vp") or _in_degrees(vs, "vs"):
        spacing, origin = None, origin if np.size(origin) == 3 else None  # type: ignore[arg-type]
        on_map["origin"] = None if origin is not None else on_map["origin"]
    for name, value in {"vp": vp, "vs": vs, "rho": rho, "qp": qp, "qs": qs, **parameters}.items():
        if (
            value is None
            and (name[0] != "q" or reference_frequency is not None)
            and name in getattr(grids.get("vp"), "_companions", ())
        ):
            grids[name] = grids["vp"]._companions[name]
            continue
        if value is None and name in units:
            warn(f"units names {name}, which the model does not have")
        grid = open_grid(value, shape, name, units.get(name), **(on_map if _in_degrees(value, name) else {}))
        if isinstance(grid, StoredGrid) and grid is not value:
            si.factor(grid._units, DIMENSIONS[name], f"the units of {name}")
        elif name in units and value is not None:
            grid = checks.real_array(value, name) * si.factor(units[name], DIMENSIONS[name], f"the units of {name}")
        grids[name] = grid
    held = {property_named(other): other for other in getattr(grids["vp"], "_others", ())}
    if left := [held[name] for name in ("vs", "rho") if name in held and grids[name] is None]:
        warn(f"the file of vp also holds {' and '.join(left)}; name it for each, or give dataset= to leave them out")
    spacing, origin = from_headers("spacing", spacing, grids), from_headers("origin", origin, grids)
    if spacing is None:
        raise InputError("the model needs a spacing, in metres, and no file states one")
    make: Callable[..., Model] = Model.from_thomsen if parameters else Model
    return make(
        **grids,
        spacing=spacing,
        origin=0 if origin is None else origin,
        shape=shape,
        elevation=open_elevation(elevation),
        sea_floor=open_elevation(sea_floor),
        reference_frequency=reference_frequency,
    )
