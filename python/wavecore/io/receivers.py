"""Receivers from tables, station lists and trace headers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import geography, limits, places, reports, segy, xml
from wavecore.io import units as si
from wavecore.io.places import HEIGHT, LATITUDE
from wavecore.io.tables import TextTable, read_table
from wavecore.media.medium import Medium
from wavecore.problem.geometry import Receivers
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, PathLike

_DEPTH, _BURIAL = ("z", "depth", "tvd"), ("burial", "burialdepth")
_NAME, _NETWORK = ("station", "sta", "code", "name", "receiver", "label", "id"), ("network", "net")
_COLUMNS = (*places.HORIZONTAL, *HEIGHT, *_DEPTH, *_BURIAL, *_NAME, *_NETWORK)
# What describes an instrument or a spread, and not a place.
_HARMLESS = ("location", "channel", "azimuth", "dip", "scale", "scalefreq", "scalefrequency", "samplerate", "line")
_SUFFIXES = {".sgy": "segy", ".segy": "segy", ".xml": "stationxml", ".stationxml": "stationxml"}


@dataclass(frozen=True)
class _Frame:
    """What the user says of a file's coordinates."""

    origin: ArrayLike | None
    units: str | None
    model: Medium | None
    ndim: int | None
    top: float

    def buried(self, horizontal: Array, heights: Array | float, burial: Array | float) -> Array:
        """Below the model's ground if it has one, and else below the stated heights."""
        model = self.model
        if model is not None and model.elevation and model.ndim == horizontal.shape[1] + 1:
            return model.below_ground(horizontal[:, 0] if model.ndim == 2 else horizontal, burial)
        return np.c_[horizontal, np.broadcast_to(burial - heights, len(horizontal)) + 0.0]

    def on_model(self, path: Path, horizontal: Array, heights: Array, burial: Array) -> Array:
        """A station list's heights give way to the model's top."""
        if self.model is None:
            return self.buried(horizontal, heights, burial)
        reports.note(path, "burial is measured from the model's top, and not from the file's elevations")
        return self.buried(horizontal, -self.model.lower[-1], burial)


def _names(table: TextTable, station: int | None, network: int | None) -> list[str] | None:
    if station is None:
        return None
    names = table.texts(station, "names")
    if network is not None:
        pairs = zip(table.texts(network, "networks"), names, strict=True)
        names = [f"{net}.{name}" if net else name for net, name in pairs]
    if table.is_guessed and (odd := next((name for name in names if not name.isascii()), None)):
        reports.doubt(
            table.path, f"it names no code page, and was read as Windows-1252; if {odd!r} is wrong, give encoding="
        )
    return names


def _distinct(path: Path, positions: Array, names: Sequence[str]) -> Receivers:
    """One receiver for the channels and epochs that share a station and a place."""
    firsts = list(dict.fromkeys(zip(names, map(tuple, positions.tolist()), strict=True)))
    kept = [name for name, _ in firsts]
    if moved := sorted({name for name in kept if kept.count(name) > 1} if len(set(kept)) < len(kept) else ()):
        reports.doubt(path, f"{reports.listed(moved)} stood in several places, and there is a receiver for each")
    return Receivers([place for _, place in firsts], kept)


def _from_header(table: TextTable, frame: _Frame) -> Receivers:
    depth, height, burial = (table.find(*names) for names in (_DEPTH, HEIGHT, _BURIAL))
    if depth is not None and burial is None and si.datum_of(table.heading(depth).units) == "ground":
        depth, burial = None, depth
    found = places.named_columns(table)
    if found is None or (depth, height, burial) == (None, None, None):
        held = ", ".join(own.name for own in table.header or ())
        raise InputError(
            f"{table.path} has the columns {held[:150]}; it needs x (and y), or north and east, or latitude and "
            "longitude, and one of z, depth or elevation"
        )
    horizontal = places.horizontal_places(table, *found, frame.origin, frame.units)
    depths, heights, burials = (
        0.0 if index is None else table.numbers(index, "length", frame.units, role=role)
        for index, role in ((depth, "z"), (height, "height"), (burial, "burial"))
    )
    names = _names(table, table.preferred(*_NAME), table.find(*_NETWORK))
    if depth is not None and height is not None:
        if not (names and table.find("channel") is not None and table.find("location") is not None):
            raise InputError(
                f"{table.path} has both a depth and an elevation; if the depth is below the ground, call it burial"
            )
        # The FDSN's channels have the sensor's own elevation, and its depth under the ground.
        return _distinct(
            table.path, frame.on_model(table.path, horizontal, np.add(heights, depths), np.asarray(depths)), names
        )
    if depth is not None:
        return Receivers(np.c_[horizontal, depths + burials], names)
    if burial is None:
        return Receivers(np.c_[horizontal, np.subtract(0.0, heights)], names)
    return Receivers(frame.buried(horizontal, heights, burials), names)


def _from_stations(table: TextTable, frame: _Frame) -> Receivers:
    if table.width != 6:
        raise InputError(
            f"{table.path} has {table.width} columns, and a STATIONS file has 6: station, network, two coordinates, "
            "elevation, burial"
        )
    names = _names(table, 0, 1)
    heights, burial = (table.numbers(n, "length", frame.units, role=role) for n, role in ((4, "height"), (5, "burial")))
    if frame.ndim == 2 and frame.origin is None:
        x, up = (table.numbers(n, "length", frame.units, role=role) for n, role in ((2, "x"), (3, "height")))
        if burial.any() or heights.any():
            reports.doubt(table.path, "in 2D its last two columns are left out, as SPECFEM2D does")
        return Receivers(np.c_[x, frame.top - up], names)
    first, second = table.numbers(2, role="north"), table.numbers(3, role="east")
    units = frame.units or (stated if si.kind_of(stated := table.heading(2).units) == "length" else None)
    horizontal = geography.specfem_places(first, second, frame.origin, units, frame.model, table.path)
    if frame.ndim is None and frame.origin is None:
        raise InputError(f"{table.path} is in metres; give ndim=2 for x and height, or ndim=3 for northing and easting")
    return Receivers(frame.on_model(table.path, horizontal, heights, burial), names)


