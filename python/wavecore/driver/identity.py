"""Ties a checkpoint or a survey's shots to the problem that made them, and takes up the plan that they were run on."""

import dataclasses
from collections.abc import Iterable, Mapping

from wavecore.driver.plan import FrozenPlan
from wavecore.driver.planning import Job, Setup, settle
from wavecore.media.volume import Volume
from wavecore.methods.base import Request
from wavecore.numerics.grid import Grid
from wavecore.parallel.team import Team
from wavecore.problem.geometry import Shot
from wavecore.support import records
from wavecore.support.digests import digest
from wavecore.support.errors import InputError

Identity = dict[str, str]
# These say how a plan was asked for. Two ways of asking may settle the same plan.
_REQUEST = {"method", "step"}


def _unordered(pieces: Iterable[object], team: Team) -> str:
    with team.together():
        total = sum(int(digest(piece), 16) for piece in pieces)
    return digest(sum(team.allgather(total)))


def _initial_fields(job: Job, grid: Grid, team: Team) -> str:
    volumes = (Volume(data, grid, name) for name, data in job.problem.initial.items())
    return _unordered((piece for volume in volumes for piece in volume.contents(team.rank, team.size)), team)


def job_identity(job: Job, team: Team) -> Identity:
    """Collective. A digest for each part of what all shots share. None depends on the ranks, or on any default that
    a plan settles.
    """
    problem, options, model = job.problem, job.options, job.problem.model
    shapes = [data.shape for data in problem.initial.values() if not callable(data) and data.shape]
    cells = [count - 1 for count in shapes[0]] if shapes else 128
    grid = model.grid or Grid.spanning(model.lower, model.upper, (model.upper - model.lower) / cells)
    snapshots = problem.snapshots and dataclasses.replace(problem.snapshots, path=None)
    return {
        "model": _unordered(model.contents(team.rank, team.size), team),
        "initial fields": _initial_fields(job, grid, team),
        "method": digest(job.frozen or options.method),
        "step": digest(options.step),
        "precision": digest(problem.dtype),
        "boundaries": digest(problem.boundaries),
        "timing": digest([problem.duration, options.sample_interval, options.corrects_dispersion]),
        "output": digest([problem.record, snapshots]),
    }


def _version_1_identity(job: Job, setup: Setup, identity: Identity, team: Team) -> Identity:
    """Collective. Files without a plan hold digests of the grid and step that their release's defaults gave."""
    problem, schedule = job.problem, setup.schedule
    timing = [problem.duration, f"{schedule.dt:.9e}", f"{schedule.sample_interval:.9e}", schedule.correct_dispersion]
    return {
        **{name: value for name, value in identity.items() if name not in ("step", "precision")},
        "initial fields": _initial_fields(job, problem.model.grid or setup.discrete.snapshot_grid, team),
        "method": digest([setup.plan.method, setup.plan.shape, problem.dtype]),
        "timing": digest(timing),
    }


def shot_identity(shot: Shot) -> Identity:
    return {"sources": digest(shot.sources), "receivers": digest(shot.receivers)}


class Predecessors:
    """Settles a job so that it goes on with what an earlier run left, and tells whether files are that run's."""

    def __init__(self, job: Job, team: Team, found: Mapping[str, str] | None, plan: str | None) -> None:
        """Collective. `found` and `plan` are from any one of its files."""
        self.identity = job_identity(job, team)
        unchanged = found is not None and all(found.get(name) == value for name, value in self.identity.items())
        frozen = _read_plan(plan) if plan else None
        request = Request(as_release_1=found is not None and "step" not in found)
        self.setup = settle(dataclasses.replace(job, frozen=frozen) if frozen and unchanged else job, team, request)
        self._without_plan = _version_1_identity(job, self.setup, self.identity, team) if found is not None else {}
        self._excused = _REQUEST if frozen == self.setup.plan._frozen else set()

    def check(self, what: str, found: Mapping[str, str], own: Identity, cure: str) -> None:
        """`own` holds the digests that belong to this file alone."""
        expected, excused = (self.identity, self._excused) if "step" in found else (self._without_plan, set())
        if changed := [
            name for name, value in (expected | own).items() if found.get(name) != value and name not in excused
        ]:
            raise InputError(f"{what} is of another problem (it differs in: {', '.join(changed)}); {cure}")


def _read_plan(text: str) -> FrozenPlan:
    try:
        return records.from_json(text, FrozenPlan)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"an earlier run left a plan that this wavecore cannot read ({error}); upgrade it") from None
