"""The absorbing layer of each face: of the chosen kind, and no thicker than its aim needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from wavecore.methods.absorbing.layer import Layer, Layers, each
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.absorbing.reflection import Exposure, expected_reflection
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.problem.problem import Problem

# The laws scatter by a factor of two, so these lie below the 0.1% and 1% that users are promised.
AIMS = {"pml": 5e-4, "supergrid": 6e-3}
_WIDTHS = range(5, 200)
_MOST_DECADES = 250.0  # float64 holds no smaller reflection


def on_absorbing_faces(problem: Problem, make: Callable[[int, int], Layer | None]) -> Layers:
    """`make` takes the axis and the side."""
    return tuple(
        (make(axis, 0) if low == "absorbing" else None, make(axis, 1) if high == "absorbing" else None)
        for axis, (low, high) in enumerate(problem.faces)
    )


def cell_beside_elements(problem: Problem, own: float, usual: float) -> float:
    """A thin model has thin elements, but its waves are as long as ever, and need cells of the `usual` size.

    A stated width counts the elements' `own` cells unless those are far smaller.
    """
    return own if problem.boundaries.width and own > usual / 2 else max(own, usual)


@dataclass(frozen=True)
class Designer:
    """Makes a method's layers."""

    problem: Problem
    absorber: str
    spacing: Callable[[int, int], float | None]  # of a layer's cells, by axis and side; None where there is to be none
    max_speed: float
    # A PML's damping at a width that the user states, as the decades that it takes off a wave along the normal.
    stated_decades: Callable[[int], float]
    efficiency: float = 1.0
    strength: float = 0.4  # of a super-grid layer's dissipation
    aim: float | None = None
    multiple: int = 1  # of the width

    def layers(self, finish: Callable[[Layer, Exposure], Layer] = lambda layer, _: layer) -> Layers:
        """All are of one width. `finish` gives each the method's own touches."""
        problem, aim = self.problem, self.aim or AIMS[self.absorber]
        faces = {
            (axis, side): (Exposure.of(problem, axis, side, spacing, self.max_speed), spacing)
            for axis, kinds in enumerate(problem.faces)
            for side in (0, 1)
            if kinds[side] == "absorbing" and (spacing := self.spacing(axis, side))
        }

        def of_width(cells: int) -> Layers:
            return on_absorbing_faces(
                problem, lambda *face: self._layer(cells, *faces[face], aim) if face in faces else None
            )

        def is_enough(cells: int) -> bool:
            return all(expected_reflection(layer, faces[a, s][0]) <= aim for a, s, layer in each(of_width(cells)))

        stated = problem.boundaries.width
        widths = sorted(
            {self.multiple * math.ceil(cells / self.multiple) for cells in ([stated] if stated else _WIDTHS)}
        )
        plain = of_width(next(filter(is_enough, widths), widths[-1]))
        return on_absorbing_faces(problem, lambda a, s: (layer := plain[a][s]) and finish(layer, faces[a, s][0]))

    def _layer(self, cells: int, exposure: Exposure, spacing: float, aim: float) -> Layer:
        if self.absorber == "supergrid":
            # A thin layer does better with less stretch, and a thick one can afford more.
            needed = exposure.e_folds(spacing)
            e_folds = needed * (cells * self.efficiency / (0.6 * needed**2)) ** 0.25
            strength = self.strength * exposure.contrast**-0.2
            return SuperGrid(
                cells, min(e_folds, 12.0), strength, spacing=spacing, speed=exposure.speed, efficiency=self.efficiency
            )
        if self.problem.boundaries.width:
            decades = self.stated_decades(cells)
        else:
            decades = min(max(4.5, -math.log10(aim / 2) / exposure.grazing_cosine(cells * spacing)), _MOST_DECADES)
        return Pml(cells, 10.0**-decades, spacing=spacing, speed=exposure.speed, efficiency=self.efficiency)
