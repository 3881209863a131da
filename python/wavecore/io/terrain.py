"""Elevation from tables and maps."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import geography, limits, places, rasters, reports
from wavecore.io import units as si
from wavecore.io.grids.variables import is_netcdf
from wavecore.io.rasters import Raster
from wavecore.io.tables import TextTable, read_table
from wavecore.media.elevation import Elevation
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, PathLike

_SUFFIXES = {".asc": "esri", ".grd": "esri", ".tif": "geotiff", ".tiff": "geotiff"}
_SURFER = {b"DSAA": "GSAG", b"DSBB": "GSBG", b"DSRB": "GS7BG"}
_HEIGHTS = (*places.HEIGHT, "z", "h", "topo", "topography")
_VOIDS = (-9999, -32767, -32768, -99999, -999999)
# UTM and national grids stay within this of true lengths. A map that stretches more is projected anew.
_TRUE_ENOUGH = 0.005
_FEW_GAPS = 0.1


def _first_bytes(path: Path) -> bytes:
    limits.file_size(path)
    with path.open("rb") as file:
        return file.read(4)


def _geographic(raster: Raster, north: Array, east: Array) -> tuple[Array, Array]:
    from rasterio.warp import transform

    longitudes, latitudes = transform(raster.system, "EPSG:4326", east.ravel(), north.ravel())
    return np.reshape(latitudes, north.shape), np.reshape(longitudes, north.shape)


def _stretch(raster: Raster, path: Path) -> tuple[float, tuple[float, float]]:
    """By how much lengths on the map depart from those on the ground, at its middle; and where that is."""
    step = 10 / raster.metres
    latitudes, longitudes = _geographic(
        raster, raster.north.mean() + step * np.eye(3)[1], raster.east.mean() + step * np.eye(3)[2]
    )
    middle = float(latitudes[0]), float(longitudes[0])
    lengths = np.linalg.norm(geography.project(latitudes[1:], longitudes[1:], middle, path), axis=1)
    return float(np.abs(10 / lengths - 1).max()), middle


def _on_ground(raster: Raster, origin: ArrayLike | None, length_units: str | None, path: Path) -> tuple[Array, bool]:
    """North and east in metres, for arrays of the map's own; and whether they were projected."""
    north, east = raster.north, raster.east
    if raster.system and raster.system.is_projected and not length_units:
        stretch, middle = _stretch(raster, path)
        if origin is None and stretch > _TRUE_ENOUGH:
            origin = np.round(middle, 6)
            reports.doubt(
                path,
                f"its projection stretches lengths by {stretch:.1%}, so it is projected anew about its middle; give "
                f"origin={checks.format_point(origin)}, or the place that is to be x = y = 0",
            )
        if origin is not None:
            return geography.project(*_geographic(raster, north, east), origin, path), True
    elif origin is not None or (raster.in_degrees and not length_units):
        return geography.project(north, east, origin, path), True
    elif not (raster.system or length_units):
        geography.projected_if_degrees(north.ravel(), east.ravel(), None, path)
    scale = si.factor(length_units, "length", "length_units") if length_units else raster.metres
    return np.stack([north, east], axis=-1) * scale, False


def _metres_high(raster: Raster, units: str | None, path: Path) -> Array:
    if not (units or raster.height_units) and 0.3 < raster.metres < 0.31:
        reports.doubt(path, 'its coordinates are in feet, and its heights are taken as metres; give units="ft" or "m"')
    reports.note(path, f"heights in {units or raster.height_units or 'm, as it states no units'}")
    return raster.heights * si.factor(
        units or raster.height_units, "length", "units" if units else f"the heights' units in {path}"
    )


def _from_map(
    raster: Raster, origin: ArrayLike | None, units: str | None, length_units: str | None, path: Path
) -> Array:
    north, east = np.meshgrid(raster.north, raster.east, indexing="ij")
    raster = replace(raster, north=north, east=east, heights=_without_voids(raster.heights, path))
    horizontal, _ = _on_ground(raster, origin, length_units, path)
    return np.c_[horizontal.reshape(-1, 2), _metres_high(raster, units, path).ravel()]


def _without_voids(heights: Array, path: Path) -> Array:
    """Such a value is a gap even where the file does not say so, unless the ground beside it is as deep."""
    is_void = np.isin(heights, _VOIDS) | (np.abs(heights) > 1e30)
    if is_void.all() or not is_void.any() or np.nanmin(heights[~is_void], initial=0) < -9000:
        return heights
    reports.doubt(path, f"{is_void.sum():,} heights of {heights[is_void][0]:g} are taken as gaps")
    return np.where(is_void, np.nan, heights)


