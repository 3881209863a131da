"""Digests that tie a checkpoint or a survey's shot to the problem that made it."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from wavecore.driver.planning import Setup
from wavecore.parallel.team import Team
from wavecore.problem.geometry import Shot
from wavecore.problem.volume import Volume
from wavecore.problem.wavelets import Wavelet


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.shape, hashlib.sha256(np.ascontiguousarray(value, "<f8")).hexdigest()]
    if isinstance(value, Wavelet):
        return [value.samples, value.dt]
    if dataclasses.is_dataclass(value):
        # Fields at their defaults are left out, so that adding one later keeps old digests.
        given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        defaults = {field.name: field.default for field in dataclasses.fields(value)}
        return [type(value).__name__, {k: v for k, v in given.items() if isinstance(v, np.ndarray) or v != defaults[k]}]
    return value.item() if isinstance(value, np.generic) else str(value)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=_plain, sort_keys=True).encode()).hexdigest()[:32]


def _unordered(pieces: Iterable[Any], team: Team) -> str:
    with team.together():
        total = sum(int(digest(piece), 16) for piece in pieces)
    return digest(sum(team.gather(total)))


def setup_identity(setup: Setup, team: Team) -> dict[str, str]:
    """Collective. A digest for each part of what all shots share; none depends on the number of ranks."""
    problem, schedule = setup.problem, setup.schedule
    grid = problem.model._grid or setup.discretisation.snapshot_grid
    initial = (piece for name, data in problem.initial.items() for piece in Volume(data, grid, name).contents(team.rank, team.size))
    snapshots = problem.snapshots and dataclasses.replace(problem.snapshots, path=None)
    return {
        "model": _unordered(problem.model._contents(team.rank, team.size), team),
        "initial fields": _unordered(initial, team),
        "method": digest([setup.plan.method, setup.plan.shape, problem.dtype]),
        "boundaries": digest(problem.boundaries),
        "timing": digest([problem.duration, f"{schedule.dt:.9e}", f"{schedule.sample_interval:.9e}", schedule.correct_dispersion]),
        "output": digest([problem.record, snapshots]),
    }


def shot_identity(shared: Mapping[str, str], shot: Shot) -> dict[str, str]:
    return {**shared, "sources": digest(shot.sources), "receivers": digest(shot.receivers)}


def differences(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    return ", ".join(name for name in new if old.get(name) != new[name])
