"""Receivers, shots and wavelets from files."""

import dataclasses
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import segy, text
from wavecore.io.geography import project
from wavecore.io.grids.labelled import even_steps
from wavecore.media.medium import Medium
from wavecore.problem.geometry import Receivers, Shot
from wavecore.problem.sources import Source
from wavecore.problem.wavelets import Wavelet
from wavecore.support import checks
from wavecore.support.errors import InputError, WavecoreWarning
from wavecore.support.types import Array, PathLike

NORTH, EAST = ("north", "northing"), ("east", "easting")
LATITUDE, LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "long")
HEIGHT = ("elevation", "elev", "height", "altitude")
_DEPTH, _BURIAL = ("z", "depth"), ("burial",)
_NAME, _NETWORK = ("name", "station", "sta", "id", "code", "receiver", "label"), ("network", "net")
_COLUMNS = ("x", "y", *NORTH, *EAST, *LATITUDE, *LONGITUDE, *HEIGHT, *_DEPTH, *_BURIAL, *_NAME, *_NETWORK)
_TIME, _AMPLITUDE = ("time", "t", "seconds"), ("amplitude", "amp", "value", "wavelet", "signal")


def horizontal_columns(
    table: text.TextTable, origin: ArrayLike | None, units: str | None
) -> tuple[Array, list[int]] | None:
    """The positions that a header names, as x north and y east where it names directions, and their columns."""
    for names in ((LATITUDE, LONGITUDE), (NORTH, EAST), (("x",), ("y",)), (("x",),)):
        columns = [index for aliases in names if (index := table.find(*aliases)) is not None]
        if len(columns) < len(names):
            continue
        if names[0] is LATITUDE:
            return project(table.numbers(columns[0]), table.numbers(columns[1]), origin, table.path), columns
        return np.stack([table.numbers(index, "length", units) for index in columns], axis=1), columns
    return None


def _names(table: text.TextTable, station: int | None, network: int | None) -> list[str] | None:
    if station is None:
        return None
    names = table.texts(station)
    if network is not None:
        names = [f"{net}.{name}" if net else name for net, name in zip(table.texts(network), names, strict=True)]
    if table.is_guessed and (odd := next((name for name in names if not name.isascii()), None)):
        warnings.warn(
            f"{table.path} does not say its code page, and was read as Windows-1252; if {odd!r} is wrong, "
            "give encoding=",
            WavecoreWarning,
            4,
        )
    return names


def _buried(horizontal: Array, heights: Array | float, burial: Array | float, model: Medium | None) -> Array:
    """Below the model's ground if it has one, and else below the stated heights."""
    if model is not None and model.elevation and model.ndim == horizontal.shape[1] + 1:
        return model.below_ground(horizontal[:, 0] if model.ndim == 2 else horizontal, burial)
    return np.c_[horizontal, np.broadcast_to(burial - heights, len(horizontal)) + 0.0]


def _from_header(table: text.TextTable, origin: ArrayLike | None, units: str | None, model: Medium | None) -> Receivers:
    depth, height, burial = (table.find(*names) for names in (_DEPTH, HEIGHT, _BURIAL))
    found = horizontal_columns(table, origin, units)
    if found is None or (depth, height, burial) == (None, None, None):
        names = ", ".join(name for name, _ in table.header or ())
        raise InputError(
            f"{table.path} has the columns {names}; it needs x (and y), or north and east, or latitude and longitude, "
            "and one of z, depth or elevation"
        )
    depths, heights, burials = (
        0.0 if index is None else table.numbers(index, "length", units) for index in (depth, height, burial)
    )
    if depth is not None and height is not None:
        raise InputError(
            f"{table.path} has both a depth and an elevation; if the depth is below the ground, call it burial"
        )
    positions = (
        np.c_[found[0], depths]
        if depth is not None
        else _buried(found[0], heights, burials, model if height is None or burial is not None else None)
    )
    return Receivers(positions, _names(table, table.find(*_NAME), table.find(*_NETWORK)))


def _from_stations(
    table: text.TextTable,
    origin: ArrayLike | None,
    units: str | None,
    ndim: int | None,
    top: float,
    model: Medium | None,
) -> Receivers:
    if table.width != 6:
        raise InputError(
            f"{table.path} has {table.width} columns, and a STATIONS file has 6: station, network, two coordinates, "
            "elevation, burial"
        )
    names = _names(table, 0, 1)
    first, second, heights, burial = (
        table.numbers(column, "length", units if column > 3 or origin is None else "m") for column in range(2, 6)
    )
    if ndim == 2 and origin is None:
        return Receivers(np.c_[first, top - second], names)
    in_degrees = origin is not None or (np.abs(first).max() <= 90 and np.abs(second).max() <= 360)
    if ndim is None and not in_degrees:
        raise InputError(f"{table.path} is in metres; give ndim=2 for x and height, or ndim=3 for northing and easting")
    horizontal = project(first, second, origin, table.path) if in_degrees else np.c_[first, second]
    return Receivers(_buried(horizontal, heights if model is None else -model.lower[-1], burial, model), names)


