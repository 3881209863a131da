"""What the plans of the grid methods have in common."""

from dataclasses import dataclass, field

from wavecore.methods.base import Discretisation
from wavecore.methods.grid.layout import Layout
from wavecore.numerics.grid import Grid
from wavecore.problem.problem import Problem


@dataclass(kw_only=True)
class GridDiscretisation(Discretisation):
    problem: Problem
    layout: Layout
    shape: tuple[int, ...] = field(init=False)
    spacing: tuple[float, ...] = field(init=False)
    snapshot_grid: Grid = field(init=False)

    def __post_init__(self) -> None:
        self.shape, self.spacing = self.layout.grid.shape, self.layout.grid.spacing
        self.snapshot_grid = self.layout.inner
