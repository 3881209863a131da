"""Builds each snapshot from the steps around its time, and keeps it in memory or in a file."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from wavecore.driver.planning import Setup
from wavecore.io.results import SnapshotFile, merge_into
from wavecore.methods.base import Solver
from wavecore.numerics.grid import as_slices
from wavecore.parallel.team import Team
from wavecore.support.types import Array


class SnapshotRecorder:
    def __init__(self, setup: Setup, solver: Solver, team: Team, amplitude: float, path: Any) -> None:
        problem = setup.problem
        self._solver, self._team, self._amplitude = solver, team, amplitude
        self._stride = problem.snapshots.stride if problem.snapshots else 1
        self.times = problem.snapshots._times(problem.duration) if problem.snapshots else np.empty(0)
        self.grid = setup.discretisation.snapshot_grid.strided(self._stride)
        self.warp = setup.discretisation.snapshot_warp(self._stride) if problem.snapshots else None
        self._due: dict[int, list[tuple[str, int, float, bool]]] = defaultdict(list)
        for name in problem.snapshot_fields:
            for index, time in enumerate(self.times):
                steps = setup.schedule.snapshot_steps(time, solver.snapshot_timing(name))
                for step, weight in steps:
                    self._due[step].append((name, index, weight, step == steps[-1][0]))
        self._steps = np.array([*sorted(self._due), setup.schedule.steps])
        self._pending: dict[str, Array] = {}
        shape = (len(self.times), *self.grid.shape)
        self._streams = path is not None
        self.file = SnapshotFile(path, problem.snapshot_fields, shape, problem.dtype) if path and team.leads else None
        self.kept = {} if path else {name: np.zeros(shape, problem.dtype) for name in problem.snapshot_fields}

    def next_step(self, step: int) -> int:
        return int(self._steps[np.searchsorted(self._steps, step, side="right")])

    def visit(self, step: int) -> None:
        """Collective."""
        if step not in self._due:
            return
        self._solver.prepare_snapshots()
        current = None
        for name, index, weight, last in self._due[step]:
            key = f"{name}{index}"
            with self._team.together():
                if name != current:
                    current, (box, values) = name, self._solver.snapshot(name, self._stride)
                self._pending[key] = self._pending.get(key, 0) + weight * self._amplitude * values
            if not last:
                continue
            place = (index, *as_slices(box))
            if self._streams:
                self._team.funnel(
                    (name, place, self._pending.pop(key)), lambda piece: self.file.write(*piece) if self.file else None
                )
            else:
                merge_into(self.kept[name], place, self._pending.pop(key))

    def state(self) -> dict[str, Array]:
        if self.file:
            self.file.flush()
        return {f"{kind}/{key}": values for kind, held in self._held().items() for key, values in held.items()}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        for kind, held in self._held().items():
            held.update({key.partition("/")[2]: values for key, values in arrays.items() if key.startswith(f"{kind}/")})

    def _held(self) -> dict[str, dict[str, Array]]:
        return {"pending": self._pending, "snapshots": self.kept}
