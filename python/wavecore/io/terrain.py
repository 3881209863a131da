"""Elevation from XYZ tables, ESRI ASCII grids and GeoTIFF."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import geometry, limits, text
from wavecore.io import units as si
from wavecore.io.geography import project
from wavecore.media.elevation import Elevation
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, PathLike

_SUFFIXES = {".asc": "esri", ".grd": "esri", ".tif": "geotiff", ".tiff": "geotiff"}
_HEIGHTS = (*geometry.HEIGHT, "z", "h")


class _Raster(NamedTuple):
    heights: Array  # [north, east], with NaN for none
    north: Array
    east: Array
    in_degrees: bool
    metres: float = 1.0  # in one unit of the coordinates


def _esri(path: Path, encoding: str | None, decimal: str | None) -> _Raster:
    lines = [
        (number, line.replace(";", " ").split()) for number, line in text.clean_lines(text.read_text(path, encoding))[0]
    ]
    first = next(
        (n for n, (_, words) in enumerate(lines) if not words[0][0].isalpha() or words[0].lower() == "nan"), len(lines)
    )
    keys = {words[0].lower(): words[1] for _, words in lines[:first] if len(words) == 2}
    cells = [cell for _, words in lines[first:] for cell in words]
    decimal = decimal or text.decimal_mark([*keys.values(), *cells], path)

    def number(*names: str) -> float:
        name = next((name for name in names if name in keys), None)
        if name is None:
            raise InputError(f"{path} is not an ESRI ASCII grid: it lacks {names[0]}")
        try:
            return float(text.to_numbers([keys[name]], decimal)[0])
        except ValueError:
            raise InputError(f"{path}: {name} is {keys[name][:40]!r}, which is not a number") from None

    shape = tuple(int(checks.positive(number(name), f"{name} in {path}")) for name in ("nrows", "ncols"))
    limits.check_shape(path, shape)
    if len(cells) != math.prod(shape):
        raise InputError(f"{path} holds {len(cells):,} heights, but its header says {shape[0]} rows of {shape[1]}")
    heights = (
        text.TextTable(path, [words for _, words in lines[first:]], [n for n, _ in lines[first:]], None, decimal, False)
        .all_numbers()
        .reshape(shape)[::-1]
    )
    heights[heights == (number("nodata_value") if "nodata_value" in keys else -9999)] = np.nan
    north, east = (
        checks.finite(number(f"{axis}llcorner", f"{axis}llcenter"), f"{axis}llcorner")
        + (np.arange(size) + 0.5 * (f"{axis}llcorner" in keys))
        * checks.positive(number("cellsize", f"d{axis}"), "cellsize")
        for axis, size in zip("yx", shape, strict=True)
    )
    return _Raster(
        heights,
        north,
        east,
        number("cellsize", "dx") < 0.02 and np.abs(north).max() <= 90 and np.abs(east).max() <= 360,
    )


def _geotiff(path: Path) -> _Raster:
    rasterio = checks.extra("rasterio", "geotiff")
    limits.file_size(path)
    try:
        with rasterio.open(path.resolve(), driver="GTiff") as file:
            limits.check_memory(path, 40 * file.height * file.width)
            heights = file.read(1, masked=True).astype(np.float64).filled(np.nan) * file.scales[0] + file.offsets[0]
            move, system = file.transform, file.crs
    except rasterio.errors.RasterioError as error:
        raise InputError(f"cannot read {path} as GeoTIFF: {error}") from None
    if move.b or move.d or move.is_identity:
        raise InputError(f"{path} is rotated, or has no position; warp it to a north-up grid first")
    north, east = (
        move.f + move.e * (np.arange(len(heights)) + 0.5),
        move.c + move.a * (np.arange(heights.shape[1]) + 0.5),
    )
    return _Raster(
        heights,
        north,
        east,
        bool(system and system.is_geographic),
        system.linear_units_factor[1] if system and system.is_projected else 1.0,
    )


def _xyz(
    path: Path,
    origin: ArrayLike | None,
    units: str | None,
    length_units: str | None,
    encoding: str | None,
    decimal: str | None,
) -> Array:
    known = ("x", "y", *_HEIGHTS, *geometry.NORTH, *geometry.EAST, *geometry.LATITUDE, *geometry.LONGITUDE)
    table = text.read_table(path, known, least=2, encoding=encoding, decimal=decimal)
    table.require_even_rows()
    if table.header:
        found, height = geometry.horizontal_columns(table, origin, length_units), table.find(*_HEIGHTS)
        if found is None or height is None:
            raise InputError(
                f"{path} must name its columns x (and y), or north and east, or latitude and longitude; "
                "and z or elevation"
            )
        return np.c_[found[0], table.numbers(height, "length", units or length_units)]
    if table.width not in (2, 3):
        raise InputError(f"{path} has {table.width} columns and no header; an XYZ file has x, y and height")
    heights = table.numbers(table.width - 1, "length", units or length_units)
    if origin is not None and table.width == 3:
        return np.c_[project(table.numbers(1), table.numbers(0), origin, path), heights]
    return np.stack(
        [*(table.numbers(column, "length", length_units) for column in range(table.width - 1)), heights], axis=1
    )


def read_elevation(
    path: PathLike,
    *,
    format: str | None = None,
    origin: ArrayLike | None = None,
    units: str | None = None,
    length_units: str | None = None,
    swap_xy: bool = False,
    spacing: float | None = None,
    smoothing: float = 0.0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Elevation:
    """Ground heights from a file. Maps come out with x north and y east; a table's own x and y are kept.

    Args:
        path: the file.
        format: an "xyz" table, an "esri" ASCII grid or a "geotiff"; by default the suffix tells.
        origin: the (latitude, longitude) in degrees that becomes x = y = 0, with x north and y east.
        units: of the heights, such as "ft"; else metres.
        length_units: of the coordinates; else the file's own, or metres.
        swap_xy: exchanges the two horizontal axes.
        spacing: in metres, of the grid that scattered points are interpolated to.
        smoothing: the standard deviation in metres of a Gaussian filter.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.

    Returns:
        An `Elevation` in metres.

    Raises:
        InputError: if the points span no ground, or degrees come without an origin.

    Example:
        >>> np.savetxt("ground.xyz", [(x, y, x / 10) for x in (0, 50, 100) for y in (0, 50)])
        >>> wc.read_elevation("ground.xyz").heights.shape
        (3, 2)
    """
    file = checks.file_path(path, "path")
    format = checks.choice(format or _SUFFIXES.get(file.suffix.lower(), "xyz"), "format", ("xyz", "esri", "geotiff"))
    if format == "xyz":
        points = _xyz(file, origin, units, length_units, encoding, decimal)
    else:
        raster = _esri(file, encoding, decimal) if format == "esri" else _geotiff(file)
        north, east = np.meshgrid(raster.north, raster.east, indexing="ij")
        scale = si.factor(length_units, "length", "length_units") if length_units else raster.metres
        in_degrees = origin is not None or (raster.in_degrees and not length_units)
        places = project(north, east, origin, file) if in_degrees else np.stack([north, east], axis=-1) * scale
        known = np.isfinite(raster.heights)
        points = np.c_[places[known], raster.heights[known] * si.factor(units, "length", "units")]
    try:
        return Elevation.from_points(
            points[:, [1, 0, 2]] if swap_xy and points.shape[1] == 3 else points, spacing=spacing, smoothing=smoothing
        )
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
