"""The contract between a method and the driver.

    Method  --discretise-->  Discretisation  --load-->  DiscreteProblem  --build-->  Solver

A discretisation holds every choice and no material, so it can be stored and loaded with another medium.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from wavecore import _core
from wavecore.media.features import Feature
from wavecore.media.model import Model
from wavecore.media.summary import Extremes
from wavecore.methods.absorbing.layer import Layers
from wavecore.methods.adjoint import Adjoint, Footprint, Wanted
from wavecore.methods.operators import ReceiverOperator, SourceTerm, Stencils, Timing, displacement_timing
from wavecore.numerics.grid import Box, Grid, axis_names
from wavecore.numerics.relaxation import Relaxation
from wavecore.parallel.decomposition import Decomposition
from wavecore.parallel.partition import Partition
from wavecore.parallel.team import Team
from wavecore.problem import attenuation
from wavecore.problem.batches import SourceBatch
from wavecore.problem.fibre import Fibre, gauges
from wavecore.problem.fields import FIELDS
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, Piece

Stepper = _core.Stepper32 | _core.Stepper64


class KineticEnergy(NamedTuple):
    """On one rank, in the stepper's units."""

    total: float
    greatest: float  # at one point
    place: Array  # of that point


class Solver(ABC):
    """This rank's stepper with a medium in its coefficients. It serves any number of shots."""

    stepper: Stepper

    @abstractmethod
    def source_operator(self, batch: SourceBatch) -> Iterable[SourceTerm]: ...

    @abstractmethod
    def receiver_operator(self, name: str, points: Array) -> ReceiverOperator: ...

    def fibre_operator(self, name: str, fibre: Fibre) -> ReceiverOperator:
        channels, points, vectors = gauges(fibre)
        stencils: list[Stencils] = []
        for axis, letter in enumerate(axis_names(points.shape[1])):
            if len(used := np.flatnonzero(vectors[:, axis])):
                motion = self.receiver_operator("uv"[FIELDS[name].rate] + letter, points[used])
                stencils += (
                    replace(own.scaled(vectors[used[own.rows], axis]), rows=channels[used[own.rows]])
                    for own in motion.stencils
                )
        return replace(motion, stencils=stencils)

    def gradient_snapshot(self, name: str, stride: int, team: Team) -> tuple[Box, Array]:
        """Collective. As `snapshot`, for a strain or a rotation."""
        raise NotImplementedError("a method that has vector fields overrides this")

    @abstractmethod
    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        """This rank's box of the strided snapshot grid, and the values there; NaN marks those of other ranks."""

    @abstractmethod
    def locate(self, field: int, point: Sequence[int]) -> Array:
        """Where a point of one of the stepper's fields lies."""

    @abstractmethod
    def global_place(self, name: str) -> tuple[str, Sequence[int]]:
        """For one of the stepper's named arrays: its name on all ranks, and the global index of its (0, 0, 0)."""

    def state(self) -> Iterator[Piece]:
        """Views of all that changes with time, in names and indices that depend on no padding or rank count."""
        for name, origin, values in self.stepper.named_state():
            shared, start = (name, (0, 0, 0)) if origin is None else self.global_place(name)
            yield Piece(shared, tuple(np.add(start, origin or 0).tolist()), values)

    def prepare_snapshots(self) -> None:
        """Collective; comes before the snapshots of a step."""
        self.stepper.refresh_halos()

    def energies(self) -> Iterator[tuple[float, float, int, Sequence[int]]]:
        """For each field of motion: its kinetic energy, the greatest at one point, the field and that point."""
        raise NotImplementedError("a method that puts a PML on solids overrides this")

    def kinetic_energy(self) -> KineticEnergy:
        parts = list(self.energies())
        _, greatest, field, point = max(parts, key=lambda part: part[1], default=(0.0, 0.0, 0, (0, 0, 0)))
        return KineticEnergy(sum(total for total, *_ in parts), greatest, self.locate(field, point))

    def peak_ground_velocity(self) -> Array:
        """At the ground points; zero at those of other ranks."""
        raise NotImplementedError("a method that has ground points overrides this")

    def receiver_cone(self, points: Array) -> Callable[[int, int], None] | None:
        """Makes the stepper skip what cannot reach these points: a function of the step until which that holds, and of
        the steps now left.
        """
        return None

    def snapshot_timing(self, name: str) -> Timing:
        return displacement_timing(name)

    def adjoint(self, wanted: Wanted) -> Adjoint:
        raise NotImplementedError("a method that gives gradients overrides this")

    def initial_peak(self) -> float:
        """Checks this rank's part of the initial fields, and gives their size in the stepper's units."""
        raise NotImplementedError("a method that takes initial fields overrides this")

    def start_initial(self, scale: float, names: set[str], team: Team) -> None:
        """Makes some initial fields over `scale` the state at t = 0. Collective; no sources are set yet."""
        raise NotImplementedError("a method that takes initial fields overrides this")


