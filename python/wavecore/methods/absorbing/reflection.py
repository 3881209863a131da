"""What a face has to absorb, and how much of it a layer sends back. The laws are our fits; see docs/absorbing.md."""

import math
from dataclasses import dataclass

import numpy as np

from wavecore.methods.absorbing.layer import Layer
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.problem.problem import Problem

# A Ricker's band runs from the first of these times its peak frequency to the second.
_RICKER_BAND = (0.11, 2.5)
# A wavelet with a mean has waves of any length. Those this much longer than its usual ones still matter.
_LONGEST_OVER_USUAL = 5.0
_POINTS_WITHOUT_A_SOURCE = 5.0


@dataclass(frozen=True)
class Exposure:
    """It holds for any sources and receivers in the model, and for any duration."""

    speed: float  # of the fastest wave on the face
    slowest: float
    path: float  # the longest that runs along the face
    lowest: float  # of the frequencies; zero for a wavelet with a mean
    highest: float
    long_waves: float  # the peak frequency of the Ricker that is as hard to absorb

    @classmethod
    def of(cls, problem: Problem, axis: int, side: int, spacing: float, max_speed: float = 0.0) -> "Exposure":
        face, inside = problem.summary.faces[axis][side], problem.summary.inside
        # A wall sends a wave along the face a second time.
        passes = [1 if kinds == ("absorbing",) * 2 else 2 for kinds in problem.faces]
        ranges = problem.band.ranges
        if problem.initial or not ranges:
            ranges = [*ranges, (0.0, problem.max_frequency or inside.slowest / spacing / _POINTS_WITHOUT_A_SOURCE)]
        first, last = _RICKER_BAND
        return cls(
            face.vp_max * max(max_speed / inside.vp_max, 1),
            face.slowest,
            float(np.linalg.norm(np.delete((problem.model.upper - problem.model.lower) * passes, axis))),
            min(low for low, _ in ranges),
            max(high for _, high in ranges),
            min(min(max(low / first, high / last / _LONGEST_OVER_USUAL), high / last) for low, high in ranges),
        )

    @property
    def contrast(self) -> float:
        return self.speed / self.slowest

    @property
    def harmless_shift(self) -> float:
        """A PML passes frequencies below its shift over 2 pi."""
        return 0.2 * math.pi * min(self.highest, self.lowest * _RICKER_BAND[1] / _RICKER_BAND[0])

    def grazing_cosine(self, thickness: float) -> float:
        """Of the angle at which the longest path meets the wall behind a layer."""
        return 2 * thickness / math.hypot(self.path, 2 * thickness)

    def e_folds(self, spacing: float) -> float:
        """The stretch that brings the longest wave across the layer down to the grid's scale."""
        wavelength = self.speed / self.long_waves
        return math.log(max(wavelength, 2 * math.sqrt(wavelength * self.path), 20 * spacing) / spacing) + 0.9


def expected_reflection(layer: Layer, exposure: Exposure) -> float:
    """As a share of the direct wave, on the worst path."""
    cells = layer.cells * layer.efficiency
    if isinstance(layer, SuperGrid):
        needed = exposure.e_folds(layer.spacing)
        steepness = 0.01 * (0.5 * layer.e_folds**2 / cells) ** 4
        return min(math.hypot(steepness, 0.003 * math.exp(2 * (needed - layer.e_folds))), 1.0)
    assert isinstance(layer, Pml)
    decades = -math.log10(layer.reflection) * layer.speed
    from_wall = decades / exposure.speed * exposure.grazing_cosine(layer.cells * layer.spacing)
    points = exposure.slowest / exposure.highest / layer.spacing
    from_steps = 0.1 + 0.45 * cells - 0.5 * math.log2(decades / exposure.slowest / 6)
    return min(10**-from_wall + 10 ** -(from_steps + 0.6 * min(max((points - 4) / 3, 0), 1)), 1.0)
