"""The absorbing layers of the grid methods."""

import math

import numpy as np

from wavecore import _core
from wavecore.methods.absorbing import pml
from wavecore.methods.absorbing.layers import Layers, face_speed, on_absorbing_faces
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.methods.base import Request
from wavecore.methods.grid.layout import Layout, in_3d
from wavecore.numerics.grid import Box, Grid
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

DEFAULT_WIDTH = 20
PARITY = {"absorbing": 0, "free": -1, "rigid": 1}
# Deep in a strip nothing pulls pressure back to zero, so round-off would make it drift. This frequency shift a step,
# and outer corners held at zero, stop that.
_DRIFT_SHIFT = 0.002
_FULL_FRICTION = 0.02
# Each unit of friction withheld lets the worst mode grow by up to e^0.3 while a wave crosses a cell;
# this allows e^3 a run.
_TOLERATED_GROWTH = 10.0


def default_reflection(width: int) -> float:
    """Thick layers can afford the strong damping that grazing waves need; thin ones would reflect from it."""
    return 10.0 ** -min(0.75 * width, 4 + 0.4 * width, 16)


def conventional_layers(problem: Problem, width: int, request: Request) -> Layers:
    def layer(axis: int, side: int) -> pml.Pml:
        speed = face_speed(problem, axis, side, request.max_speed)
        return pml.Pml(width, speed, default_reflection(width), shift_a_step=_DRIFT_SHIFT)

    return on_absorbing_faces(problem, layer)


def velocity_stress_layers(problem: Problem, grid: Grid, width: int, request: Request) -> Layers:
    def layer(axis: int, side: int) -> pml.Pml:
        return pml.Pml(
            width,
            face_speed(problem, axis, side, request.max_speed),
            default_reflection(width),
            fading_shift=0.2 * math.pi * problem.max_frequency,
            friction=_friction(problem, grid, axis, side),
        )

    return on_absorbing_faces(problem, layer)


def _friction(problem: Problem, grid: Grid, axis: int, side: int) -> float:
    """Elastic waves in a plate or a soft layer can carry energy against their phase, and a PML feeds those.

    Friction stops that, but reflects, so a face gets only what its contrast and the run's length call for.
    """
    face = problem.summary.faces[axis][side]
    if not face.elastic:
        return 0.0
    is_plate = any("absorbing" not in kinds for kinds in problem.faces)
    need = 1.0 if is_plate else math.log(face.vs_max / face.slowest / 1.2) / math.log(2.5)
    crossings = problem.duration * problem.summary.inside.vp_max / min(grid.spacing)
    return max(_FULL_FRICTION * min(need, 1.0) - _TOLERATED_GROWTH / crossings, 0.0)


def stretch_along(layout: Layout, axis: int, shift: float, dt: float) -> pml.Stretch:
    """On the nodes of a whole axis, or `shift` cells beyond them."""
    total = pml.Stretch.none(layout.grid.shape[axis])
    for layer, depth in layout.depth_in_layers(axis, shift):
        if isinstance(layer, pml.Pml):
            total = total.joined(layer.stretch(depth, layer.cells * layout.grid.spacing[axis], dt))
    return total


def supergrid_along(layout: Layout, axis: int) -> tuple[Array, Array]:
    """The stretch and the dissipation on the nodes of a whole axis."""
    stretch, dissipation = np.ones(layout.grid.shape[axis]), np.zeros(layout.grid.shape[axis])
    for layer, depth in layout.depth_in_layers(axis):
        if isinstance(layer, SuperGrid):
            stretch *= layer.stretch(depth)
            dissipation += layer.dissipation(depth)
    return stretch, dissipation


def make_axes(layout: Layout, box: Box, dt: float, recursion: pml.Recursion = pml.centred) -> list[_core.Axis]:
    """The ends of the block `box`, with their filters."""
    axes = []
    for axis, part in enumerate(box):
        filters = [
            pml.make_filter(stretch_along(layout, axis, shift, dt), dt, recursion, slice(part.start, part.stop))
            for shift in (0.0, 0.5)
        ]
        outer = (part.start == 0, part.stop == layout.grid.shape[axis])
        widths = [width * here for width, here in zip(layout.widths[axis], outer, strict=True)]
        parities = [PARITY[kind] * here for kind, here in zip(layout.faces[axis], outer, strict=True)]
        axes.append(_core.Axis(widths, parities, *filters))
    return in_3d(axes, _core.Axis())