def _tell_of_gaps(path: Path, gaps: int, count: int) -> None:
    tell = reports.note if gaps <= _FEW_GAPS * count else reports.doubt
    tell(path, f"{gaps:,} of its {count:,} points have no height, and are filled in from the others")


def _from_table(table: TextTable, origin: ArrayLike | None, units: str | None, length_units: str | None) -> Array:
    path = table.path
    table.require_even_rows()
    found, height = (
        (places.named_columns(table), table.find(*_HEIGHTS))
        if table.header
        else ((list(range(table.width - 1)), "axes"), table.width - 1)
    )
    if found is None or height is None:
        raise InputError(
            f"{path} must name its columns x (and y), or north and east, or latitude and longitude; and z or elevation"
        )
    if not table.header and table.width not in (2, 3):
        raise InputError(f"{path} has {table.width} columns and no header; an XYZ file has x, y and height")
    columns, kind = found
    if len(kept := [n for n, cell in enumerate(table.texts(height)) if cell.lower() != "nan"]) < len(table.rows):
        _tell_of_gaps(path, len(table.rows) - len(kept), len(table.rows))
        table = table.with_rows(kept)
    if len(columns) == 2 and kind == "axes" and (system := rasters.system_beside(path)):
        east, north = map(table.numbers, columns)
        own = Raster(table.numbers(height), north, east, height_units=table.heading(height).units)
        raster = replace(own, heights=_without_voids(own.heights, path)).in_system(system)
        horizontal, is_projected = _on_ground(raster, origin, length_units, path)
        points = np.c_[horizontal[:, :: 1 if is_projected else -1], _metres_high(raster, units, path)]
    else:
        gaps = np.isnan(_without_voids(table.numbers(height), path))
        units = units or table.heading(height).units or length_units
        heights = np.where(gaps, np.nan, table.numbers(height, "length", units, role="height"))
        points = np.c_[places.horizontal_places(table, columns, kind, origin, length_units), heights]
    table.report()
    return points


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
    dataset: str | None = None,
) -> Elevation:
    """Ground heights from a file. Maps come out with x north and y east; a table's own x and y are kept.

    Args:
        path: the file.
        format: an "xyz" table, an "esri" ASCII grid, a "geotiff", a "netcdf" grid such as GMT's, or a "surfer" grid;
            by default the suffix and the first bytes tell.
        origin: the (latitude, longitude) in degrees that becomes x = y = 0, with x north and y east.
        units: of the heights, such as "ft"; else the file's own, or metres.
        length_units: of the coordinates; else the file's own, or metres.
        swap_xy: exchanges the two horizontal axes.
        spacing: in metres, of the grid that scattered points are interpolated to.
        smoothing: the standard deviation in metres of a Gaussian filter.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.
        dataset: the heights' name, in a netCDF file that has several grids.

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
    start = _first_bytes(file)
    format = format or (
        "netcdf" if is_netcdf(file) else "surfer" if start in _SURFER else _SUFFIXES.get(file.suffix.lower(), "xyz")
    )
    if checks.choice(format, "format", ("xyz", "esri", "geotiff", "netcdf", "surfer")) not in ("xyz", "esri"):
        reports.unused(file, "it is no text table", encoding=encoding, decimal=decimal)
    if format != "netcdf":
        reports.unused(file, "it holds one grid", dataset=dataset)
    if format == "xyz":
        table = read_table(file, (*places.HORIZONTAL, *_HEIGHTS), least=2, encoding=encoding, decimal=decimal)
        points = _from_table(table, origin, units, length_units)
    else:
        if format == "esri":
            raster = rasters.read_esri(file, encoding, decimal)
        elif format == "netcdf":
            raster = rasters.read_netcdf(file, dataset)
        else:
            raster = rasters.read_with_rasterio(file, _SURFER.get(start, "GTiff"))
        points = _from_map(raster, origin, units, length_units, file)
    if gaps := int((is_gap := ~np.isfinite(points[:, -1])).sum()):
        _tell_of_gaps(file, gaps, len(points))
    points = points[~is_gap] if gaps else points
    if points.shape[1] == 2:
        reports.unused(file, "it has one horizontal axis", swap_xy=swap_xy)
    try:
        ground = Elevation.from_points(
            points[:, [1, 0, 2]] if swap_xy and points.shape[1] == 3 else points, spacing=spacing, smoothing=smoothing
        )
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    reports.note(file, f"{len(points):,} points make an {ground}")
    return ground
