"""The contract between a method and the driver: method -> discretisation -> solver."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from wavecore import _core, checks
from wavecore.checks import Array
from wavecore.parallel.team import Team
from wavecore.problem.grid import Box, Grid
from wavecore.problem.problem import Problem
from wavecore.problem.sources import Source

# What is done to a series of steps: nothing, or the leapfrog's own integral or derivative.
Operation = Literal["value", "integral", "derivative"]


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
        return cls(field, rows, np.stack(starts, axis=1), (weights[0] * np.reshape(scale, (-1, 1)), weights[1], weights[2]))

    def entries(self, shape: Sequence[int]) -> Iterator[tuple[Array, Array]]:
        """Each stamp's points within a field of this shape, and their weights: sampling, transposed."""
        for n, corner in enumerate(self.corners):
            indices, weights = [], []
            for start, row, size in zip(corner, (weights[n] for weights in self.weights), shape, strict=True):
                index = start + np.arange(len(row))
                kept = (index >= 0) & (index < size) & (row != 0)
                indices.append(index[kept])
                weights.append(row[kept])
            points = np.stack(np.meshgrid(*indices, indexing="ij"), axis=-1).reshape(-1, 3)
            yield points, np.einsum("i,j,k->ijk", *weights).ravel()


@dataclass(frozen=True)
class SourceTerm:
    """Step n adds `weights` times the wavelet to `points` of a field.

    The wavelet is taken at step n; its integral or derivative half a step later.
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
        """This rank's box of the strided snapshot grid, and its share of the values. Halos are fresh."""

    @abstractmethod
    def locate(self, field: int, point: Sequence[int]) -> Array:
        """Where a point of one of the stepper's fields lies."""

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

    def check_step(self, dt: float) -> None:  # noqa: B027
        """Refuses a step that is stable but that the method cannot use."""

    @abstractmethod
    def build(self, dt: float, team: Team) -> Solver:
        """Not collective: `team.transport` is ready."""


@dataclass(frozen=True)
class Method(ABC):
    points_per_wavelength: float | None = field(default=None, kw_only=True)

    _name: ClassVar[str]

    def __post_init__(self) -> None:
        if self.points_per_wavelength is not None:
            checks.store(self, points_per_wavelength=checks.positive(self.points_per_wavelength, "points_per_wavelength"))

    @abstractmethod
    def _refusal(self, problem: Problem) -> str | None:
        """What in the problem this method cannot honour, if anything."""

    @abstractmethod
    def _discretise(self, problem: Problem, ranks: int, team: Team) -> Discretisation:
        """Collective. `ranks` may differ from the team's size when only a plan is wanted."""
