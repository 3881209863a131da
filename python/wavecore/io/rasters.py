"""Maps of heights: ESRI ASCII grids, netCDF as GMT writes it, and what rasterio reads."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wavecore.io import limits, reports, text
from wavecore.io import units as si
from wavecore.io.grids import axes, variables
from wavecore.io.tables import TextTable
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_ESRI_KEYS = {
    "nrows",
    "ncols",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
    "zunits",
    *(f"{a}ll{b}" for a in "xy" for b in ("corner", "center")),
}


@dataclass(frozen=True)
class Raster:
    heights: Array  # [north, east], with NaN for none
    north: Array
    east: Array
    in_degrees: bool = False
    metres: float = 1.0  # in one unit of the coordinates
    height_units: str | None = None
    system: Any = None  # rasterio's reference system, if the file has one

    def in_system(self, system: Any) -> "Raster":  # noqa: ANN401
        if not system:
            return self
        vertical = re.search(r'VERT_?C\w+\[.*?UNIT\["([^"]+)"', system.to_wkt(), re.DOTALL)
        metres = system.linear_units_factor[1] if system.is_projected else 1.0
        units = self.height_units or (vertical[1] if vertical else None)
        heights = -self.heights if re.search(r'AXIS\["[^"]*", ?DOWN', system.to_wkt(), re.IGNORECASE) else self.heights
        return Raster(heights, self.north, self.east, bool(system.is_geographic), metres, units, system)


def _parsed(path: Path, wkt: str, source: str) -> Any:  # noqa: ANN401
    try:
        rasterio = checks.extra("rasterio", "geotiff")
        with rasterio.Env():
            system = rasterio.crs.CRS.from_wkt(wkt, morph_from_esri_dialect=True)
    except ValueError as error:
        reports.doubt(path, f"{source} is left out, so its units and projection are not applied: {error}")
        return None
    reports.note(path, f"its reference system is that of {source}")
    return system


def system_beside(path: Path) -> Any:  # noqa: ANN401
    """That of a .prj file of the same name, if there is one."""
    sidecar = next((own for suffix in (".prj", ".PRJ") if (own := path.with_suffix(suffix)).is_file()), None)
    return sidecar and _parsed(path, text.read_text(sidecar).content, sidecar.name)


def read_esri(path: Path, encoding: str | None, decimal: str | None) -> Raster:
    lines = [
        (number, line.replace(";", " ").replace("=", " ").split())
        for number, line in text.clean_lines(text.read_text(path, encoding))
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
        TextTable(path, [words for _, words in lines[first:]], [n for n, _ in lines[first:]], None, decimal, False)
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
    if unknown := keys.keys() - _ESRI_KEYS:
        reports.note(path, f"left out: {reports.listed(sorted(unknown))}")
    return Raster(
        heights,
        north,
        east,
        number("cellsize", "dx") < 0.02 and np.abs(north).max() <= 90 and np.abs(east).max() <= 360,
        height_units=keys.get("zunits") if si.kind_of(keys.get("zunits")) == "length" else None,
    ).in_system(system_beside(path))


def read_with_rasterio(path: Path, driver: str) -> Raster:
    rasterio = checks.extra("rasterio", "geotiff")
    limits.file_size(path)
    try:
        with rasterio.open(path.resolve(), driver=driver) as file:
            limits.check_memory(path, 40 * file.height * file.width)
            heights = file.read(1, masked=True).astype(np.float64).filled(np.nan) * file.scales[0] + file.offsets[0]
            move, system, bands = file.transform, file.crs, file.count
            units = file.units[0] or axes.stated_units(file.tags(1))
    except rasterio.errors.RasterioError as error:
        raise InputError(f"cannot read {path} as a raster: {error}") from None
    if move.b or move.d or move.is_identity:
        raise InputError(f"{path} is rotated, or has no position; warp it to a north-up grid first")
    if bands > 1:
        reports.doubt(path, f"it has {bands} bands, and the first is taken as heights")
    north = move.f + move.e * (np.arange(len(heights)) + 0.5)
    east = move.c + move.a * (np.arange(heights.shape[1]) + 0.5)
    return Raster(heights, north, east, height_units=units or None).in_system(system or system_beside(path))


def read_netcdf(path: Path, dataset: str | None) -> Raster:
    try:
        variable = variables.open_variable(path, dataset, "elevation")
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"cannot read {path} as netCDF: {error}") from None
    coordinates = variable.coordinates
    if len(coordinates) != 2 or any(own.values is None for own in coordinates):
        raise InputError(f"{variable.name} in {path} is no map: that has two axes, each with its coordinates")
    limits.check_memory(path, 40 * math.prod(variable.values.shape))
    heights = variable.values[:, :].astype(np.float64)
    if coordinates[0].direction in ("x", "east") or coordinates[1].direction in ("y", "north"):
        coordinates, heights = coordinates[::-1], heights.T
    is_named = "depth" in f"{variable.name} {variable.attributes.get('standard_name')}".lower()
    is_depth = str(variable.attributes.get("positive", "down" * is_named)).lower() == "down"
    in_degrees = coordinates[0].in_degrees
    metres, across = (
        1.0
        if in_degrees
        else si.factor(own.units or coordinates[0].units, "length", f"the units of {own.name} in {path}")
        for own in coordinates
    )
    north, east = np.asarray(coordinates[0].values), np.asarray(coordinates[1].values) * across / metres
    raster = Raster(
        -heights if is_depth else heights,
        north,
        east,
        in_degrees,
        metres,
        axes.stated_units(variable.attributes),
    )
    wkt = variable.attributes.get("crs_wkt")
    return raster.in_system(_parsed(path, str(wkt), "its grid_mapping") if wkt else system_beside(path))
