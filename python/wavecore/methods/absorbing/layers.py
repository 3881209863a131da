"""The absorbing layer of each face: of the chosen kind, and no thicker than its aim needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from wavecore.methods.absorbing.layer import Layer, Layers
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.absorbing.reflection import Exposure, expected_reflection
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.problem.problem import Problem

# The laws scatter by a factor of two, so these lie below the 0.1% and 1% that users are promised.
AIMS = {"pml": 7e-4, "supergrid": 5e-3}
_WIDTHS = range(5, 200)
_MOST_DECADES = 200.0
_MOST_E_FOLDS = 12.0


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
    sharpness: float = 1.0
    power: int = 4  # of a PML's profile
    aim: float | None = None
    multiple: int = 1  # of the width

    def layers(self, finish: Callable[[Layer, Exposure], Layer] = lambda layer, _: layer) -> Layers:
        """All are of one width. `finish` gives each the method's own touches."""
        problem, aim = self.problem, self.aim or AIMS[self.absorber]
        faces = {
            (axis, side): Exposure.of(problem, axis, side, spacing, self.max_speed)
            for axis, kinds in enumerate(problem.faces)
            for side in (0, 1)
            if kinds[side] == "absorbing" and (spacing := self.spacing(axis, side))
        }

        def of_width(cells: int) -> Layers:
            return on_absorbing_faces(
                problem, lambda *face: self._layer(cells, faces[face], aim) if face in faces else None
            )

        def is_enough(cells: int) -> bool:
            return all(expected_reflection(self._layer(cells, face, aim), face) <= aim for face in faces.values())

        stated = problem.boundaries.width
        widths = sorted(
            {self.multiple * math.ceil(cells / self.multiple) for cells in ([stated] if stated else _WIDTHS)}
        )
        plain = of_width(next(filter(is_enough, widths), widths[-1]))
        return on_absorbing_faces(problem, lambda a, s: (layer := plain[a][s]) and finish(layer, faces[a, s]))

    def _layer(self, cells: int, exposure: Exposure, aim: float) -> Layer:
        common = {
            "spacing": exposure.spacing,
            "speed": exposure.speed,
            "efficiency": self.efficiency,
            "sharpness": self.sharpness,
        }
        if self.absorber == "supergrid":
            # A thin layer does better with less stretch, and a thick one can afford more.
            e_folds = exposure.e_folds * (cells * self.efficiency / exposure.supergrid_cells) ** 0.15
            # Slow waves reflect from a dissipation that suits fast ones.
            strength = 0.4 * max(exposure.contrast / 2.5, 1) ** -0.7
            return SuperGrid(cells, min(e_folds, _MOST_E_FOLDS), strength, **common)  # type: ignore[arg-type]
        plain = Pml(cells, 10.0 ** -self.stated_decades(cells), self.power, **common)  # type: ignore[arg-type]
        return plain if self.problem.boundaries.width else _for_grazing(plain, exposure, aim)


def _for_grazing(plain: Pml, exposure: Exposure, aim: float) -> Pml:
    """With the least damping that meets the aim on the worst path, and a real stretch in proportion.

    Half of a grazing wave is evanescent, and only a real stretch absorbs that. It shortens the other waves too, so a
    coarse grid affords less of it.
    """
    # Cells to spare, as in a whole element, are put to use.
    aim = min(aim, max(exposure.pml_graininess(plain.cells * plain.efficiency, has_real_stretch=True), 1e-9))
    share = min(0.12 * exposure.points**0.6, 1.0)
    per_decade = share * (plain.power + 1) * math.log(10) / (4 * math.pi) * plain.speed / exposure.peak_frequency
    needed = -math.log10(0.25 * aim)
    decades = needed + (0.8 if exposure.lowest else 2.3)
    thickness = plain.cells * plain.spacing
    while True:
        kappa = 1 + decades * per_decade / thickness
        if decades * exposure.grazing_cosine(plain.stretched_by(kappa)) >= needed or decades > _MOST_DECADES:
            return replace(plain, reflection=10.0**-decades, kappa=kappa)
        decades *= 1.1
