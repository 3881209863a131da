"""Everything that is settled before the first step."""

import functools
import math
import operator
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from wavecore import methods
from wavecore.driver.schedule import Schedule
from wavecore.media.elevation import Elevation
from wavecore.media.medium import Medium
from wavecore.methods.base import Discretisation, Method
from wavecore.parallel import machine
from wavecore.parallel.team import Team
from wavecore.problem.advice import advice
from wavecore.problem.geometry import Shot
from wavecore.problem.problem import Problem, make_problem
from wavecore.support import checks
from wavecore.support.checks import format_bytes
from wavecore.support.digests import digest
from wavecore.support.errors import InputError, WavecoreWarning
from wavecore.support.types import Array, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plan:
    """What a run would do. `shape` includes the absorbing layers; `memory` is in bytes, on the fullest rank.

    On a mesh of blocks, `shape` holds the number of points alone, and `spacing` the least and the greatest.
    """

    method: Method
    scheme: str
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    dt: float
    dt_limit: float
    steps: int
    sample_interval: float
    samples: int
    points_per_wavelength: float
    unknowns: int
    memory: int
    decomposition: Any
    warnings: tuple[str, ...]
    _mesh_lines: Callable[[], Iterable[tuple[Array, bool]]] = field(repr=False, compare=False)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draws the mesh, in 3D on an x-z section, and saves the picture if given a path."""
        from wavecore.plot.models import plot_mesh

        return plot_mesh(self._mesh_lines(), self.scheme, path)

    def __str__(self) -> str:
        joint = " x " if len(self.shape) > 1 else " to "
        rows = [
            ("method", self.scheme),
            ("grid", f"{' x '.join(map(str, self.shape))} points at {joint.join(f'{h:.4g}' for h in self.spacing)} m"),
            ("unknowns", f"{self.unknowns:,}"),
            ("resolution", f"{self.points_per_wavelength:.3g} points per shortest wavelength"),
            ("step", f"{self.dt:.4g} s (limit {self.dt_limit:.4g} s), {self.steps:,} steps"),
            ("output", f"{self.samples:,} samples at {self.sample_interval:.4g} s"),
            ("memory", f"{format_bytes(self.memory)} a rank"),
            ("decomposition", str(self.decomposition)),
            *(("warning", text) for text in self.warnings),
        ]
        return "\n".join(f"{name:<14} {text}" for name, text in rows)


@dataclass(frozen=True)
class Setup:
    problem: Problem
    discretisation: Discretisation
    schedule: Schedule
    plan: Plan
    shortfall: str | None  # why the run does not fit this machine, if it does not

    @property
    def snapshot_bytes(self) -> int:
        snapshots = self.problem.snapshots
        return (
            _frame_values(self.problem, self.discretisation)
            * len(snapshots._times(self.problem.duration))
            * self.problem.dtype.itemsize
            if snapshots
            else 0
        )

    def clear_for_running(self, team: Team) -> None:
        """Collective. Issues the warnings, and refuses what would run out of memory."""
        with team.together():
            for text in self.plan.warnings if team.leads else ():
                if text != self.shortfall:
                    warnings.warn(text, WavecoreWarning, stacklevel=3)
            if self.shortfall:
                raise InputError(self.shortfall)


def prepare(
    team: Team,
    model: Any,
    shots: Callable[[], Sequence[Shot]],
    duration: Any,
    *,
    ranks: int | None = None,
    to_run: bool = True,
    streamed: bool = False,
    method: Any = None,
    boundaries: Any = None,
    record: Any = None,
    dt: Any = None,
    sample_interval: Any = None,
    dtype: Any = "float32",
    correct_dispersion: bool = True,
    snapshots: Any = None,
    initial: Any = None,
) -> Setup:
    """Collective. `ranks` share each shot, and are the whole team unless given; `streamed` snapshots take no memory."""
    with team.together():
        ranks = team.size if ranks is None else checks.whole(ranks, "ranks")
        checks.instance(model, "model", Medium, "Model(vp=2000, shape=(201, 201), spacing=10)")  # type: ignore[type-abstract]
        # Reading through a model that is far too large would itself take hours.
        own_grid = model._grid is not None and (
            method is None or (isinstance(method, Method) and method._uses_model_grid)
        )
        if (
            to_run
            and own_grid
            and (shortfall := _shortfall({"the grid alone": 12 * math.prod(model._grid.shape) // ranks}, team))
        ):
            raise InputError(shortfall)
        summary = model._summarise(team.rank, team.size)
    summary = functools.reduce(operator.or_, team.gather(summary))
    with team.together():
        problem = make_problem(model, summary, shots(), duration, boundaries, record, dtype, snapshots, initial)
        method = methods.choose(method, problem)
    outline = [
        method,
        repr(model),
        problem.shots,
        problem.duration,
        problem.boundaries,
        problem.record,
        problem.dtype,
        problem.snapshots,
    ]
    if team.size > 1:
        own = digest([*outline, sorted(problem.initial), repr((dt, sample_interval, correct_dispersion))])
        if len(set(team.gather(own))) > 1:
            raise InputError("the ranks were given different problems; all ranks of comm must pass the same arguments")
    grid = method._discretise(problem, ranks, team)
    with team.together():
        if dt is not None:
            grid.accept_step(checks.positive(dt, "dt"))
        schedule = Schedule.of(problem, grid.dt_limit, dt, sample_interval, correct_dispersion)
        needs = {"the wavefield": grid.memory, **_output_bytes(problem, grid, schedule, ranks, streamed)}
        shortfall = _shortfall(needs, team) if to_run or ranks == team.size else None
        notes = (*advice(problem, schedule.sample_interval), *grid.warnings, *filter(None, [shortfall]))
    plan = Plan(
        method,
        grid.scheme + _smoothing(model),
        grid.shape,
        grid.spacing,
        schedule.dt,
        grid.dt_limit,
        schedule.steps,
        schedule.sample_interval,
        schedule.samples,
        grid.points_per_wavelength,
        grid.unknowns,
        sum(needs.values()),
        grid.decomposition,
        notes,
        grid.mesh_lines,
    )
    return Setup(problem, grid, schedule, plan, shortfall)


def _smoothing(model: Medium) -> str:
    ground = model._elevation.function if model._elevation else None
    if not (isinstance(ground, Elevation) and ground.smoothing):
        return ""
    return f", ground smoothed over {ground.smoothing:g} m and moved by up to {ground.largest_change:.3g} m"


def _frame_values(problem: Problem, grid: Discretisation) -> int:
    assert problem.snapshots
    return math.prod(grid.snapshot_grid.strided(problem.snapshots.stride).shape) * len(problem.snapshot_fields)


def _output_bytes(
    problem: Problem, grid: Discretisation, schedule: Schedule, ranks: int, streamed: bool
) -> dict[str, int]:
    size = problem.dtype.itemsize
    traces = max(len(shot.receivers) for shot in problem.shots) * len(problem.record)
    needs = {
        "traces": traces * ((schedule.steps + schedule.samples) * size + 300 * problem.ndim) + 1300 * schedule.samples
    }
    wavelets = max(len({source.wavelet for source in shot.sources}) for shot in problem.shots)
    needs["source signals"] = (600 + 32 * wavelets) * schedule.steps
    if problem.snapshots:
        values = _frame_values(problem, grid)
        kept = 0 if streamed or problem.snapshots.path else len(problem.snapshots._times(problem.duration))
        needs["snapshots"] = values * kept * size + 24 * values // ranks
    return needs


def _shortfall(needs: dict[str, int], team: Team) -> str | None:
    available = machine.available_memory() // team.ranks_on_node
    if sum(needs.values()) <= available:
        return None
    largest = max(needs, key=needs.__getitem__)
    cure = {
        "snapshots": "stream them to disk with Snapshots(..., path=...), or take fewer",
        "source signals": "use fewer distinct wavelets or a shorter run, and check the units of speed and time",
        "traces": "use fewer receivers or a shorter run, and check the units of speed and time",
    }.get(largest, "use a coarser grid, or spread it over more machines with MPI")
    parts = ", ".join(f"{format_bytes(count)} for {name}" for name, count in needs.items())
    return f"the run needs more memory than the {format_bytes(available)} that is free for each rank: {parts}; {cure}"