@dataclass(kw_only=True)
class DiscreteProblem(ABC):
    """A problem on a discretisation, split over ranks: all that a plan reports, and nothing as large as a field."""

    problem: Problem
    scheme: str
    shape: tuple[int, ...]  # absorbing layers included
    spacing: tuple[float, ...]
    dt_limit: float
    points_per_wavelength: float
    unknowns: int
    memory: int  # bytes on the fullest rank
    decomposition: Decomposition | Partition | str
    snapshot_grid: Grid
    warnings: list[str] = field(default_factory=list)
    steps_velocity: ClassVar[bool] = False  # and stress; else displacement or pressure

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

    def limit_at(self, max_speed: float) -> float:
        """The stable step if rock that fast may come to lie anywhere, even in the smallest cell."""
        return self.dt_limit * min(self.problem.summary.inside.vp_min / max_speed, 1)

    def footprint(self, wanted: Wanted) -> Footprint:
        raise NotImplementedError("a method that gives gradients overrides this")

    def check_step(self, dt: float) -> None:  # noqa: B027
        """Refuses a step that is stable but of no use."""

    def prepare(self, team: Team) -> None:  # noqa: B027
        """Collective; comes before `build`."""

    @abstractmethod
    def build(self, dt: float, team: Team) -> Solver:
        """Not collective: `team.transport` is ready."""


@dataclass(frozen=True, kw_only=True)
class Discretisation(ABC):
    """A grid or mesh, with its stencils and absorbing layers. Each kind is a record, which checkpoints hold."""

    layers: Layers
    ranges: Extremes  # of the medium that it was made for; they set the stepper's units

    @abstractmethod
    def refusal(self, problem: Problem) -> str | None:
        """Why it cannot take a problem that its method supports, if it cannot."""

    @abstractmethod
    def load(self, problem: Problem, ranks: int, team: Team) -> DiscreteProblem:
        """Collective. `ranks` may differ from the team's size when only a plan is wanted."""


@dataclass(frozen=True)
class Request:
    """What bears on a discretisation besides the problem."""

    ranks: int = 1  # that will share the memory
    dt: float | None = None
    max_speed: float = 0.0  # of rock that later models may hold
    finer: float = 1.0  # how many times closer than the method would have them the points are to lie
    as_release_1: bool = False  # whether to choose as the release did whose files hold no plan
    regular: bool = False  # whether to keep to that release's grid or mesh, which may bear a longer step

    @property
    def is_former(self) -> bool:
        return self.as_release_1 or self.regular


def with_gridded_strata(problem: Problem, team: Team) -> Problem:
    """Collective. For a method that asks the other kinds of model for their interfaces."""
    if not isinstance(problem.model, Model):
        return problem
    return replace(problem, strata=problem.model.strata(problem.summary.inside, team, with_speeds=False))


@dataclass(frozen=True)
class Method(ABC):
    """The base of `FD`, `Spline`, `DFDM`, `Curvilinear` and `SEM`.

    Args:
        points_per_wavelength: sizes the grid from the slowest wave at the wavelets' highest frequency.
    """

    points_per_wavelength: float | None = field(default=None, kw_only=True)

    _name: ClassVar[str]
    _supports: ClassVar[frozenset[Feature]]
    _absorbers: ClassVar[tuple[str, ...]] = ("pml", "supergrid")

    def __post_init__(self) -> None:
        if self.points_per_wavelength is not None:
            checks.store(
                self, points_per_wavelength=checks.positive(self.points_per_wavelength, "points_per_wavelength")
            )

    @property
    def _uses_model_grid(self) -> bool:
        return self.points_per_wavelength is None

    def _refusal(self, problem: Problem) -> str | None:
        """What in the problem this method does not support, if anything."""
        if problem.boundaries.absorber not in ("auto", *self._absorbers):
            return f'absorber="{problem.boundaries.absorber}"'
        return next((feature.value for feature in problem.features if feature not in self._supports), None)

    def _surveyed(self, problem: Problem, team: Team) -> Problem:
        """Collective. The problem with whatever more the method must know of its model."""
        return problem

    def _relaxation(self, problem: Problem, finer: float, dt: float) -> Relaxation | None:
        """For a step that is known, or else zero."""
        return None

    def _suits(self, problem: Problem) -> bool:
        """Whether it is to be the default for a problem that it and a later method support."""
        return True

    def _for_one_run(self) -> "Method":
        """The same, less whatever pays only over many shots."""
        return self

    def _own_pml_hazard(self, problem: Problem) -> str | None:
        """A wave of the method's own making that a PML would amplify, if there is one."""
        return None

    @abstractmethod
    def _discretise(self, problem: Problem, request: Request) -> Discretisation: ...


@dataclass(frozen=True)
class AttenuatingMethod(Method):
    mechanisms: int | None = field(default=None, kw_only=True)
    attenuation_band: tuple[float, float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mechanisms is not None:
            checks.store(self, mechanisms=checks.whole(self.mechanisms, "mechanisms", 1, attenuation.MOST_MECHANISMS))
        if self.attenuation_band is not None:
            band = [
                checks.positive(end, "attenuation_band")
                for end in checks.items(self.attenuation_band, "attenuation_band")
            ]
            if len(band) != 2 or not 1.01 * band[0] < band[1] < 1e6 * band[0]:
                raise InputError(
                    f"attenuation_band must be (lowest, highest) in Hz, at most six decades apart, not {band}"
                )
            checks.store(self, attenuation_band=tuple(band))

    def _relaxation(self, problem: Problem, finer: float, dt: float) -> Relaxation | None:
        if finer > 1:
            return attenuation.Demand.of(problem).fitted(None, attenuation.AIM / finer**4, dt)
        return attenuation.Demand.of(problem, self.attenuation_band).fitted(self.mechanisms, self._q_aim, dt)

    @property
    def _q_aim(self) -> float:
        return attenuation.AIM
