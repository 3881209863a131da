"""Shares the shots of a gradient among threads or groups of ranks, and adds up what they find."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wavecore.driver.gradients import misfits, request, storage
from wavecore.driver.gradients.differentiator import Differentiator
from wavecore.driver.gradients.result import Gradient
from wavecore.driver.monitor import reporting
from wavecore.driver.options import Options
from wavecore.driver.plan import Plan
from wavecore.driver.planning import Job, Setup, describe, settle
from wavecore.driver.result import Result
from wavecore.media.medium import Medium
from wavecore.media.model import Model
from wavecore.methods.adjoint import Wanted
from wavecore.parallel.team import Team
from wavecore.parallel.workers import in_threads
from wavecore.problem.geometry import Shot
from wavecore.support import checks
from wavecore.support.atomic import check_writable
from wavecore.support.types import Array, Progress

# Gives a shot's observed data, or misfit function, and its weights.
Data = Callable[[int], tuple[misfits.Observed, misfits.Weights | None]]


def prepared(
    team: Team,
    model: Medium,
    shots: Sequence[Shot],
    duration: float,
    options: Options,
    wanted: Wanted,
    plan: Plan | None,
    ranks: int | None = None,
    takes_snapshots: bool = True,
) -> tuple[Job, Setup, storage.Storage]:
    """Collective. The storage holds every frame, whether they fit or not."""
    with team.together():
        options = request.options_for(wanted, model, options, plan)
    job = describe(team, model, shots, duration, options, plan=plan, ranks=ranks)
    if not takes_snapshots:
        job = replace(job, problem=replace(job.problem, snapshots=None))
    with team.together():
        request.check_job(wanted, job)
    setup = settle(job, team)
    setup.clear_for_running(team)
    with team.together():
        if setup.problem.snapshots and setup.problem.snapshots.path:
            check_writable(setup.problem.snapshots.path, setup.snapshot_bytes)
        whole = storage.whole_storage(setup, wanted, job.options)
    return job, setup, whole


def with_implied(options: Options, observed: misfits.Observed) -> Options:
    implied = misfits.implied_options(observed)
    return replace(options, **{name: value for name, value in implied.items() if getattr(options, name) is None})  # type: ignore[arg-type]


@dataclass
class _Share:
    """What one solver's shots come to, on one of its ranks."""

    by_nodes: dict[str, Array] = field(default_factory=dict)
    by_shot: dict[int, tuple[float, list[Array]]] = field(default_factory=dict)  # the misfit, and by the wavelets
    result: Result | None = None


@dataclass(frozen=True)
class Sum:
    """The gradient over all shots of a set-up."""

    setup: Setup
    wanted: Wanted
    data: Data

    def _misfit(self, index: int) -> misfits.Misfit:
        shots = self.setup.problem.shots
        label = "observed" if len(shots) == 1 else f"observed[{index}]"
        return misfits.misfit_of(*self.data(index), self.setup, shots[index], label)

    def _work(
        self, numbers: range, held: storage.Storage, team: Team, report: Progress, after_shot: Callable[[], object]
    ) -> _Share:
        share = _Share()
        if not numbers:
            return share
        differentiator = Differentiator(self.setup, self.wanted, held, team)
        for index in numbers:
            share.result = differentiator.forward(self.setup.problem.shots[index], report)
            with team.together():
                value, by_traces = misfits.evaluated(self._misfit(index), share.result.traces)
            share.by_shot[index] = value, differentiator.backward(by_traces)
            with team.together():
                after_shot()
        share.by_nodes, light = differentiator.totals()
        share.by_nodes |= {} if light is None else {"illumination": light}
        return share

    def over(
        self,
        world: Team,
        job: Job,
        whole: storage.Storage,
        workers: int | None,
        progress: bool | Progress | None,
        is_survey: bool,
    ) -> Gradient:
        """Collective. Shots go round in turn, so that the sum does not depend on timing."""
        setup, numbers, free = self.setup, range(len(self.setup.problem.shots)), storage.free_for_each(world)
        with world.together():
            # Bad data are found before any shot runs.
            for index in numbers[world.rank :: world.size]:
                self._misfit(index)
            if workers is None:
                # Shots side by side gain a little, and recomputing for lack of memory loses more.
                counts = range(1, min(world.threads, len(numbers)) + 1)
                fit = (n for n in counts if whole.bytes <= storage.budget(whole, setup, job.options, free, n))
                workers = max((n for n in fit if world.threads % n == 0), default=1)
            count = 1 if world.comm else min(checks.whole(workers, "workers"), len(numbers))
            held = storage.fitted(whole, setup, job.options, free, count)
        done, lock = 0, threading.Lock()
        with (
            world.split(job.ranks) as group,
            reporting(progress, world.is_root, "shots" if is_survey else "steps") as report,
        ):
            groups = world.size // job.ranks

            def after_shot() -> None:
                nonlocal done
                with lock:
                    done += groups
                    if is_survey:
                        report(min(done, len(numbers)), len(numbers))

            def work(worker: int, team: Team, check: Callable[[], None]) -> _Share:
                own = numbers[world.rank // job.ranks + worker :: groups * count]
                return self._work(own, held, team, (lambda *_: check()) if is_survey else report, after_shot)

            shares = in_threads(count, world.threads, work) if count > 1 else [work(0, group, lambda: None)]
        return self._added_up(shares, world, storage.with_cost(setup, self.wanted, held), is_survey)

    def _added_up(self, shares: Sequence[_Share], world: Team, plan: Plan, is_survey: bool) -> Gradient:
        model, wanted, gradients = self.setup.problem.model, self.wanted, {}
        assert isinstance(model, Model)
        for name in (*wanted.parameters, *["illumination"] * wanted.illumination):
            first, *others = [share.by_nodes[name] for share in shares if share.by_nodes] or [np.zeros(model.shape)]
            gradients[name] = sum(others, first)
            world.allreduce_sum(gradients[name])
        known = world.allgather({index: found for share in shares for index, found in share.by_shot.items()})
        by_shot = [found for _, found in sorted({i: found for some in known for i, found in some.items()}.items())]
        values, light = np.array([value for value, _ in by_shot]), gradients.pop("illumination", None)
        by_wavelets = {request.WAVELETS: [own for _, found in by_shot for own in found]} if wanted.wavelets else {}
        result = None if is_survey else shares[0].result
        return Gradient(float(values.sum()), gradients | by_wavelets, result, light, values, plan, model)
