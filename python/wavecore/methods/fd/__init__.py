"""Finite differences on a regular grid."""

from dataclasses import dataclass

import numpy as np

from wavecore import checks
from wavecore.errors import InputError
from wavecore.methods.base import Discretisation, Method
from wavecore.methods.fd import conventional, staggered, stencils
from wavecore.methods.grid.layout import DEFAULT_WIDTH, Layout, solver_grid
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem


@dataclass(frozen=True)
class FD(Method):
    """Finite differences of an even `order` from 2 to 16.

    Pressure at constant density is stepped on a conventional grid, which is faster, unless `staggered`
    is set. Everything else is stepped as velocity and stress on a staggered grid.
    """

    order: int = 8
    staggered: bool = False

    _name = "fd"
    _honours = frozenset({"a 3D model", "elastic waves", "fluid and solid in one model", "vector fields", "initial fields"})

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.whole(self.order, "order", 2, 16) % 2:
            raise InputError(f"order must be even, from 2 to 16, not {self.order}")
        checks.store(self, order=int(self.order))

    def _discretise(self, problem: Problem, ranks: int, team: Team) -> Discretisation:
        inside = problem.summary.inside
        scalar = problem.pressure_only and inside.rho_min == inside.rho_max and not self.staggered
        scheme = conventional if scalar else staggered
        default = np.clip(stencils.points_needed(scheme.symbol(self.order), 1e-4), 7 if problem.elastic else 0, 30)
        grid = solver_grid(problem, self.points_per_wavelength, float(default))
        layout = Layout(grid, problem.faces, problem.boundaries.width or DEFAULT_WIDTH)
        return scheme.discretise(problem, layout, self.order, ranks, team)
