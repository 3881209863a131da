"""Where the rows of a mapped grid lie: Z = level + sum offset(x, y) profile(level), with a term a curved surface.

After O'Reilly et al. (2022). The metric is a product of a surface and a profile, so it needs no array over the grid.
"""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wavecore.methods.fd.zones import Column, Zone, spectral_points
from wavecore.methods.grid.ground import spline_through
from wavecore.numerics.grid import Grid
from wavecore.support.records import record
from wavecore.support.types import Array

if TYPE_CHECKING:
    from scipy.interpolate import NdBSpline, PPoly

_FINE = 16  # samples to a row, from which a level's row is interpolated


@record("relief")
@dataclass(frozen=True)
class Relief:
    """How far the top of a zone lies under its level, on the horizontal nodes and some beyond the sides."""

    zone: int
    grid: Grid
    packed: str

    @classmethod
    def of(cls, zone: int, grid: Grid, offsets: Array) -> "Relief":
        return cls(zone, grid, base64.b64encode(zlib.compress(offsets.astype("<f8").tobytes(), 1)).decode())

    @cached_property
    def offsets(self) -> Array:
        return np.frombuffer(zlib.decompress(base64.b64decode(self.packed)), "<f8").reshape(self.grid.shape)

    @cached_property
    def _spline(self) -> "NdBSpline":
        return spline_through(self.offsets, [self.grid.coordinates(a) for a in range(self.grid.ndim)])

    def at(self, horizontal: Array) -> Array:
        return self._spline(np.clip(horizontal, self.grid.origin, self.grid.upper))

    def on(self, coordinates: Sequence[Array], along: int | None = None) -> Array:
        """On a product of coordinates: the offset, or its slope along an axis. Beyond its grid it is level."""
        from scipy.interpolate import BSpline

        values = self._spline.c
        for axis, (knots, wanted) in enumerate(zip(self._spline.t, coordinates, strict=True)):
            inside = np.clip(wanted, knots[0], knots[-1])
            values = BSpline(knots, values, 3, axis=axis)(inside, nu=int(axis == along))
            if axis == along:
                np.moveaxis(values, axis, 0)[np.abs(inside - wanted) > 1e-6 * self.grid.spacing[axis]] = 0
        return values


def _fading(share: Array) -> tuple[Array, Array]:
    """From 1 to 0, with its derivative. That is nearly even, which squeezes no row more than it must."""
    t = np.clip(share, 0, 1)
    return np.where(t < 1, 1 - t * (45 - 18 * t**4 + 5 * t**8) / 32, 0), -45 / 32 * (1 - t**4) ** 2


@record("rows")
@dataclass(frozen=True)
class Rows:
    zones: tuple[Zone, ...]
    reliefs: tuple[Relief, ...] = ()

    @cached_property
    def limits(self) -> Array:
        """The level of each zone's top, and of the last one's bottom."""
        return np.array([*(zone.levels[0] for zone in self.zones), self.zones[-1].levels[-1]])

    @property
    def ground(self) -> Relief | None:
        """None if the top is level."""
        return self.reliefs[0] if self.reliefs and not self.reliefs[0].zone else None

    def zone_at(self, levels: Array) -> Array:
        return np.searchsorted(self.limits[1:-1], levels, "right")

    def profiles(self, levels: Array, zones: Array | None = None) -> tuple[Array, Array]:
        """Each relief's share at some levels, and its derivative; by relief on a first axis."""
        zones = self.zone_at(levels) if zones is None else zones
        shares, slopes = np.zeros((2, len(self.reliefs), *levels.shape))
        for n, relief in enumerate(self.reliefs):
            for zone, sign in ((relief.zone, 1), (relief.zone - 1, -1)):
                inside = zones == zone
                if not inside.any():
                    continue
                distance, blend = sign * (levels[inside] - self.limits[relief.zone]), self.zones[zone].blend
                length = blend or self.limits[zone + 1] - self.limits[zone]
                share, slope = _fading(distance / length) if blend else (1 - distance / length, -1)
                shares[n][inside], slopes[n][inside] = share, sign * slope / length
        return shares, slopes

    def boundaries(self, offsets: Sequence[Array], shape: tuple[int, ...]) -> Array:
        """The depths of the zones' limits over some points, on a first axis."""
        depths = np.multiply.outer(self.limits, np.ones(shape))
        for relief, offset in zip(self.reliefs, offsets, strict=True):
            depths[relief.zone] += offset
        return depths

    def levels_at(self, depths: Array, zones: Array, offsets: Sequence[Array]) -> Array:
        """The inverse of the map within given zones. `offsets` broadcast against the points."""
        low, high = self.limits[zones], self.limits[zones + 1]
        levels = np.clip(depths, low, high)
        for _ in range(50 if self.reliefs else 0):
            shares, slopes = self.profiles(levels, zones)
            missed = depths - levels - sum(a * b for a, b in zip(offsets, shares, strict=True))
            step = missed / (1 + sum(a * b for a, b in zip(offsets, slopes, strict=True)))
            # A full step can swing about where the rows' spacing changes much.
            moved = np.clip(levels + step / (1 + np.abs(step) / (high - low)), low, high)
            levels, change = moved, np.abs(moved - levels).max(initial=0)
            if change <= 1e-9 * np.ptp(self.limits):
                break
        return levels


