"""One shot, advanced in chunks."""

import math
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from wavecore.driver import identity
from wavecore.driver.monitor import Report, deferred_signals, stop_for
from wavecore.driver.operators import wire
from wavecore.driver.planning import Setup
from wavecore.driver.snapshots import SnapshotRecorder
from wavecore.io import checkpoints, results
from wavecore.methods.base import Solver
from wavecore.parallel.team import Team
from wavecore.problem.geometry import Shot
from wavecore.problem.outputs import Checkpoint
from wavecore.results.recording import Recording, Stats, section_row, warped
from wavecore.support.checks import format_point
from wavecore.support.digests import digest
from wavecore.support.errors import InputError, InstabilityError, WavecoreWarning

_CHUNK_SECONDS = 0.2
_GUARD_STEPS = 64
# Sources add at most 1 a step, so no stable run comes near this many times the steps taken.
_GROWTH_LIMIT = 1e7


def build_solver(setup: Setup, team: Team) -> Solver:
    """Collective."""
    _ = team.transport
    setup.discretisation.prepare(team)
    with team.together():
        try:
            solver = setup.discretisation.build(setup.schedule.dt, team)
        except MemoryError:
            raise InputError(
                f"out of memory while setting up {setup.plan.unknowns:,} unknowns; use a coarser grid"
            ) from None
        except ValueError as error:
            raise InputError(str(error)) from None
    return solver


