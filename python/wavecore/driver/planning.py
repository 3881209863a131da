"""Everything that is settled before the first step: a job is described, then planned, then set up."""

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scipy import fft

from wavecore import methods
from wavecore.driver import memory, relaxations
from wavecore.driver.options import Options
from wavecore.driver.plan import FrozenPlan, Plan
from wavecore.driver.schedule import Schedule, choose_step
from wavecore.media.elevation import Elevation
from wavecore.media.medium import Medium
from wavecore.methods.base import DiscreteProblem, Discretisation, Method, Request
from wavecore.parallel.team import Team
from wavecore.problem import attenuation
from wavecore.problem.advice import advice, lost_digits
from wavecore.problem.boundaries import Boundaries
from wavecore.problem.geometry import Shot
from wavecore.problem.outputs import snapshot_times
from wavecore.problem.problem import Problem, make_problem
from wavecore.support import checks
from wavecore.support.digests import digest
from wavecore.support.errors import InputError, warn


@dataclass(frozen=True)
class Job:
    """What the user asks for, checked."""

    problem: Problem
    options: Options
    method: Method
    ranks: int  # that share each shot
    frozen: FrozenPlan | None  # if a plan was given
    to_run: bool
    streamed: bool  # whether snapshots go to disk, and so take no memory


@dataclass(frozen=True)
class Setup:
    problem: Problem
    discrete: DiscreteProblem
    schedule: Schedule
    plan: Plan
    shortfall: str | None  # why the run does not fit this machine, if it does not

    @property
    def snapshot_bytes(self) -> int:
        count = len(snapshot_times(self.problem.snapshots, self.problem.duration))
        return memory.frame_values(self.discrete) * count * self.problem.dtype.itemsize

    def clear_for_running(self, team: Team, warns: bool = True) -> None:
        """Collective. Issues the warnings, and refuses what would run out of memory."""
        with team.together():
            for text in self.plan.warnings if team.is_root and warns else ():
                if text != self.shortfall:
                    warn(text)
            if self.shortfall:
                raise InputError(self.shortfall)


