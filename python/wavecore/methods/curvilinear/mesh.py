"""The boundary-fitted mesh: x = xi + g h_x, y = eta + g h_y, z = level - b h.

h is the ground's height above the top level. The profiles g and b fall to zero with depth, so
the mesh leaves the ground at right angles and becomes Cartesian.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from wavecore.media.medium import Medium
from wavecore.methods.absorbing.release_1 import is_published
from wavecore.methods.grid.ground import continued, spline_through
from wavecore.methods.grid.layout import Layout
from wavecore.numerics.grid import Box, Grid
from wavecore.problem.problem import Problem
from wavecore.support.errors import InputError
from wavecore.support.types import Array

if TYPE_CHECKING:
    from scipy.interpolate import NdBSpline

# The height's derivatives that the kernel takes, as orders along x and y.
_ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
_FEWEST_TURNING_CELLS = 10
_FARTHEST_SLOPE = 30  # cells; a longer one could reach the bottom


@dataclass(frozen=True, eq=False)
class Mesh:
    layout: Layout  # of the mesh's own coordinates
    height: "NdBSpline | None"  # a spline of the horizontal ones, or None if the ground is flat
    blending: float = 0.0  # the depth at which b vanishes
    turning: float = 0.0  # and g

    @property
    def ndim(self) -> int:
        return self.layout.ndim

    @property
    def curved_levels(self) -> int:
        return math.ceil(self.blending / self.layout.grid.spacing[-1])

    def surface(self, horizontal: Array) -> Array:
        """The height and its derivatives, on a last axis."""
        values = np.zeros((*horizontal.shape[:-1], len(_ORDERS)))
        for n, orders in enumerate(_ORDERS):
            if self.height and (self.ndim == 3 or not orders[1]):
                values[..., n] = self.height(horizontal, nu=orders[: self.ndim - 1])
        return values

    def profiles(self, level: Array) -> Array:
        """g, its slope, b and its slope, on a first axis."""
        s = np.maximum(level - self.layout.inner.origin[-1], 0)
        values = np.zeros((4, *s.shape))
        if self.turning:
            rest = np.maximum(1 - s / self.turning, 0)
            values[:2] = s * rest**3, rest**2 * (4 * rest - 3)
        if self.blending:
            t = np.minimum(s / self.blending, 1)
            values[2:] = 1 - t**3 * (10 - 15 * t + 6 * t**2), -30 * (t * (1 - t)) ** 2 / self.blending
        return values

    def columns(self, box: Box, shift: float = 0.0) -> tuple[Array, Array]:
        """The surface under each column of a box, and the profiles at its levels, shaped to broadcast."""
        grid = self.layout.grid
        horizontal = np.stack(
            np.meshgrid(*(grid.coordinates(a, part, shift) for a, part in enumerate(box[:-1])), indexing="ij"), axis=-1
        )
        return self.surface(horizontal)[..., None, :], self.profiles(grid.coordinates(-1, box[-1], shift))

    def warp(self, surface: Array, profiles: Array) -> tuple[Array, Array]:
        """Two factors whose product is how far each point lies from its own coordinates."""
        flat = self.ndim - 1
        return np.concatenate([surface[..., 1 : 1 + flat], -surface[..., :1]], axis=-1), np.moveaxis(
            profiles[[0] * flat + [2]], 0, -1
        )

    def points(self, box: Box) -> Array:
        return self.layout.grid.points(box) + np.multiply(*self.warp(*self.columns(box)))

    def centres(self, box: Box) -> Array:
        """Of the cells that the nodes name."""
        grid = self.layout.grid
        return grid.points(box) + np.divide(grid.spacing, 2) + np.multiply(*self.warp(*self.columns(box, 0.5)))

    def tangents(self, surface: Array, profiles: Array) -> list[list[Array]]:
        """[mesh axis][coordinate]"""
        (h, hx, hy, hxx, hxy, hyy), (g, g_slope, b, b_slope) = np.moveaxis(surface, -1, 0), profiles
        if self.ndim == 2:
            return [[1 + g * hxx, -b * hx], [g_slope * hx, 1 - b_slope * h]]
        return [
            [1 + g * hxx, g * hxy, -b * hx],
            [g * hxy, 1 + g * hyy, -b * hy],
            [g_slope * hx, g_slope * hy, 1 - b_slope * h],
        ]

    def metric(self, surface: Array, profiles: Array) -> tuple[list[list[Array]], Array]:
        """Each mesh coordinate's gradient times the volume's scale, as [mesh axis][coordinate], and that scale."""
        t = self.tangents(surface, profiles)
        if self.ndim == 2:
            normals = [[t[1][1], -t[1][0]], [-t[0][1], t[0][0]]]
        else:
            normals = [
                [t[a - 2][c - 2] * t[a - 1][c - 1] - t[a - 2][c - 1] * t[a - 1][c - 2] for c in range(3)]
                for a in range(3)
            ]
        return normals, sum(a * b for a, b in zip(t[0], normals[0], strict=True))  # type: ignore[return-value]

    def invert(self, points: Array) -> tuple[Array, Array]:
        """The points' fractional node indices, and the gradients of those as [point, mesh axis, coordinate]."""
        grid = self.layout.grid
        own = points.copy()
        if self.height:
            own[:, -1] = np.minimum(
                points[:, -1] + self.surface(points[:, :-1])[:, 0],
                np.maximum(points[:, -1], grid.origin[-1] + self.blending / 2),
            )
        for _ in range(60):
            own = np.clip(own, grid.origin, grid.upper)
            local = self.surface(own[:, :-1]), self.profiles(own[:, -1])
            normals, volume = self.metric(*local)
            gradients = np.moveaxis(np.array(normals) / volume, -1, 0)
            step = (gradients @ (points - own - np.multiply(*self.warp(*local)))[..., None])[..., 0]
            reach = self.blending / 4 or np.inf
            moved = np.clip(own + np.clip(step, -reach, reach), grid.origin, grid.upper)
            if np.abs(moved - own).max(initial=0) < 1e-10 * min(grid.spacing) + 4e-16 * np.abs(points).max(initial=0):
                break
            own = moved
        return grid.index(own), gradients / np.array(grid.spacing)[:, None]


