"""Spaces the rows of each zone: finely at a free surface and in slow rock, widely in fast rock."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wavecore.methods.fd import laminates, placement
from wavecore.methods.fd.row_map import Relief, Rows
from wavecore.methods.fd.zones import MOST_SPECTRAL_NODES, Zone
from wavecore.numerics.grid import Grid
from wavecore.problem.problem import Problem
from wavecore.support.errors import InputError
from wavecore.support.types import Array

STRETCH = 1.15  # how much further apart than asked the rows under a hill may lie
_GROWTH = 0.08  # of the spacing from row to row; evanescent waves die faster than it loses them
_AT_CLOSURES, _FINEST = 0.7, 0.5  # the rows' spacing at a free surface or an interface, over the grid's
_WIDEST = 6.0  # over the horizontal spacing
_WORTH_GRADING = 0.9  # of the rows of a regular grid
# Rows flatten out over this many times the relief, or at least the second, which squeezes them to 0.4.
_BLEND, _LEAST_BLEND = 4.0, 1.6
_SAMPLES = 1 << 20  # of the medium, for each zone
# A grid beyond these is a slip in the units. It is left regular, which is quick to measure and refuse.
_MOST_COLUMNS, _MOST_ROWS = 30_000_000, 50_000


@dataclass(frozen=True)
class Grading:
    problem: Problem
    grid: Grid  # the regular one
    order: int
    is_chosen: bool  # for the slowest wave; else its spacing is the user's, and holds at every depth

    def rows(self, absorber: str) -> Rows | None:
        """None where the regular grid does as well."""
        if math.prod(self.grid.shape[:-1]) > _MOST_COLUMNS or self.grid.shape[-1] > _MOST_ROWS:
            if self.problem.model.elevation:
                raise InputError(
                    f"a grid of {self.grid.shape} points under topography needs more memory than there is; check the "
                    "units of speeds, lengths and frequencies"
                )
            return None
        boundaries = placement.choose_boundaries(self.problem, self.grid)
        wider, boundaries = placement.beyond_the_sides(self.problem, self.grid, boundaries, placement.FADING[absorber])
        reliefs = tuple(
            Relief.of(n, wider, boundary.depths - boundary.level)
            for n, boundary in enumerate(boundaries)
            if np.ptp(boundary.depths) > 1e-7 * self.grid.spacing[-1]
        )
        outline = Rows(self._outline(boundaries), reliefs)
        assert self.problem.strata
        layers, (top, bottom) = self.problem.strata.layers, self.problem.summary.faces[-1]
        beside = [layers[b.surface + side].vp for b in boundaries[1:] for side in (0, 1)]
        speeds = np.reshape([top.vp_max, *beside, bottom.vp_max], (-1, 2))
        rows = replace(outline, zones=tuple(self._spaced(outline, n, ends) for n, ends in enumerate(speeds)))
        saves = len(rows.zones[0].levels) < _WORTH_GRADING * self.grid.shape[-1]
        is_refined = self.is_chosen and self._has_free_solid(0)
        is_needed = len(boundaries) > 1 or self.problem.model.elevation or laminates.count(self.problem, rows)
        return rows if is_needed or saves or is_refined else None

    def _has_free_solid(self, side: int) -> bool:
        return self.problem.faces[-1][side] == "free" and self.problem.summary.faces[-1][side].elastic

    def _outline(self, boundaries: list[placement.Boundary]) -> tuple[Zone, ...]:
        """Zones with their end levels alone. One that ends in an absorbing layer goes on as far as it needs."""
        step, count = self.grid.spacing[-1], len(boundaries)
        limits, blends = [*(b.level for b in boundaries), self.problem.model.upper[-1]], [0.0] * count
        for zone, inner, outer, side in ((0, 1, 0, 0), (count - 1, count - 1, count, 1)):
            if not side and (count == 1 or np.ptp(boundaries[0].depths)):
                continue
            relief, sign = float(np.ptp(boundaries[inner].depths)), 2 * side - 1
            room = sign * (limits[outer] - limits[inner])
            if self.problem.faces[-1][side] == "absorbing":
                needed = max(_LEAST_BLEND * relief, (self.order // 2 + 4) * step)
                limits[outer] += sign * step * max(math.ceil((needed - room) / step - 1e-6), 0)
                blends[zone] = min(max(_BLEND * relief, 12 * step), sign * (limits[outer] - limits[inner]))
            elif room > (wanted := max(_BLEND * relief, 12 * step)):
                blends[zone] = wanted
            elif room - relief / 2 < step / 4:
                raise InputError(
                    f"the ground comes within {room - relief / 2:.3g} m of the bottom wall; make the model deeper"
                )
        yields = [*(boundary.upper_yields for boundary in boundaries[1:]), False]
        return tuple(Zone((limits[n], limits[n + 1]), False, yields[n], blends[n]) for n in range(count))

    def _wanted(self, outline: Rows, n: int, levels: Array) -> Array:
        """The spacing of the levels at which no column's rows are too far apart."""
        problem, step, strata = self.problem, self.grid.spacing[-1], self.problem.strata
        nodes = placement.horizontal_nodes(self.grid).reshape(-1, problem.ndim - 1)
        columns = [self.grid.coordinates(axis) for axis in range(problem.ndim - 1)]
        offsets = np.reshape([relief.on(columns) for relief in outline.reliefs], (-1, len(nodes)))
        even = np.linspace(0, len(nodes) - 1, min(len(nodes), 1 + _SAMPLES // len(levels))).astype(int)
        assert strata
        picks = np.unique(np.r_[even[:1] if strata.is_level else even, offsets.argmin(axis=1), offsets.argmax(axis=1)])
        inset = 1e-3 * np.diff(levels).min()
        levels = np.clip(levels, levels[0] + inset, levels[-1] - inset)
        shares, slopes = outline.profiles(levels)
        stretch = np.maximum((1 + offsets[:, picks].T @ slopes) / STRETCH, 1 if outline.zones[n].blend else 0)
        if not outline.zones[n].blend:
            stretch *= STRETCH
        if not self.is_chosen:
            return step / stretch.max(axis=0)
        depths = np.clip(levels + offsets[:, picks].T @ shares, problem.model.lower[-1], problem.model.upper[-1])
        layers = sum(
            (depths >= surface[:, None] for surface in strata.depths(nodes[picks])), np.zeros(depths.shape, int)
        )
        widest = max(min(_WIDEST * step, (problem.model.upper - problem.model.lower)[-1] / 16), step)
        spacing = strata.slowest(layers, depths) / problem.summary.inside.slowest * step
        return (np.clip(spacing, step, widest) / stretch).min(axis=0)

    def _refinement(self, outline: Rows, n: int, side: int, speed: float) -> float:
        """Of a closure's rows; its error falls with their cube. Slow rock bears finer ones at no cost in step."""
        slopes = outline.profiles(outline.limits[n + side :][:1], np.array([n]))[1][:, 0]
        volumes = sum(
            (slope * relief.offsets for slope, relief in zip(slopes, outline.reliefs, strict=True)), np.ones(1)
        )
        squeeze = volumes.min() / volumes.max()
        is_ground, is_wedge = outline.ground and not n + side, squeeze < 0.5 and not outline.zones[n].blend
        coarsest = _AT_CLOSURES if (self.is_chosen or is_ground) and not is_wedge else 1.0
        return float(np.clip(speed / self.problem.summary.inside.vp_max / squeeze, _FINEST, coarsest))

    def _spaced(self, outline: Rows, n: int, speeds: Array) -> Zone:
        """`speeds` are the fastest at the zone's top and bottom."""
        from scipy.ndimage import gaussian_filter1d

        zone, step, last = outline.zones[n], self.grid.spacing[-1], len(outline.zones) - 1
        top, bottom = zone.levels
        levels = np.linspace(top, bottom, 2 + math.ceil(3 * (bottom - top) / step))
        wanted = self._wanted(outline, n, levels)
        absorbs = [n == side * last and self.problem.faces[-1][side] == "absorbing" for side in (0, 1)]
        for side in (0, 1):
            # Waves along an interface or a free surface die away from it at the rate at which they turn along it.
            if n != side * last or self._has_free_solid(side) or (outline.ground and not side):
                fine = step * self._refinement(outline, n, side, speeds[side])
                near = np.abs(levels - levels[-side]) <= (self.order // 2 + 1) * fine
                wanted[near] = np.minimum(wanted[near], fine)
        rise = _GROWTH * (levels - top)
        wanted = np.minimum.accumulate(wanted - rise) + rise
        wanted = np.minimum.accumulate((wanted + rise)[::-1])[::-1] - rise
        counted = _counted(levels, wanted)
        if counted[-1] <= MOST_SPECTRAL_NODES and not any(absorbs):
            count = min(math.ceil(0.65 * counted[-1] + 2.5), MOST_SPECTRAL_NODES)
            return replace(zone, levels=tuple(np.linspace(top, bottom, count).tolist()), is_spectral=True)
        even = np.linspace(0, counted[-1], 2 + math.ceil(8 * counted[-1]))
        levels = np.interp(even, counted, levels)
        logarithms = np.log(np.interp(even, counted, wanted))
        counted = _counted(levels, np.exp(gaussian_filter1d(logarithms, 16)))
        fewest = (2 - sum(absorbs)) * (self.order // 2 + 2) + 2 * any(absorbs) - 1
        count = max(math.ceil(counted[-1] - 1e-6), fewest, 4)
        index = np.linspace(0, 1, count + 1)
        if n == last and not self.is_chosen and count > 24:
            # The odd part of a row is made up near the top, so that the rows below are the model's own.
            taken = np.minimum(index * count / 16, 1)
            index = (index * count - (count - counted[-1]) * taken * (1 + taken - taken**2)) / counted[-1]
        found = np.interp(index * counted[-1], counted, levels)
        return replace(zone, levels=(top, *found[1:-1].tolist(), bottom))


def _counted(levels: Array, spacings: Array) -> Array:
    """The number of rows down to each level."""
    return np.r_[0, np.cumsum(np.diff(levels) * (1 / spacings[1:] + 1 / spacings[:-1]) / 2)]
