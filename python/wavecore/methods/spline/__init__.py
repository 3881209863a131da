"""Distributed local splines (Guo, Li and Xiong 2023)."""

from dataclasses import dataclass, replace

from wavecore.media.features import Feature
from wavecore.methods.absorbing.layers import Layer, on_absorbing_faces
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.base import Discretisation, Method, Request
from wavecore.methods.grid import absorbers
from wavecore.methods.grid.layout import solver_grid
from wavecore.methods.spline.derivative import default_neighbours
from wavecore.methods.spline.solver import RECURSIONS, SplineGrid
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError

_DEFAULT_POINTS = 10.0  # for a phase error of 0.1%


@dataclass(frozen=True)
class Spline(Method):
    """Velocity and stress on one grid, with fourth-order derivatives from patched cubic splines, in 2D and 3D.

    Args:
        neighbours: the nodes that a patch sees of the next; 12 in float32 and 20 in float64 by default.
        integrator: of the PML's memory, "strang" or "euler".
        reflection: the PML's target at normal incidence, such as 1e-6; by default it suits the width.
        power: of the PML's damping profile, from 1 to 8.
        kappa: the PML's real stretch at its outer edge, 1 or more.
        alpha: the PML's frequency shift at its inner edge, in 1 / s; by default it suits the wavelet.
        smoothing: whether the medium is smoothed over a node either way.
        points_per_wavelength: sizes the grid from the slowest wave, in place of the model's own.

    Raises:
        InputError: for a value outside its range.

    Example:
        >>> method = wc.Spline(points_per_wavelength=12)
    """

    neighbours: int | None = None
    integrator: str = "strang"
    reflection: float | None = None
    power: int = 4
    kappa: float = 1.0
    alpha: float | None = None
    smoothing: bool = True

    _name = "spline"
    _supports = frozenset({Feature.THREE_DIMENSIONS, Feature.ELASTIC, Feature.VECTOR_FIELDS, Feature.INITIAL_FIELDS})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice(self.integrator, "integrator", RECURSIONS)
        checks.flag(self.smoothing, "smoothing")
        checks.whole(self.power, "power", 1, 8)
        if self.neighbours is not None:
            checks.whole(self.neighbours, "neighbours", 4, 64)
        if self.reflection is not None and checks.positive(self.reflection, "reflection") >= 1:
            raise InputError(f"reflection must be below 1, such as 1e-6, not {self.reflection:g}")
        if checks.finite(self.kappa, "kappa") < 1:
            raise InputError(f"kappa must be 1 or more, not {self.kappa:g}")
        if self.alpha is not None:
            checks.non_negative(self.alpha, "alpha")

    def _discretise(self, problem: Problem, request: Request) -> Discretisation:
        grid = solver_grid(problem, self.points_per_wavelength, _DEFAULT_POINTS)
        width = problem.boundaries.width or absorbers.DEFAULT_WIDTH
        usual = absorbers.velocity_stress_layers(problem, grid, width, request)

        def layer(axis: int, side: int) -> Layer | None:
            if not isinstance(pml := usual[axis][side], Pml):
                return pml
            shift = pml.fading_shift if self.alpha is None else self.alpha
            reflection = self.reflection or pml.reflection
            return replace(pml, reflection=reflection, fading_shift=shift, power=self.power, kappa=self.kappa)

        return SplineGrid(
            grid=grid,
            layers=on_absorbing_faces(problem, layer),
            ranges=problem.summary.inside,
            neighbours=self.neighbours or default_neighbours(problem.dtype),
            integrator=self.integrator,
            smoothing=self.smoothing,
        )