def _heights(model: Medium, layout: Layout) -> Array:
    """The depth of the ground over every column of the grid."""
    ground = model.ground(layout.inner.points((*layout.inner.box[:-1], range(1)))[..., 0, :-1])
    return continued(ground, layout.widths[:-1], math.inf if is_published(layout.layers) else _FARTHEST_SLOPE)


def fitted_mesh(model: Medium, layout: Layout, blending: float, turning: float) -> Mesh:
    """With no `blending` it is flat."""
    if not blending:
        return Mesh(layout, None)
    columns = [layout.grid.coordinates(axis) for axis in range(layout.ndim - 1)]
    return Mesh(layout, spline_through(layout.inner.origin[-1] - _heights(model, layout), columns), blending, turning)


def choose_mesh(problem: Problem, flat: Layout, shape: str) -> Mesh:
    """`flat` gives the spacing. Unless `shape` insists, the mesh is orthogonal where that cannot fold it."""
    model, base, step = problem.model, flat.inner, flat.inner.spacing[-1]
    ground = _heights(model, flat)
    relief, bottom = float(np.ptp(ground)), model.upper[-1]
    is_flat = relief <= 1e-9 * step
    if ground.max() > bottom - (0.5 if is_flat else 4) * step:
        raise InputError(
            f"the ground dips to z = {ground.max():.6g} m, within four cells of the bottom at {bottom:.6g} m; "
            "make the model deeper"
        )
    # The top level lies midway up the relief, so that cells are squeezed and stretched alike.
    sunk = min(relief / 2, (bottom - ground.max()) / 3)
    top = float(ground.max()) - sunk
    cells = math.ceil((bottom - top) / step - 1e-6)
    layout = replace(
        flat,
        inner=Grid(
            (*base.shape[:-1], cells + 1), (*base.spacing[:-1], (bottom - top) / cells), (*base.origin[:-1], top)
        ),
    )
    if is_flat:
        return Mesh(layout, None)
    vertical = fitted_mesh(model, layout, min(bottom - top, max(4 * relief, 16 * step)), 0.0)
    if shape == "vertical":
        return vertical
    _, hx, hy, hxx, hxy, hyy = np.moveaxis(vertical.columns((*layout.grid.box[:-1], range(1)))[0], -1, 0)
    crest, slope = float((np.hypot((hxx - hyy) / 2, hxy) - (hxx + hyy) / 2).max()), float(np.hypot(hx, hy).max())
    turning = min(vertical.blending, 3 / crest if crest > 0 else math.inf)
    narrowest = (1 - 27 / 256 * turning * max(crest, 0)) * (1 - 15 * sunk / (8 * vertical.blending))
    obstacles = {
        "the sides are not all absorbing, and would be bent": any(
            kind != "absorbing" for kind in itertools.chain(*problem.faces[:-1])
        ),
        f"crests of {1 / max(crest, 1e-300):.3g} m radius are too sharp for the grid": turning
        < min(_FEWEST_TURNING_CELLS * step, vertical.blending),
        f"slopes of {slope:.2g} could fold it": slope**2 / 4 > narrowest / 2,
    }
    reasons = [reason for reason, holds in obstacles.items() if holds]
    if reasons and shape == "orthogonal":
        raise InputError(f'the mesh cannot be orthogonal: {reasons[0]}; use mesh="auto", or smooth the Elevation')
    return vertical if reasons else replace(vertical, turning=turning)