class Run:
    """All of it is collective."""

    def __init__(
        self,
        setup: Setup,
        solver: Solver,
        shot: Shot,
        team: Team,
        snapshot_path: Path | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.setup, self.solver, self.shot, self.team, self.checkpoint = setup, solver, shot, team, checkpoint
        self.snapshot_path = snapshot_path
        self.step = 0
        self.identity: dict[str, str] = {}
        self.wiring = wire(setup, solver, shot, team)
        with team.together():
            rows = len(shot.receivers) * len(setup.problem.record)
            self.raw = np.zeros((setup.schedule.steps, rows), setup.problem.dtype)
            self.snapshots = SnapshotRecorder(setup, solver, team, self.wiring.amplitude, snapshot_path)
        if checkpoint:
            self.identity = identity.shot_identity(identity.setup_identity(setup, team), shot)
            self.identity["snapshot file"] = digest(snapshot_path is not None)
            self._resume(checkpoint.path)

    def complete(self, report: Report, started: float, **labels: Any) -> Recording:
        """`started` is when the user's wait began; `labels` go into the recording."""
        file = self.snapshots.file
        try:
            with self.team.together():
                if file:
                    file.open(self.identity, resume=self.step > 0)
            self._advance(report)
            recording = self._recording(started, labels)
            with self.team.together():
                if file:
                    file.finish(recording)
        finally:
            if file:
                file.close(keep=bool(self.checkpoint and self.checkpoint.path.exists()))
        if self.snapshot_path:
            with self.team.together():
                recording.snapshots = results.read_snapshots(self.snapshot_path)
        if self.checkpoint and not self.checkpoint.keep:
            checkpoints.remove(self.checkpoint.path, self.team)
        return recording

    def _advance(self, report: Report) -> None:
        steps, chunk = self.setup.schedule.steps, 1
        guarded, saved = self.step, time.monotonic()
        if not self.step:
            self.snapshots.visit(0)
        with deferred_signals(terminate_too=self.checkpoint is not None) as caught:
            while self.step < steps:
                first, began = self.step, time.monotonic()
                self.step = min(first + chunk, self.snapshots.next_step(first), guarded + _GUARD_STEPS)
                self.raw[first : self.step] = self.solver.stepper.advance(self.wiring.signals[first : self.step])
                pace = (time.monotonic() - began) / (self.step - first)
                due = self.checkpoint is not None and time.monotonic() - saved >= self.checkpoint.every
                failure = None
                try:
                    report(self.step, steps)
                except BaseException as error:
                    failure = error
                pace, signalled, save, failed = self.team.largest(
                    pace, max(caught, default=0), due, failure is not None
                )
                stopping = signalled or failed
                save = self.checkpoint is not None and (save or stopping) and self.step < steps
                if self.step in (guarded + _GUARD_STEPS, steps) or save:
                    self._guard()
                    guarded = self.step
                self.snapshots.visit(self.step)
                if save:
                    self._save()
                    saved = time.monotonic()
                if stopping:
                    self.team.agree(failure)
                    raise stop_for(int(signalled))
                chunk = max(1, min(4 * chunk, _GUARD_STEPS, math.floor(_CHUNK_SECONDS / max(pace, 1e-9))))
        if number := self.team.largest(max(caught, default=0))[0]:
            raise stop_for(int(number))

    def _guard(self) -> None:
        peak, field, point = self.solver.stepper.peak()
        if self.team.largest(peak)[0] > _GROWTH_LIMIT * (self.step + 100):
            _, place = max(self.team.gather((peak, self.solver.locate(field, point).tolist())))
            dt = self.setup.schedule.dt
            raise InstabilityError(
                f"the run diverged by step {self.step} (t = {self.step * dt:.4g} s) near {format_point(place)} m; "
                f"try a dt below {dt:.4g} s, and look at the model there"
            )

    def _save(self) -> None:
        assert self.checkpoint
        with self.team.together():
            arrays = {"traces": self.raw[: self.step], **self.snapshots.state()}
        saved = checkpoints.Saved(self.step, self.identity, arrays)
        checkpoints.write(self.checkpoint.path, saved, self.solver.stepper.state(), self.team)

    def _resume(self, path: Path) -> None:
        def check(found: dict[str, str]) -> None:
            if changed := identity.differences(found, self.identity):
                raise InputError(
                    f"the checkpoint {path} is of another problem (it differs in: {changed}); delete it, "
                    "or name another file"
                )

        if saved := checkpoints.read(path, check, self.solver.stepper.state(), self.team):
            if not self.team.broadcast(self.snapshots.file is None or self.snapshots.file.belongs_to(self.identity)):
                with self.team.together():
                    if self.team.leads:
                        warnings.warn(
                            f"the snapshots that go with {path} are gone, so the run starts again",
                            WavecoreWarning,
                            stacklevel=5,
                        )
                self.wiring = wire(self.setup, self.solver, self.shot, self.team)
                return
            self.step = saved.step
            self.raw[: saved.step] = saved.arrays["traces"]
            self.snapshots.restore(saved.arrays)

    def _recording(self, started: float, labels: dict[str, Any]) -> Recording:
        problem, schedule, plan = self.setup.problem, self.setup.schedule, self.setup.plan
        for values in (self.raw, *self.snapshots.kept.values()):
            self.team.add_up(values)
        with self.team.together():
            count, traces = len(self.shot.receivers), {}
            for index, (name, (timing, scale)) in enumerate(self.wiring.readouts.items()):
                # Time reversal turns velocities, and leaves pressure and displacement alone.
                parity = 0 if not problem.initial else 1 if ("p" in problem.initial) != name.startswith("v") else -1
                traces[name] = schedule.traces(self.raw[:, index * count : (index + 1) * count], timing, parity, scale)
            sources = np.array([source.position for source in self.shot.sources]).reshape(-1, problem.ndim)
            background = self._background(sources) if problem.snapshots else None
        ground = self.setup.discretisation.ground_points()
        shaking = None if ground is None else self.solver.peak_ground_velocity() * self.wiring.amplitude
        if shaking is not None:
            self.team.add_up(shaking)
        stepper = self.solver.stepper
        stats = Stats(
            plan.scheme,
            plan.dt,
            plan.steps,
            plan.unknowns,
            time.perf_counter() - started,
            stepper.isa,
            stepper.threads,
            self.team.size,
        )
        return Recording(
            traces=traces,
            times=schedule.times.copy(),
            receivers=self.shot.receivers.positions.reshape(count, problem.ndim),
            receiver_names=self.shot.receivers.names,
            sources=sources,
            stats=stats,
            snapshots=self.snapshots.kept,
            snapshot_times=self.snapshots.times,
            snapshot_origin=self.snapshots.grid.origin,
            snapshot_spacing=self.snapshots.grid.spacing,
            ground_points=ground,
            peak_ground_velocity=shaking,
            _background=background,
            _warp=self.snapshots.warp,
            **labels,
        )

    def _background(self, sources: Any) -> Any:
        model = self.setup.problem.model
        grid, warp = self.snapshots.grid, self.snapshots.warp
        _, points = model._section(sources[0, 1] if len(sources) else None, pixels=400, grid=grid)
        if warp:
            points = warped(grid, warp, section_row(grid, sources))
        return np.where(model._contains(points), model._at(points).vp, np.nan).astype(np.float32)
