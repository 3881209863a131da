"""Digests that tie a checkpoint or a survey's shot to the problem that made it."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from wavecore.driver.planning import Setup
from wavecore.media.volume import Volume
from wavecore.parallel.team import Team
from wavecore.problem.geometry import Shot
from wavecore.support.digests import digest


def _unordered(pieces: Iterable[Any], team: Team) -> str:
    with team.together():
        total = sum(int(digest(piece), 16) for piece in pieces)
    return digest(sum(team.gather(total)))


def setup_identity(setup: Setup, team: Team) -> dict[str, str]:
    """Collective. A digest for each part of what all shots share; none depends on the number of ranks."""
    problem, schedule = setup.problem, setup.schedule
    grid = problem.model._grid or setup.discretisation.snapshot_grid
    initial = (
        piece
        for name, data in problem.initial.items()
        for piece in Volume(data, grid, name).contents(team.rank, team.size)
    )
    snapshots = problem.snapshots and dataclasses.replace(problem.snapshots, path=None)
    return {
        "model": _unordered(problem.model._contents(team.rank, team.size), team),
        "initial fields": _unordered(initial, team),
        "method": digest([setup.plan.method, setup.plan.shape, problem.dtype]),
        "boundaries": digest(problem.boundaries),
        "timing": digest(
            [problem.duration, f"{schedule.dt:.9e}", f"{schedule.sample_interval:.9e}", schedule.correct_dispersion]
        ),
        "output": digest([problem.record, snapshots]),
    }


def shot_identity(shared: Mapping[str, str], shot: Shot) -> dict[str, str]:
    return {**shared, "sources": digest(shot.sources), "receivers": digest(shot.receivers)}


def differences(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    return ", ".join(name for name in new if old.get(name) != new[name])