def read_receivers(
    path: PathLike,
    *,
    format: str | None = None,
    origin: ArrayLike | None = None,
    length_units: str | None = None,
    model: Medium | None = None,
    ndim: int | None = None,
    top: float = 0.0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Receivers:
    """Receivers from a file.

    Args:
        path: the file.
        format: "table" such as CSV, SPECFEM's "stations", or the headers of "segy"; by default the name tells.
        origin: the (latitude, longitude) in degrees that becomes x = y = 0, with x north and y east.
        length_units: of the coordinates, such as "km"; else the header's, or metres.
        model: gives `ndim`, and the ground that burial is measured from.
        ndim: 2 or 3, where the file does not tell.
        top: the height in metres of z = 0 in a SPECFEM2D file, whose z is up.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.

    Returns:
        `Receivers` in metres, with their names if the file has any.

    Raises:
        InputError: if the columns cannot be told, or a cell is no number; it names the line.

    Example:
        >>> _ = Path("receivers.csv").write_text("name,x,z\\nA1,300,0\\nA2,350,0")
        >>> wc.read_receivers("receivers.csv").names
        ('A1', 'A2')
    """
    file = checks.file_path(path, "path")
    ndim = model.ndim if model is not None and ndim is None else ndim
    if format is None:
        format = (
            "segy"
            if file.suffix.lower() in (".sgy", ".segy")
            else "stations"
            if file.name.upper().startswith("STATIONS")
            else "table"
        )
    if checks.choice(format, "format", ("table", "stations", "segy")) == "segy":
        return Receivers(_segy_positions(file, ndim, origin, length_units)[1])
    table = text.read_table(file, _COLUMNS, least=2, encoding=encoding, decimal=decimal)
    table.require_even_rows()
    if table.header and not (format == "stations" and table.find(*LATITUDE) is None):
        return _from_header(table, origin, length_units, model)
    if format == "stations" or (table.width == 6 and not table.is_numeric(1)):
        return _from_stations(table, origin, length_units, ndim, checks.finite(top, "top"), model)
    named = not table.is_numeric(0) or table.width == (ndim or 3) + 1
    if table.width - named not in (2, 3):
        raise InputError(
            f"{file} has {table.width} columns and no header; name them in a first row, such as: name, x, z"
        )
    positions = np.stack(
        [table.numbers(column, "length", length_units) for column in range(named, table.width)], axis=1
    )
    return Receivers(positions, _names(table, 0 if named else None, None))


def _segy_positions(path: Path, ndim: int | None, origin: ArrayLike | None, units: str | None) -> tuple[Array, Array]:
    with segy.open_segy(path) as file:
        found = segy.positions(file, path, ndim, origin, units)
    if found is None:
        raise InputError(f"the trace headers of {path} hold no source or receiver positions")
    return found


def read_shots(
    path: PathLike, source: Source, *, origin: ArrayLike | None = None, length_units: str | None = None
) -> list[Shot]:
    """A survey's geometry from the trace headers of a SEG-Y file.

    Args:
        path: the file.
        source: is copied to each source position; it also tells 2D from 3D.
        origin: the (latitude, longitude) in degrees that becomes x = y = 0, with x north and y east.
        length_units: of the coordinates, such as "ft"; else the header's.

    Returns:
        A `Shot` for each source position, in the order of the file.

    Raises:
        InputError: if the file is no SEG-Y, or holds no coordinates.

    Example:
        >>> result.save("gather.sgy")
        >>> len(wc.read_shots("gather.sgy", source))
        1
    """
    checks.instance(source, "source", Source, "PressureSource(position, wavelet)")
    sources, receivers = _segy_positions(checks.file_path(path, "path"), len(source.position), origin, length_units)
    _, first, shot = np.unique(sources, axis=0, return_index=True, return_inverse=True)
    groups = np.split(np.argsort(shot.ravel(), kind="stable"), np.cumsum(np.bincount(shot.ravel()))[:-1])
    return [
        Shot(dataclasses.replace(source, position=sources[first[n]]), receivers[groups[n]]) for n in np.argsort(first)
    ]


def read_wavelet(
    path: PathLike, dt: float | None = None, *, encoding: str | None = None, decimal: str | None = None
) -> Wavelet:
    """A time function from columns of time and amplitude, or of amplitude alone.

    Args:
        path: the text file. A negative first time becomes t = 0.
        dt: the interval in seconds, for a file without times.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.

    Returns:
        A `Wavelet`.

    Raises:
        InputError: if the times are uneven, or differ from `dt`.

    Example:
        >>> np.savetxt("wavelet.txt", np.hanning(51))
        >>> wc.read_wavelet("wavelet.txt", dt=0.002)
        Wavelet(51 samples, dt=0.002)
    """
    file = checks.file_path(path, "path")
    table = text.read_table(file, _TIME + _AMPLITUDE, encoding=encoding, decimal=decimal)
    if (
        dt is not None
        and decimal is None
        and table.width == 2
        and table.find(*_TIME) is None
        and not any("." in row[-1] for row in table.rows)
    ):
        table = text.read_table(file, _TIME + _AMPLITUDE, encoding=encoding, decimal=",")
    table.require_even_rows()
    time, amplitude = table.find(*_TIME), table.find(*_AMPLITUDE)
    if table.width == 1:
        if dt is None:
            raise InputError(f"{file} has one column, so it needs dt, in seconds")
        return Wavelet(table.numbers(0), dt)
    if table.width > 2 and None in (time, amplitude):
        raise InputError(f"{file} has {table.width} columns; head two of them time and amplitude")
    time = int(amplitude == 0) if time is None else time
    times, samples = table.numbers(time, "time"), table.numbers(1 - time if amplitude is None else amplitude)
    step = even_steps(file, "time", times)
    if dt is not None and abs(checks.positive(dt, "dt") / step - 1) > 1e-3:
        raise InputError(f"{file} is sampled at {step:g} s, not at dt = {dt:g} s")
    if (lead := times[0] / step) < 0.01:
        return Wavelet(samples, step)
    if lead > 1e7:
        raise InputError(f"{file} starts at {times[0]:g} s, which is {lead:.3g} samples after t = 0")
    return Wavelet(Wavelet(np.r_[0, samples], step)((np.arange(len(samples) + int(lead) + 2) - lead + 1) * step), step)
