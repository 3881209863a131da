"""Ties a sea floor that the user states to the nodes of a gridded medium."""

from collections.abc import Callable

import numpy as np

from wavecore.media.elevation import Elevation
from wavecore.media.properties import Material
from wavecore.media.surface import Surface
from wavecore.numerics.grid import Grid
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array, FieldLike

REACH = 2  # nodes from the stated floor, within which the grid must have its own


def _nearest_jumps(
    depths: Array, grid: Grid, horizontal: Array, sample: Callable[[Array], Material]
) -> tuple[Array, Array, float]:
    """The node under the greatest jump near each depth; whether that is not a floor under water; and the mean jump."""
    count = grid.shape[-1]
    stated = np.ceil((depths - grid.origin[-1]) / grid.spacing[-1] - 1e-6).astype(int)
    nodes = np.clip(stated[..., None] + np.arange(-REACH - 1, REACH + 1), 0, count - 1)
    points = np.empty((*nodes.shape, grid.ndim))
    points[..., :-1], points[..., -1] = horizontal[..., None, :], grid.origin[-1] + nodes * grid.spacing[-1]
    material = sample(points)
    solid = material.vs > 0
    jumps = np.abs(np.diff(np.log(material.rho * material.vp))) + 100 * (solid[..., 1:] & ~solid[..., :-1])
    found = np.take_along_axis(nodes, 1 + jumps.argmax(axis=-1)[..., None], -1)[..., 0]
    is_inside = (stated > REACH) & (stated < count - REACH)
    misplaced = is_inside & (jumps.max(axis=-1) < 100) & (solid[..., 0] | ~solid[..., -1])
    return (
        np.where(jumps.max(axis=-1) > 0, found, np.clip(stated, 0, count)),
        misplaced,
        float(jumps.max(axis=-1).mean()),
    )


def locate_sea_floor(
    given: FieldLike, grid: Grid, sample: Callable[[Array], Material], ground: Callable[[Array], Array]
) -> tuple[Surface, Array]:
    """The floor as depths, and the first node under it in each column."""
    lower, upper = np.array(grid.origin), grid.upper
    horizontal = grid.points((*grid.box[:-1], range(1)))[..., 0, :-1]
    surface = Surface(given, lower[:-1], upper[:-1], "sea_floor")
    values, top = surface(horizontal), ground(horizontal)

    def fit(depths: Array) -> tuple[float, float]:
        inside = float(((depths > top) & (depths < upper[-1])).mean())
        return _nearest_jumps(depths, grid, horizontal, sample)[2] if inside else 0.0, inside

    if isinstance(given, Elevation) or fit(-values) > fit(values):
        heights, values = surface, -values
        surface = Surface(lambda *at: -heights(np.stack(at, axis=-1)), lower[:-1], upper[:-1], "sea_floor")
    if not any(fit(values)):
        raise InputError(
            f"sea_floor runs from z = {values.min():.6g} to {values.max():.6g} m, which is nowhere inside the model"
        )
    firsts, misplaced, _ = _nearest_jumps(values, grid, horizontal, sample)
    misplaced &= values > top + REACH * grid.spacing[-1]
    if (
        misplaced.any()
        and sample(np.c_[horizontal.reshape(-1, grid.ndim - 1), np.full(values.size, upper[-1])]).vs.any()
    ):
        place = np.r_[horizontal[misplaced][0], values[misplaced][0]]
        raise InputError(
            f"sea_floor lies at {format_point(place)} m, but the grid has no water over solid within {REACH} nodes "
            "of that; it places the grid's own floor more finely, and cannot move it"
        )
    return surface, firsts
