"""The contract between a method and the driver: method -> discretisation -> solver."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from wavecore import _core
from wavecore.numerics.grid import Box, Grid
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.problem.sources import Source
from wavecore.support import checks
from wavecore.support.types import Array

# What is done to a series of steps: nothing, or the leapfrog's own integral or derivative.
Operation = Literal["value", "integral", "double integral", "derivative"]


@dataclass(frozen=True)
class Stamps:
    """Products of 1D weights on one field, one for each of `rows`. Indices are the stepper's: [x, y, z]."""

    field: int
    rows: Array
    corners: Array
    weights: tuple[Array, Array, Array]

    @classmethod
    def of(cls, field: int, rows: Array, axes: Sequence[tuple[Array, Array]], scale: Any = 1.0) -> "Stamps":
        """From each axis's first indices and weights. In 2D there is no y."""
        starts, weights = [axis[0] for axis in axes], [axis[1] for axis in axes]
        if len(axes) == 2:
            starts.insert(1, np.zeros(len(rows), dtype=np.int64))
            weights.insert(1, np.ones((len(rows), 1)))
        return cls(
            field, rows, np.stack(starts, axis=1), (weights[0] * np.reshape(scale, (-1, 1)), weights[1], weights[2])
        )

    def total(self, shape: Sequence[int]) -> tuple[Array, Array]:
        """The points that the stamps touch in a field of this shape, and their summed weights: sampling, transposed."""
        first = self.corners.min(axis=0)
        widths = [weights.shape[1] for weights in self.weights]
        summed = np.zeros(self.corners.max(axis=0) - first + widths)
        for corner, *weights in zip(self.corners - first, *self.weights, strict=True):
            summed[tuple(slice(n, n + width) for n, width in zip(corner, widths, strict=True))] += np.einsum(
                "i,j,k->ijk", *weights
            )
        points = np.argwhere(summed) + first
        inside = ((points >= 0) & (points < shape)).all(axis=1)
        return points[inside], summed[summed != 0][inside]


@dataclass(frozen=True)
class SourceTerm:
    """Step n adds `weights` times the wavelet to `points` of a field.

    The wavelet and its double integral are taken at step n; its integral or derivative half a step later.
    """

    field: int
    points: Array
    weights: Array
    operation: Operation = "value"


@dataclass(frozen=True)
class Timing:
    """How a named field follows from what the stepper holds at step n, which is for time n - lag."""

    lag: float = 0.0
    operation: Operation = "value"


@dataclass(frozen=True)
class Probe:
    """The stamps for a field at receivers, and the factors that bring their sums to SI units."""

    stamps: list[Stamps]
    scale: Any = 1.0
    timing: Timing = Timing()


class Solver(ABC):
    """This rank's stepper with its coefficients in place. It serves any number of shots."""

    stepper: _core.Stepper32 | _core.Stepper64

    @abstractmethod
    def source_terms(self, source: Source) -> Iterable[SourceTerm]: ...

    @abstractmethod
    def probe(self, name: str, points: Array) -> Probe: ...

    @abstractmethod
    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        """This rank's box of the strided snapshot grid, and the values there; NaN marks those of other ranks."""

    @abstractmethod
    def locate(self, field: int, point: Sequence[int]) -> Array:
        """Where a point of one of the stepper's fields lies."""

    def prepare_snapshots(self) -> None:
        """Collective; comes before the snapshots of a step."""
        self.stepper.refresh_halos()

    def peak_ground_velocity(self) -> Array:
        """At the discretisation's ground points; zero at those of other ranks."""
        raise NotImplementedError("a method that has ground points overrides this")

    def snapshot_timing(self, name: str) -> Timing:
        return Timing()

    def initial_peak(self) -> float:
        """Checks this rank's part of the initial fields, and gives their size in the stepper's units."""
        raise NotImplementedError("a method that takes initial fields overrides this")

    def start_initial(self, scale: float) -> None:
        """Makes the initial fields over `scale` the state at t = 0. Collective; no sources are set yet."""
        raise NotImplementedError("a method that takes initial fields overrides this")


@dataclass(kw_only=True)
class Discretisation(ABC):
    """All that a plan reports. It holds nothing as large as the wavefield."""

    scheme: str
    shape: tuple[int, ...]  # absorbing layers included
    spacing: tuple[float, ...]
    dt_limit: float
    points_per_wavelength: float
    unknowns: int
    memory: int  # bytes on the fullest rank
    decomposition: Any
    snapshot_grid: Grid
    warnings: list[str] = field(default_factory=list)

    def mesh_lines(self) -> Iterable[tuple[Array, bool]]:
        """The mesh on an x-z section as rows of points, each with whether it is drawn bold."""
        grid = self.snapshot_grid
        corners = np.array([grid.origin, grid.upper])[:, [0, -1]]
        for axis in (0, -1):
            for n, coordinate in enumerate(grid.coordinates(axis)):
                yield np.where(np.arange(2) == axis % 2, coordinate, corners), n in (0, grid.shape[axis] - 1)

    def snapshot_warp(self, stride: int) -> tuple[Array, Array] | None:
        """Two factors whose product moves each node of the strided snapshot grid to where it lies."""
        return None

    def ground_points(self) -> Array | None:
        return None

    def prepare(self, team: Team) -> None:
        """Collective; comes before `build`."""

    def accept_step(self, dt: float) -> None:
        """Adapts to the step that the user asks for, or refuses one that is stable but of no use."""

    @abstractmethod
    def build(self, dt: float, team: Team) -> Solver:
        """Not collective: `team.transport` is ready."""


@dataclass(frozen=True)
class Method(ABC):
    points_per_wavelength: float | None = field(default=None, kw_only=True)

    _name: ClassVar[str]
    _honours: ClassVar[frozenset[str]]  # among Problem.demands

    def __post_init__(self) -> None:
        if self.points_per_wavelength is not None:
            checks.store(
                self, points_per_wavelength=checks.positive(self.points_per_wavelength, "points_per_wavelength")
            )

    @property
    def _uses_model_grid(self) -> bool:
        return self.points_per_wavelength is None

    def _refusal(self, problem: Problem) -> str | None:
        """What in the problem this method cannot honour, if anything."""
        return next((demand for demand in problem.demands if demand not in self._honours), None)

    @abstractmethod
    def _discretise(self, problem: Problem, ranks: int, team: Team) -> Discretisation:
        """Collective. `ranks` may differ from the team's size when only a plan is wanted."""
