"""Super-grid layers (Petersson and Sjögreen 2014)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavecore.methods.absorbing.layer import Layer
from wavecore.support.records import record
from wavecore.support.types import Array

_DEPTHS = np.linspace(0, 1, 201)


@record("supergrid")
@dataclass(frozen=True)
class SuperGrid(Layer):
    """A real stretch makes outgoing waves short, and an artificial dissipation of fourth differences takes those out.

    The published profile does most of its stretching in the last few cells, which reflects long waves. Here the
    logarithm of the stretch grows as a power of depth, so that every octave of wavelength gets its share of cells.
    """

    e_folds: float  # of the stretch at the wall
    strength: float

    absorber = "supergrid"

    def stretch(self, depth: Array) -> Array:
        """What multiplies a derivative across the layer; `depth` runs from 0 outside it to 1 at its wall."""
        return np.exp(-self.e_folds * depth**1.6)

    def dissipation(self, depth: Array, dt: float) -> Array:
        """A step takes this times the stretch times its fourth difference out of the velocity."""
        return self.strength * self.speed * dt / self.spacing * (1 - self.stretch(depth)) ** 2.4


def dissipated_limit(limit: float, axes: Sequence[tuple[float, Sequence[Layer | None]]]) -> float:
    """The stable step with an explicit dissipation, from the `limit` without one.

    Each axis comes with the share of the highest squared frequency that its stretch scales, and with its layers.
    With cells of like sides the stretch frees more of the step than the dissipation takes.
    """
    tables = [
        [
            (share * (stretch**2 - 1), 8 * stretch * layer.dissipation(_DEPTHS, limit))
            for layer in layers
            if isinstance(layer, SuperGrid)
            for stretch in [layer.stretch(_DEPTHS)]
        ]
        for share, layers in axes
    ]

    def load(fraction: float) -> float:
        worst = (max((float((a * fraction + b).max()) for a, b in pair), default=0.0) for pair in tables)
        return fraction * (fraction + math.fsum(worst))

    if load(1.0) <= 1:
        return limit
    from scipy.optimize import brentq

    return limit * float(brentq(lambda fraction: load(fraction) - 1, 0, 1))