def _level_spline(zone: Zone) -> "PPoly":
    from scipy.interpolate import CubicSpline

    return CubicSpline(np.arange(len(zone.levels)), zone.levels)


def end_spacings(rows: Rows) -> tuple[float, float]:
    """Of the rows of the absorbing layers above and below."""
    first, last = rows.zones[0], rows.zones[-1]
    return float(_level_spline(first)(0, 1)), float(_level_spline(last)(len(last.levels) - 1, 1))


class RowMap:
    """The rows of a column, absorbing layers included. Pairs are on nodes, then on half nodes."""

    def __init__(self, rows: Rows, column: Column) -> None:
        self.rows, self.column = rows, column
        self._splines = [_level_spline(zone) for zone in rows.zones]
        found = [[self._zone_rows(n, half) for n in range(len(rows.zones))] for half in (False, True)]
        self.levels, self.spacings = ([np.concatenate([part[n] for part in zones]) for zones in found] for n in (0, 1))
        self.profiles, self.stretches = zip(*(rows.profiles(d, column.zone_of_row) for d in self.levels), strict=True)

    def _skipped(self, zone: int) -> int:
        return 0 if zone else self.column.widths[0]

    def _zone_rows(self, n: int, half: bool) -> tuple[Array, Array]:
        """The levels, and their derivative by the row's number."""
        zone, spline, count = self.rows.zones[n], self._splines[n], int(np.diff(self.column.starts)[n])
        index = np.arange(count) + half / 2 - self._skipped(n)
        if zone.is_spectral:
            index[: count - half] = spectral_points(count)[half]
        if n < len(self.rows.zones) - 1 or not self.column.widths[1]:
            index = np.minimum(index, len(zone.levels) - 1)
        inside = np.clip(index, 0, len(zone.levels) - 1)
        return spline(inside) + (index - inside) * spline(inside, 1), spline(inside, 1)

    def cells(self, half: bool) -> tuple[Array, Array]:
        """The levels of the top and bottom of each row's cells, which end with their zone."""
        nodes, halves = self.levels
        if half:
            return nodes, np.r_[nodes[1:], nodes[-1]]
        return np.r_[nodes[0], halves[:-1]], halves

    def index_in_zone(self, zone: int, levels: Array) -> Array:
        """As a fractional number of the zone's rows; in a spectral zone, on the scale of its points."""
        index = np.linspace(0, len(self.rows.zones[zone].levels) - 1, _FINE * len(self.rows.zones[zone].levels))
        spline = self._splines[zone]
        found = np.interp(levels, spline(index), index)
        return np.clip(found + (levels - spline(found)) / spline(found, 1), 0, index[-1]) + self._skipped(zone)
