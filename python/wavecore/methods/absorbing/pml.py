"""Perfectly matched layers, and the recursive filters that the kernels apply for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavecore import _core
from wavecore.methods.absorbing.layer import Layer
from wavecore.support.records import record
from wavecore.support.types import Array


class Stretch(NamedTuple):
    """The stretch kappa + damping / (shift + i w) along an axis, and a plain friction; all rates in 1 / s."""

    damping: Array
    shift: Array
    kappa: Array
    friction: Array

    @classmethod
    def none(cls, size: int) -> "Stretch":
        return cls(np.zeros(size), np.zeros(size), np.ones(size), np.zeros(size))

    def joined(self, other: "Stretch") -> "Stretch":
        """With a layer elsewhere on the same axis."""
        return Stretch(
            self.damping + other.damping,
            self.shift + other.shift,
            self.kappa * other.kappa,
            self.friction + other.friction,
        )


Recursion = Callable[[Stretch, float], tuple[Array, Array, Array]]


@record("pml")
@dataclass(frozen=True)
class Pml(Layer):
    """Damping grows as depth^power, so that a wave of `speed` that goes in and out along the normal keeps `reflection`.

    The frequency shift (Roden and Gedney 2000) has parts that are constant, fade linearly with depth, and are given per
    step. Friction is a share of the damping; with as much shift added it equals the multiaxial damping of
    Meza-Fajardo and Papageorgiou (2008), but needs no memory.
    """

    reflection: float
    power: int = 4
    shift: float = 0.0
    fading_shift: float = 0.0
    shift_a_step: float = 0.0
    kappa: float = 1.0
    friction: float = 0.0
    wall_friction: float = 0.0  # more of it, in the last tenth of the layer

    absorber = "pml"

    @property
    def stretched_thickness(self) -> float:
        return self.stretched_by(self.kappa)

    def stretched_by(self, kappa: float) -> float:
        return self.cells * self.spacing * (1 + (kappa - 1) / (self.power + 1))

    def stretch(self, depth: Array, thickness: float, dt: float) -> Stretch:
        """`depth` runs from 0 outside the layer to 1 at its wall."""
        crossing = thickness / self.speed
        damping = (self.power + 1) * math.log(1 / self.reflection) / (2 * crossing) * depth**self.power
        friction = (self.friction + self.wall_friction * depth**16) * damping
        shift = (self.shift + self.shift_a_step / dt + self.fading_shift * (1 - depth)) * (depth > 0)
        return Stretch(damping, shift + friction, 1 + (self.kappa - 1) * depth**self.power, friction)


def centred(stretch: Stretch, dt: float) -> tuple[Array, Array, Array]:
    """Gain, decay and feed of the trapezoidal rule, which is stable for any damping."""
    a, b = stretch.damping / stretch.kappa * dt / 2, stretch.shift * dt / 2
    total = 1 + a + b
    return (1 + b) / total / stretch.kappa, (1 - a - b) / total, -2 * a / total**2 / stretch.kappa


def make_filter(stretch: Stretch, dt: float, recursion: Recursion = centred, part: slice = slice(None)) -> _core.Filter:
    return _core.Filter(
        *(table[part].tolist() for table in (*recursion(stretch, dt), -np.expm1(-stretch.friction * dt)))
    )
