"""Perfectly matched layers as the recursive filters that the kernels apply."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavecore import _core
from wavecore.media.medium import Summary
from wavecore.methods.grid.layout import Layout, in_3d
from wavecore.numerics.grid import Box
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

PARITY = {"absorbing": 0, "free": -1, "rigid": 1}
_FULL_FRICTION = 0.02
# Each unit of friction withheld lets the worst mode grow by up to e^0.3 while a wave crosses a cell;
# this allows e^3 a run.
_TOLERATED_GROWTH = 10.0


class Stretch(NamedTuple):
    """The stretch kappa + damping / (shift + i w) along an axis, and a plain friction; all rates in 1 / s."""

    damping: Array
    shift: Array
    kappa: Array
    friction: Array


Recursion = Callable[[Stretch, float], tuple[Array, Array, Array]]


@dataclass(frozen=True)
class Profile:
    """Damping grows as depth^power, so that a wave that goes in and out along the normal keeps `reflection`.

    The frequency shift has a constant part, and one that fades linearly with depth. Friction is a share of
    the damping, by [axis][side]. With as much shift added it equals multiaxial damping, but needs no memory.
    """

    power: int
    reflection: float
    shift: float = 0.0
    fading_shift: float = 0.0
    kappa: float = 1.0
    friction: tuple[tuple[float, float], ...] = ((0.0, 0.0),) * 3

    def stretch(self, layout: Layout, summary: Summary, axis: int, offset: float) -> Stretch:
        damping, shift, extra, friction = np.zeros((4, layout.grid.shape[axis]))
        for side, depth in layout.depth_in_layers(axis, offset):
            crossing = layout.width * layout.grid.spacing[axis] / summary.faces[axis][side].vp_max
            rate = (self.power + 1) * math.log(1 / self.reflection) / (2 * crossing) * depth**self.power
            damping += rate
            friction += self.friction[axis][side] * rate
            shift += (self.shift + self.fading_shift * (1 - depth)) * (depth > 0)
            extra += (self.kappa - 1) * depth**self.power
        return Stretch(damping, shift + friction, 1 + extra, friction)


def default_reflection(width: int) -> float:
    """Thick layers can afford the strong damping that grazing waves need; thin ones would reflect from it."""
    return 10.0 ** -min(0.75 * width, 4 + 0.4 * width, 16)


def centred(stretch: Stretch, dt: float) -> tuple[Array, Array, Array]:
    """Gain, decay and feed of the trapezoidal rule, which is stable for any damping."""
    a, b = stretch.damping / stretch.kappa * dt / 2, stretch.shift * dt / 2
    total = 1 + a + b
    return (1 + b) / total / stretch.kappa, (1 - a - b) / total, -2 * a / total**2 / stretch.kappa


def make_filter(stretch: Stretch, dt: float, recursion: Recursion = centred, part: slice = slice(None)) -> _core.Filter:
    return _core.Filter(
        *(table[part].tolist() for table in (*recursion(stretch, dt), -np.expm1(-stretch.friction * dt)))
    )


def make_axes(
    layout: Layout, summary: Summary, box: Box, profile: Profile, dt: float, recursion: Recursion = centred
) -> list[_core.Axis]:
    """The ends of the block `box`, with their filters."""
    axes = []
    for axis, part in enumerate(box):
        filters = [
            make_filter(profile.stretch(layout, summary, axis, offset), dt, recursion, slice(part.start, part.stop))
            for offset in (0.0, 0.5)
        ]
        outer = (part.start == 0, part.stop == layout.grid.shape[axis])
        layers = [layer * here for layer, here in zip(layout.layers[axis], outer, strict=True)]
        parities = [PARITY[kind] * here for kind, here in zip(layout.faces[axis], outer, strict=True)]
        axes.append(_core.Axis(layers, parities, *filters))
    return in_3d(axes, _core.Axis())


def first_order_profile(problem: Problem, layout: Layout) -> Profile:
    """The default for velocity-stress systems."""
    friction = tuple(
        (_friction(problem, layout, axis, 0), _friction(problem, layout, axis, 1)) for axis in range(layout.ndim)
    )
    return Profile(
        4, default_reflection(layout.width), fading_shift=0.2 * math.pi * problem.max_frequency, friction=friction
    )


def _friction(problem: Problem, layout: Layout, axis: int, side: int) -> float:
    """Elastic waves in a plate or a soft layer can carry energy against their phase, and a PML feeds those.

    Friction stops that, but reflects, so a face gets only what its contrast and the run's length call for.
    """
    face = problem.summary.faces[axis][side]
    if not face.elastic:
        return 0.0
    is_plate = any("absorbing" not in kinds for kinds in layout.faces)
    need = 1.0 if is_plate else math.log(face.vs_max / face.slowest / 1.2) / math.log(2.5)
    crossings = problem.duration * problem.summary.inside.vp_max / min(layout.grid.spacing)
    return max(_FULL_FRICTION * min(need, 1.0) - _TOLERATED_GROWTH / crossings, 0.0)