def describe(
    team: Team,
    model: Medium,
    shots: Sequence[Shot],
    duration: float,
    options: Options,
    *,
    plan: Plan | None = None,
    ranks: int | None = None,
    to_run: bool = True,
    streamed: bool = False,
) -> Job:
    """Collective. `ranks` share each shot, and are the whole team unless given."""
    with team.together():
        ranks = team.size if ranks is None else checks.whole(ranks, "ranks")
        checks.instance(model, "model", Medium, "Model(vp=2000, shape=(201, 201), spacing=10)")  # type: ignore[type-abstract]
        if plan is not None:
            options = options.under(checks.instance(plan, "plan", Plan, "what wc.plan returns")._options)
        # Reading through a model that is far too large would itself take hours.
        if to_run and model.grid is not None and methods.uses_model_grid(options.method):
            least = {"the grid alone": 12 * math.prod(model.grid.shape) // ranks}
            if shortfall := memory.shortfall(least, team):
                raise InputError(shortfall)
        summary = model.summarise(team.rank, team.size)
    summary = functools.reduce(operator.or_, team.allgather(summary))
    frozen = plan._frozen if plan else None
    with team.together():
        given = (options.boundaries, options.record, options.dtype, options.snapshots, options.initial)
        problem = make_problem(model, summary, shots, duration, *given)
        if frozen and frozen.elastic:
            problem = replace(problem, elastic=True)
        if frozen and (refusal := frozen.refusal(problem)):
            raise InputError(f"the plan does not fit: {refusal}")
        method = methods.choose(options.method, problem)
        timing = repr((options.step, options.sample_interval, options.corrects_dispersion))
    if team.size > 1:
        outline = [method, repr(model), problem.shots, problem.duration, problem.boundaries, problem.record]
        own = digest([*outline, problem.dtype, problem.snapshots, sorted(problem.initial), timing, frozen])
        if len(set(team.allgather(own))) > 1:
            raise InputError("the ranks were given different problems; all ranks of comm must pass the same arguments")
    return Job(methods.surveyed(method, problem, team), options, method, ranks, frozen, to_run, streamed)


def settle(job: Job, team: Team, request: Request | None = None) -> Setup:
    """Collective. Loads the problem into the job's plan, or into a new one."""
    try:
        if job.frozen:
            return _under_plan(job, job.frozen, team)
        return _plan_anew(job, team, replace(request or Request(), ranks=team.size, dt=job.options.step))
    except MemoryError:
        raise InputError(
            "even the planning of this run needs more memory than is free; check the units of speeds, lengths and "
            "frequencies"
        ) from None


def _under_plan(job: Job, frozen: FrozenPlan, team: Team) -> Setup:
    with team.together():
        job = replace(job, problem=relaxations.under_plan(job.method, job.problem, frozen))
    discrete, dt = frozen.discretisation.load(job.problem, job.ranks, team), frozen.dt
    with team.together():
        discrete.check_step(dt)
        if dt > discrete.dt_limit:
            fastest, lossy = job.problem.summary.inside.vp_max, job.problem.relaxation is not None
            # The mechanisms, and with them the unrelaxed speed, change a little with the step.
            fastest *= 1.01 * relaxations.unrelaxing(job.problem) if lossy else 1
            raise InputError(
                f"the plan cannot run this model stably: its step of {dt:.6g} s is above the model's limit of "
                f"{discrete.dt_limit:.6g} s, with vp up to {fastest:.6g} m/s{' at high frequencies, by Q' * lossy}. "
                f"Make the plan with this model, or with a max_speed of {fastest:.6g} or more"
            )
        setup = _set_up(job, frozen, discrete, discrete.dt_limit, team)
    return setup


def _discretised(job: Job, team: Team, request: Request) -> tuple[Job, Discretisation, DiscreteProblem]:
    if request.is_former:
        job = replace(job, method=methods.choose_as_release_1(job.options.method, job.problem))
    with team.together(), fft.set_workers(team.threads):
        discretisation = methods.discretise(job.method, job.problem, request)
        first = methods.with_relaxation(job.method, job.problem, request, 0.0)
    discrete = discretisation.load(first, job.ranks, team)
    with team.together():
        problem = relaxations.refitted(job.method, first, request, discrete.dt_limit)
    if problem is not first:
        discrete = discretisation.load(problem, job.ranks, team)
    return replace(job, problem=problem), discretisation, discrete


def _plan_anew(job: Job, team: Team, request: Request) -> Setup:
    problem, model = job.problem, job.problem.model
    job, discretisation, discrete = _discretised(job, team, request)
    if request.dt and request.dt > (best := discrete.dt_limit):
        # A program that states its step keeps the grid that it chose the step for.
        former = _discretised(job, team, replace(request, regular=True))
        if request.dt <= former[2].dt_limit:
            job, discretisation, discrete = former
            discrete.warnings.append(
                f"dt = {request.dt:.6g} s is too long for the grid that suits this model best, so the run takes a "
                f"less accurate one; leave dt out, or make it {best:.6g} s or less"
            )
    with team.together():
        if request.dt:
            discrete.check_step(request.dt)
        limit = (
            discrete.limit_at(request.max_speed * max(relaxations.unrelaxing(job.problem), 1))
            if request.max_speed
            else discrete.dt_limit
        )
        dt = choose_step(problem, limit, request.dt)
        frozen = FrozenPlan(
            discretisation,
            dt,
            tuple(model.lower.tolist()),
            tuple(model.upper.tolist()),
            problem.elastic,
            job.problem.relaxation,
        )
        setup = _set_up(job, frozen, discrete, limit, team)
    return setup


def _set_up(job: Job, frozen: FrozenPlan, discrete: DiscreteProblem, limit: float, team: Team) -> Setup:
    problem, options = job.problem, job.options
    schedule = Schedule.of(problem, frozen.dt, options.sample_interval, options.corrects_dispersion)
    needs = memory.needs(discrete, schedule, job.ranks, job.streamed)
    shortfall = memory.shortfall(needs, team) if job.to_run or job.ranks == team.size else None
    layers = methods.report_layers(job.method, problem, frozen.discretisation.layers)
    misfit = 0.0
    if problem.relaxation:
        attenuation.check_relaxed(problem)
        misfit = attenuation.Demand.of(problem).error(problem.relaxation, schedule.dt)
    doubts = [*discrete.warnings, *layers.warnings, *attenuation.warnings(misfit), *filter(None, [shortfall])]
    doubts += () if discrete.steps_velocity else lost_digits(problem, schedule.dt)
    plan = Plan(
        job.method,
        discrete.scheme + _smoothing(problem.model),
        discrete.shape,
        discrete.spacing,
        schedule.dt,
        limit,
        schedule.steps,
        schedule.sample_interval,
        schedule.samples,
        discrete.points_per_wavelength,
        discrete.unknowns,
        sum(needs.values()),
        discrete.decomposition,
        (*advice(problem, schedule.sample_interval), *doubts),
        layers.absorber,
        layers.width,
        layers.reflection,
        problem.mechanisms,
        attenuation.describe(problem, misfit) if problem.relaxation else "",
        layers.reason,
        frozen,
        replace(
            options,
            method=job.method,
            boundaries=options.boundaries or Boundaries(),
            record=problem.record,
            dt=frozen.dt,
        ),
        discrete.mesh_lines,
    )
    return Setup(problem, discrete, schedule, plan, shortfall)


def _smoothing(model: Medium) -> str:
    ground = model.elevation.function if model.elevation else None
    if not (isinstance(ground, Elevation) and ground.smoothing):
        return ""
    return f", ground smoothed over {ground.smoothing:g} m and moved by up to {ground.largest_change:.3g} m"
