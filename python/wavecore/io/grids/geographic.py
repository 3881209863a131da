"""Earth models on latitudes, longitudes and depths, brought onto a grid in metres about an origin."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import geography, limits, reports
from wavecore.io.grids.axes import Coordinate
from wavecore.io.grids.stored import StoredGrid
from wavecore.numerics.grid import Grid
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, Sliceable

_REACH = 5e5  # metres from the origin to a side, at most
_MOST_LEVELS = 1000


def _between(known: Array, wanted: Array) -> tuple[Array, Array, Array]:
    """The points on either side, in any order of `known`, and the second's share. A jump's own level is under it."""
    order = np.lexsort((np.arange(len(known)) * (1 if known[0] <= known[-1] else -1), known))
    rising = known[order]
    below = np.clip(np.searchsorted(rising, wanted + 1e-9 * np.ptp(known), "right") - 1, 0, len(known) - 2)
    gaps = rising[below + 1] - rising[below]
    return order[below], order[below + 1], np.clip((wanted - rising[below]) / np.where(gaps > 0, gaps, 1), 0, 1)


def _blend(first: Array, second: Array, share: Array) -> Array:
    """Between a fluid's zero and a solid, or beside a gap, the nearer of the two."""
    is_nearest = (first == 0) | (second == 0) | np.isnan(first) | np.isnan(second)
    return np.where(is_nearest, np.where(share < 0.5, first, second), first + share * (second - first))


def _spans(latitudes: Array, longitudes: Array) -> str:
    return f"latitudes {reports.span(latitudes)} and longitudes {reports.span(longitudes)}"


def _sides(latitudes: Array, longitudes: Array, origin: Array, path: Path) -> Array:
    """The least and the greatest x and y of a rectangle that the file covers."""
    metres = 111e3 * np.array([1, max(math.cos(math.radians(origin[0])), 0.05)])
    lower, upper = np.array([[latitudes.min(), longitudes.min()], [latitudes.max(), longitudes.max()]])
    reached = np.clip([lower, upper], origin - _REACH / metres, origin + _REACH / metres)
    if (reached[1] <= reached[0]).any():
        raise InputError(f"{path} has {_spans(latitudes, longitudes)}, which lie far from the origin")
    if (reached != [lower, upper]).any():
        reports.doubt(path, f"it is cut to {_REACH / 1000:g} km around the origin, as a model here is flat")
    along = np.linspace(reached[0], reached[1], 33)
    north, east = np.meshgrid(along[:, 0], along[:, 1], indexing="ij")
    edges = geography.project(north, east, origin, path)
    return np.array([[edges[0, :, 0].max(), edges[:, 0, 1].max()], [edges[-1, :, 0].min(), edges[:, -1, 1].min()]])


def resampled(
    path: Path,
    values: Sliceable,
    coordinates: Sequence[Coordinate],
    origin: ArrayLike | None,
    spacing: ArrayLike | None,
    length_units: str | None,
    units: str | None,
) -> StoredGrid:
    """Linear between the file's points, and by default as fine as the finest. The Earth's curvature is left out."""
    directions = [own.direction for own in coordinates]
    if sorted(map(str, directions)) != ["east", "north", "z"] or any(
        own.values is None or len(own.values) < 2 for own in coordinates
    ):
        raise InputError(f"{path} is in degrees, so it needs latitudes, longitudes and depths, two or more of each")
    axes = [directions.index(name) for name in ("north", "east", "z")]
    latitudes, longitudes = (np.asarray(coordinates[axis].values, np.float64) for axis in axes[:2])
    depths = np.asarray(coordinates[axes[2]].metres(path, length_units))
    if origin is None:
        middle = checks.format_point(np.round([latitudes.mean(), longitudes.mean()], 3))
        raise InputError(
            f"{path} gives places in degrees; give origin=(latitude, longitude), such as its middle, {middle}"
        )
    geography.furthest(latitudes[:1], longitudes[:1], origin)
    centre = np.array(origin, np.float64)
    longitudes = (longitudes - centre[1] + 180) % 360 - 180 + centre[1]
    lower, upper = np.c_[_sides(latitudes, longitudes, centre, path), [depths.min(), depths.max()]]
    least = [np.diff(np.unique(own)).min() for own in (latitudes, longitudes, depths)]
    finest = np.multiply(least, [111e3, 111e3 * math.cos(math.radians(centre[0])), 1])
    finest[2] = max(finest[2], np.ptp(depths) / _MOST_LEVELS)
    steps = (
        finest
        if spacing is None
        else np.array([checks.positive(h, "spacing") for h in checks.per_axis(spacing, "spacing", 3)])
    )
    grid = Grid.spanning(lower, upper, steps)
    limits.check_memory(f"{path} on a grid of {grid.shape}", 40 * math.prod(grid.shape) + 8 * math.prod(values.shape))
    known = np.transpose(values[(slice(None),) * 3], axes)
    places = geography.in_degrees(grid.points((*grid.box[:2], range(1)))[..., 0, :2], centre)
    (south, north, up), (west, east, along) = (
        _between(latitudes, places[0]),
        _between(longitudes, (places[1] - centre[1] + 180) % 360 - 180 + centre[1]),
    )
    rows = [_blend(known[row, west], known[row, east], along[..., None]) for row in (south, north)]
    columns, (over, under, down) = _blend(rows[0], rows[1], up[..., None]), _between(depths, grid.coordinates(2))
    reports.note(path, f"{_spans(latitudes, longitudes)}, interpolated to x north and y east")
    found = _blend(columns[..., over], columns[..., under], down).astype(values.dtype)
    return StoredGrid(found, grid.spacing, grid.origin, _units=units)