def _unheaded(table: TextTable, frame: _Frame) -> Receivers:
    named = not table.is_numeric(0) or table.width == (frame.ndim or 3) + 1
    if (count := table.width - named) not in (2, 3):
        raise InputError(
            f"{table.path} has {table.width} columns and no header; name them in a first row, such as: name, x, z"
        )
    *columns, last = range(named, table.width)
    horizontal = places.horizontal_places(
        table, columns, "directions" if count == 3 else "axes", frame.origin, frame.units
    )
    return Receivers(
        np.c_[horizontal, table.numbers(last, "length", frame.units, role="z")],
        _names(table, 0 if named else None, None),
    )


def _from_table(table: TextTable, frame: _Frame, is_stations: bool) -> tuple[Receivers, bool]:
    """And whether it was read as SPECFEM's."""
    table.require_even_rows()
    is_like_stations = table.width == 6 and not table.is_numeric(1)
    has_its_columns = (is_like_stations or table.find(*_NETWORK) == 1) and all(map(table.is_numeric, range(2, 6)))
    is_specfems = is_stations and table.width == 6 and has_its_columns and table.find(*LATITUDE) is None
    if table.header and not is_specfems:
        return _from_header(table, frame), False
    if is_like_stations or (is_stations and (table.width == 6 or table.path.suffix.lower() != ".csv")):
        return _from_stations(table, frame), True
    return _unheaded(table, frame), False


def _from_stationxml(path: Path, frame: _Frame) -> Receivers:
    rows, inventory = [], xml.read(path, "read_inventory", "STATIONXML")
    for network, station in ((own, station) for own in inventory for station in own):
        sensors = [(c.latitude, c.longitude, c.elevation + c.depth, c.depth) for c in station]
        for place in sensors or [(station.latitude, station.longitude, station.elevation, 0.0)]:
            rows.append((f"{network.code}.{station.code}", *map(float, place)))
    if not rows:
        raise InputError(f"{path} holds no stations; ask the data centre for level=station or level=channel")
    names, *columns = zip(*rows, strict=True)
    latitude, longitude, heights, burial = map(np.array, columns)
    reports.note(path, "the instruments' responses, orientations and epochs are left out")
    horizontal = geography.project(latitude, longitude, frame.origin, path)
    return _distinct(path, frame.on_model(path, horizontal, heights, burial), names)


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
    columns: Sequence[str] | None = None,
) -> Receivers:
    """Receivers from a file.

    Args:
        path: the file.
        format: "table" such as CSV or FDSN station text, SPECFEM's "stations", "stationxml", or the headers of
            "segy"; by default the name tells.
        origin: the (latitude, longitude) in degrees that becomes x = y = 0, with x north and y east.
        length_units: of the coordinates, such as "km"; else the header's, or metres.
        model: gives `ndim`, and the ground that burial is measured from.
        ndim: 2 or 3, where the file does not tell.
        top: the height in metres of z = 0 in a SPECFEM2D file, whose z is up.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.
        columns: their names, in place of a table's header; "-" leaves one out.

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
    limits.file_size(file)
    if model is not None:
        checks.instance(model, "model", Medium, "Model(vp=2000, shape=(201, 201), spacing=10)")  # type: ignore[type-abstract]
    ndim = None if ndim is None else checks.whole(ndim, "ndim", 2, 3)
    frame = _Frame(
        origin,
        length_units,
        model,
        model.ndim if model is not None and ndim is None else ndim,
        checks.finite(top, "top"),
    )
    format = format or _SUFFIXES.get(
        file.suffix.lower(), "stations" if file.name.upper().startswith("STATIONS") else "table"
    )
    is_specfems = False
    if checks.choice(format, "format", ("table", "stations", "stationxml", "segy")) in ("table", "stations"):
        table = read_table(file, _COLUMNS, least=2, encoding=encoding, decimal=decimal).named(columns)
        found, is_specfems = _from_table(table, frame, format == "stations" and columns is None)
        is_vague = not is_specfems and (not table.header or table.find("z") is not None)
        if is_vague and (said := table.mentions(r"\b(?:elevations?|heights?|positive up\w*|z (?:is )?up)\b")):
            reports.doubt(
                file, f"a title or comment speaks of {said}, but z is a depth; if not, call the column elevation"
            )
        table.report(
            _HARMLESS, 'if one of them places the receivers, rename it or give columns=, where "-" leaves one out'
        )
    else:
        reports.unused(file, "it is no text table", encoding=encoding, decimal=decimal, columns=columns)
        if format == "segy":
            found = Receivers(segy.read_positions(file, frame.ndim, origin, length_units)[1])
        else:
            reports.unused(file, "StationXML is in degrees and metres", length_units=length_units)
            found = _from_stationxml(file, frame)
    if not (is_specfems and found.positions.shape[1] == 2):
        reports.unused(file, "it is no STATIONS file of SPECFEM2D", top=top or None)
    if ndim is not None and found.positions.shape[1] != ndim:
        reports.unused(file, f"the file has {found.positions.shape[1]} coordinates", ndim=ndim)
    reports.note(file, f"{len(found):,} receivers at {reports.extent(found.positions)}")
    return found
