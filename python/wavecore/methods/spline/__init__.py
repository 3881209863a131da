"""Distributed local splines (Guo, Li and Xiong 2023)."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavecore.methods.absorbing import pml
from wavecore.methods.base import Discretisation, Method
from wavecore.methods.grid import velocity_stress
from wavecore.methods.grid.layout import DEFAULT_WIDTH, Layout, resolution, solver_grid
from wavecore.methods.grid.stability import limiting_speed
from wavecore.methods.spline import ends
from wavecore.methods.spline.derivative import default_neighbours
from wavecore.methods.spline.solver import RECURSIONS, SplineGrid, smoothed_density, smoothed_values
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError

_POINTS_NEEDED = 5.5  # for a phase error of 1%
_FREE_SURFACE_STEP = 0.96


@dataclass(frozen=True)
class Spline(Method):
    """Velocity and stress on one grid, with fourth-order derivatives from patched cubic splines.

    Attributes:
        neighbours: the nodes that a patch sees of the next; 12 in float32 and 20 in float64 by default.
        integrator: of the PML's memory, "strang" or "euler".
        reflection: the PML's target at normal incidence; by default it suits the width.
        power: of the PML's damping profile.
        kappa: the PML's real stretch at its outer edge.
        alpha: the PML's frequency shift at its inner edge, in 1 / s; by default it suits the wavelet.
        smoothing: whether the medium is smoothed over a node either way.
    """

    neighbours: int | None = None
    integrator: str = "strang"
    reflection: float | None = None
    power: int = 4
    kappa: float = 1.0
    alpha: float | None = None
    smoothing: bool = True

    _name = "spline"
    _honours = frozenset({"a 3D model", "elastic waves", "vector fields", "initial fields"})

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

    def _discretise(self, problem: Problem, ranks: int, team: Team) -> Discretisation:
        layout = Layout(
            solver_grid(problem, self.points_per_wavelength, 10.0),
            problem.faces,
            problem.boundaries.width or DEFAULT_WIDTH,
        )
        layout.require(lambda axis: 9 if 0 in layout.layers[axis] else 8 - layout.width, "Spline")
        grid, ndim = layout.grid, problem.ndim
        neighbours = self.neighbours or default_neighbours(problem.dtype)
        taps = np.abs(ends.ROOT) ** np.abs(np.arange(-5, 6)) * (np.arange(-5, 6) != 0)
        medium = (problem, layout.inner, self.smoothing)
        values, density = functools.partial(smoothed_values, *medium), functools.partial(smoothed_density, *medium)
        speed = limiting_speed(problem, layout.inner, taps, values, density, team)
        limit = 2 / (speed * np.sqrt(3) * np.linalg.norm(np.reciprocal(grid.spacing)))
        if problem.elastic and any("free" in kinds for kinds in problem.faces):
            limit *= _FREE_SURFACE_STEP
        points, warnings = resolution(problem, max(grid.spacing), _POINTS_NEEDED, "Spline")
        decomposition = layout.decompose(ranks, thinnest=neighbours + 1, end=2, layer_cost=1.3)
        fields = velocity_stress.field_count(problem)
        block = decomposition.largest_block
        scratch = team.threads * 9 * 48 ** (ndim - 1) * block[-1] * problem.dtype.itemsize // (3 if ndim == 3 else 1)
        given: dict[str, Any] = {
            "reflection": self.reflection,
            "fading_shift": self.alpha,
            "power": self.power,
            "kappa": self.kappa,
        }
        return SplineGrid(
            scheme=f"Spline, {'elastic' if problem.elastic else 'acoustic'}",
            dt_limit=float(limit),
            points_per_wavelength=points,
            unknowns=layout.points * fields,
            memory=layout.memory(
                decomposition,
                problem.dtype,
                0,
                fields + (3 if problem.elastic else 1 + ndim),
                2 * ndim**problem.elastic,
            )
            + scratch,
            decomposition=decomposition,
            warnings=warnings,
            problem=problem,
            layout=layout,
            neighbours=neighbours,
            profile=dataclasses.replace(
                pml.first_order_profile(problem, layout), **{k: v for k, v in given.items() if v is not None}
            ),
            integrator=self.integrator,
            smoothing=self.smoothing,
        )
