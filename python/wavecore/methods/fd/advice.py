"""Warnings about interfaces and ground that a staggered grid does not follow."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from wavecore.media.strata import GAS_CONTRAST
from wavecore.methods.fd.placement import STEEPEST, horizontal_nodes, steepest
from wavecore.methods.fd.row_map import Relief
from wavecore.methods.grid.advice import near_source_warnings, stress_warnings
from wavecore.numerics.grid import Grid
from wavecore.problem.problem import Problem
from wavecore.support.checks import format_point
from wavecore.support.types import Array

_NEAR = (-2.0, -0.7, 0.7, 2.0)  # cells
_FROM_A_SOURCE, _FROM_A_JUMP = 2.5, 2.0  # cells


def _places(problem: Problem) -> Array:
    sources = np.reshape([source.position for source in problem.sources], (-1, problem.ndim))
    return np.concatenate([problem.receivers, sources])


def _counted(points: Array) -> str:
    first = f"{format_point(points[0])} m"
    return (
        f"a source or receiver at {first} lies"
        if len(points) == 1
        else f"{len(points)} sources or receivers, the first at {first}, lie"
    )


def point_warnings(
    problem: Problem, spacing: Sequence[float], is_followed: Callable[[Array], Array] | None = None
) -> Iterator[str]:
    yield from near_source_warnings(problem, spacing, _FROM_A_SOURCE)
    yield from stress_warnings(problem, spacing, _FROM_A_JUMP, is_followed)


def contact_warnings(
    problem: Problem, spacing: Sequence[float], zones_of: Callable[[Array], Array] | None = None
) -> Iterator[str]:
    """`zones_of` tells which rows lie between points."""
    inside, model = problem.summary.inside, problem.model
    if not ((inside.elastic and inside.has_fluid) or inside.rho_max > GAS_CONTRAST * inside.rho_min):
        return
    points, zones_of = _places(problem), zones_of or (lambda at: np.zeros(len(at)))
    own, zones, suffers = model.sample(points), zones_of(points), np.zeros(len(points), bool)
    for axis, cells in itertools.product(range(problem.ndim), _NEAR):
        moved = np.clip(points + cells * spacing[axis] * np.eye(problem.ndim)[axis], model.lower, model.upper)
        other = model.sample(moved)
        differs = ((own.vs > 0) != (other.vs > 0)) | (np.abs(np.log(own.rho / other.rho)) > np.log(GAS_CONTRAST))
        suffers |= differs & (zones_of(moved) == zones) & model.contains(moved)
    cure = "use a finer grid" + (", or a BlockModel, whose mesh follows it" if problem.ndim == 2 else "")
    if suffers.any():
        yield (
            f"{_counted(points[suffers])} within two cells of a contact of solid, water or air that no row of the "
            f"grid follows, where traces may be off by a tenth or more; {cure}"
        )
    yield from _lost_sheets(problem, spacing[-1], zones_of, cure)


def _lost_sheets(problem: Problem, step: float, zones_of: Callable[[Array], Array], cure: str) -> Iterator[str]:
    model, strata = problem.model, problem.strata
    if not (strata and strata.is_exact):
        return
    horizontal = np.linspace(model.lower[:-1], model.upper[:-1], 33)
    top, bottom = model.ground(horizontal), np.full(len(horizontal), model.upper[-1])
    depths = np.clip([top, *strata.depths(horizontal), bottom], top, bottom)
    for n, (upper, lower) in enumerate(itertools.pairwise(depths[:-1])):
        is_apart = all(strata.layers[n].differs_in_state(strata.layers[m]) for m in (n - 1, n + 1) if m >= 0)
        zones = [zones_of(np.c_[horizontal, z]) for z in ((upper + lower) / 2, lower + 1e-3 * step)]
        if is_apart and 0 < (thickness := (lower - upper).max()) < step and np.array_equal(zones[0], zones[1]):
            yield f"layer {n} is {thickness:.3g} m thick, too thin for cells of {step:.3g} m, which blur it; {cure}"


def side_warnings(problem: Problem) -> Iterator[str]:
    """For a surface that is estimated from a grid's steps, and so may pass on either side of a point."""
    strata, grid = problem.strata, problem.model.grid
    if not (problem.elastic and strata and grid and not strata.is_exact):
        return
    points = _places(problem)
    smooth, steps = (depths(points[:, :-1])[: strata.contacts] for depths in (strata.depths, strata.sampled_depths))
    index = grid.index(points)[:, -1]
    is_near = (np.abs(points[:, -1] - smooth) < grid.spacing[-1] / 2) & (
        np.abs(smooth - steps) > 1e-6 * grid.spacing[-1]
    )
    if (unsure := is_near.any(axis=0) & (np.abs(index - np.rint(index)) > 0.01)).any():
        yield (
            f"{_counted(points[unsure])} within half a cell of a sloping interface that the grid holds only as steps, "
            "and may be on the wrong side of it; state a sea floor with Model(sea_floor=...)"
        )


def ground_warnings(problem: Problem, grid: Grid, level: float, ground: Relief) -> Iterator[str]:
    nodes = horizontal_nodes(grid)
    between = nodes[(slice(-1),) * (grid.ndim - 1)] + np.divide(grid.spacing[:-1], 2)
    centres = [grid.coordinates(axis, shift=0.5)[:-1] for axis in range(grid.ndim - 1)]
    missed = np.abs(level + ground.on(centres) - problem.model.ground(between)).max()
    cure = "use a finer grid, or smooth the ground with Elevation(smoothing=...)"
    if missed > 0.3 * max(grid.spacing):
        yield f"the ground is rougher than the grid, which misses it by up to {missed:.3g} m; {cure}"
    elif (slope := steepest(problem.model.ground(nodes), grid).max()) > STEEPEST:
        degrees = np.degrees(np.arctan(slope))
        yield f"the ground slopes by up to {degrees:.0f} degrees, and waves along it are inaccurate beyond 60; {cure}"
