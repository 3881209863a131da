"""Runs shots forward, and then backward from the derivatives by their traces."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy import fft

from wavecore.driver.gradients.replay import Frame, Replay, Timetable
from wavecore.driver.gradients.storage import Storage
from wavecore.driver.observers import Observer, march, monitored
from wavecore.driver.operators import channel_signals, relaxed
from wavecore.driver.planning import Setup
from wavecore.driver.result import Result
from wavecore.driver.run import Run, build_solver
from wavecore.media.model import Model
from wavecore.media.sensitivity import Sensitivity, reciprocal
from wavecore.methods.adjoint import Wanted
from wavecore.parallel.team import Team
from wavecore.problem.geometry import Shot
from wavecore.support.errors import InputError
from wavecore.support.types import Array, Progress

# Two more than the forward run's: velocities meet their frames a step late.
_FURTHER_STEPS = 2


class Differentiator:
    """One solver's share of a gradient, which adds up over its shots. All of it is collective."""

    def __init__(self, setup: Setup, wanted: Wanted, storage: Storage, team: Team) -> None:
        self._setup, self._wanted, self._storage, self.team = setup, wanted, storage, team
        self._started, self._solver = time.perf_counter(), build_solver(setup, team)
        model = setup.problem.model
        assert isinstance(model, Model)
        with team.together():
            try:
                self._adjoint = self._solver.adjoint(wanted)
                self._replay = Replay(storage, self._solver.stepper, self._adjoint)
                self._sensitivity = Sensitivity(model, wanted.parameters)
            except MemoryError:
                raise InputError("out of memory while setting up the gradient; give it a smaller memory=") from None
        # The sums are held in these units, which are the first shot's, so that float32 has the range for them.
        self._unit = self._amplitude = 0.0
        self._report: Progress = lambda done, total: None
        self._done = 0

    @property
    def _takes_two_runs(self) -> bool:
        """A wavelet has derivatives at all frequencies, and the run that meets the frames lacks the higher ones."""
        return self._wanted.wavelets and self._storage.decimation.interval > 1

    def _work(self) -> int:
        forward = sum(len(self._replay.steps_of(sweep)) for sweep in list(self._replay.sweeps())[1:])
        second = (self._setup.schedule.steps + _FURTHER_STEPS) * self._takes_two_runs
        return 2 * self._storage.steps + _FURTHER_STEPS + forward + second

    def forward(self, shot: Shot, report: Progress, case: str | None = None) -> Result:
        setup, replay, stepper, team = self._setup, self._replay, self._solver.stepper, self.team
        self._report, self._done, self._total = report, 0, self._work()
        stepper.set_adjoint(False)
        path = setup.problem.snapshots.path if setup.problem.snapshots else None
        self._run = run = Run(setup, self._solver, shot, team, path)
        operators, steps = run.operators, setup.schedule.steps
        with team.together():
            self._response = self._adjoint.source_response(shot.sources, operators.amplitude)
            further = channel_signals(
                setup.problem, replace(setup.schedule, steps=self._storage.steps), operators.channels
            )[steps:]
            self._signals = np.r_[operators.signals, further / np.where(operators.sizes > 0, operators.sizes, 1)]
        self._amplitude = self._amplitude or operators.amplitude
        replay.weight = (operators.amplitude / self._amplitude) ** 2
        self._sweep = next(replay.sweeps(), None)
        timetable = replay.start(self._sweep) if self._sweep else Timetable([])
        recording = run.complete(self._reporter(0), self._started, case, [timetable])
        self._done = steps
        self._march(self._step_forward, range(steps, self._storage.steps), timetable)
        return Result(**vars(recording))

    def _reporter(self, first: int) -> Progress:
        done = self._done - first
        return lambda step, _: self._report(min(done + step, self._total), self._total)

    def _march(self, advance: Callable[[int, int], object], steps: range, *observers: Observer) -> None:
        with monitored(self._reporter(steps.start), steps.start, steps.stop, self.team) as monitor:
            march(advance, steps.start, steps.stop, [monitor, *observers], self.team)
        self._done += len(steps)

    def _step_forward(self, first: int, last: int) -> None:
        self._solver.stepper.advance(self._signals[first:last])

    def backward(self, by_traces: Mapping[str, Array]) -> list[Array]:
        """For the last shot. If wavelets are wanted, it gives the derivatives by each source's."""
        wanted, team, by_signals = self._wanted, self.team, np.empty(0)
        with team.together():
            series = self._by_recording(by_traces)
        if wanted.needs_fields:
            by_signals = self._run_adjoint(series, True, wanted.wavelets and not self._takes_two_runs)
        if self._takes_two_runs or not wanted.needs_fields:
            by_signals = self._run_adjoint(series, False, True)
        team.allreduce_sum(by_signals)
        with team.together():
            found = self._by_wavelets(by_signals) if wanted.wavelets else []
        return found

    def _by_recording(self, by_traces: Mapping[str, Array]) -> Array:
        """The derivatives by what the stepper recorded, a row a step."""
        run, schedule = self._run, self._setup.schedule
        points, first = run.shot.receivers.positions, 0
        series, own = np.zeros((*run.summed.shape[:2], len(points))), self.team.share(len(points))
        mine = slice(own.start, own.stop)
        for name, readout in run.operators.readouts.items():
            row, first = first, first + readout.sums
            if name not in by_traces or not own:
                continue
            values = schedule.traces_transposed(by_traces[name][mine], readout.timing, readout.scale, self.team.threads)
            if name == "p":
                self._adjoint.add_receivers(self._sensitivity, points[mine], run.summed[:, row], values)
            if response := readout.response:
                # It is a filter in time, whose transpose is itself run backwards.
                backwards, none = values[::-1], np.zeros(values.shape)
                series[::-1, row, mine], series[::-1, row + 1, mine] = (
                    response(backwards, none),
                    response(none, backwards),
                )
            else:
                series[:, row, mine] = values
        self.team.allreduce_sum(series)
        return series.reshape(len(series), series[0].size)

    def _source_signals(self) -> Array:
        """A column a source."""
        operators, response = self._run.operators, self._response
        keys = zip(self._run.shot.sources, response.operations, response.exponents.tolist(), strict=True)
        # A source of no strength has no channel, and no term either.
        known = [operators.channels.get(kind, {}).get((source.wavelet, g), -1) for source, kind, g in keys]
        return np.c_[self._signals * operators.sizes, np.zeros(len(self._signals))][:, known]

    def _by_wavelets(self, by_signals: Array) -> list[Array]:
        problem, schedule, response = self._setup.problem, self._setup.schedule, self._response
        by_signals = relaxed(problem, schedule.dt, by_signals[: schedule.steps][::-1], response.exponents)[::-1]
        found: dict[int, Array] = {}
        for operation in dict.fromkeys(response.operations):
            own = [n for n, kind in enumerate(response.operations) if kind == operation]
            wavelets = [self._run.shot.sources[n].wavelet for n in own]
            found |= zip(own, schedule.source_signals_transposed(wavelets, operation, by_signals[:, own]), strict=True)
        return [found[n] for n in range(len(found))]

    def _run_adjoint(self, series: Array, correlates: bool, by_signals: bool) -> Array:
        stepper, storage, team, run = self._solver.stepper, self._storage, self.team, self._run
        with team.together(), fft.set_workers(team.threads):
            stepper.set_adjoint(True)
            series = storage.decimation.filtered(series) if correlates else series
            points = run.shot.receivers.positions.reshape(-1, self._setup.problem.ndim)
            signals, weight = self._adjoint.set_sources(points, run.operators.readouts, series)
            largest = max(signals.max(initial=0), -signals.min(initial=0))
        # Each rank's weights are over its own greatest, and all ranks' fields must be in one unit.
        (size,) = team.allreduce_max(weight * largest)
        with team.together():
            signals *= weight / (size or 1)
            self._unit = self._unit or size * correlates
            share = size / (self._unit or 1)
            self._response.listen(
                self._source_signals()[: len(series)], storage.kept if correlates else None, share, by_signals
            )
            stepper.reset()
            self._adjoint.correlation.reset_filters()
        if correlates:
            self._correlate(signals, share)
        else:
            self._march(
                lambda first, last: self._response.hear(stepper.advance(signals[first:last])), range(len(signals))
            )
        with team.together():
            found = self._response.finish(self._sensitivity, size)
        return found

    def _correlate(self, signals: Array, share: float) -> None:
        replay, stepper, last = self._replay, self._solver.stepper, self._storage.steps
        none: Frame = (np.empty(0, self._setup.problem.dtype), ((0, 0, 0), (0, 0, 0)))

        def advance(first: int, stop: int) -> None:
            frame = replay.frames.get(last - first, none)
            self._response.hear(self._adjoint.correlation.advance(signals[first:stop], *frame, share))

        step = 0
        for sweep in replay.sweeps():
            if sweep != self._sweep:
                bring_back = replay.put_aside()
                stepper.set_adjoint(False)
                self._sweep = None
                self._march(self._step_forward, replay.steps_of(sweep), replay.start(sweep))
                self._sweep = sweep
                stepper.set_adjoint(True)
                bring_back()
            meetings = [last - kept for kept in reversed(replay.kept_in(sweep))]
            stop = meetings[-1] + 1 if sweep.target else len(signals)
            self._march(advance, range(step, stop), Timetable([(at, lambda: None) for at in meetings if at > step]))
            step = stop

    def totals(self) -> tuple[dict[str, Array], Array | None]:
        """This rank's shares of the gradient and of the illumination, over its shots since it was last asked."""
        interval, light = self._storage.decimation.interval, None
        with self.team.together():
            self._adjoint.add_sums(self._sensitivity, interval * self._unit)
            if self._wanted.illumination:
                light = self._adjoint.illumination()
        if light is not None:
            self.team.allreduce_sum(light)
            unit = self.team.is_root * interval * self._amplitude**2 / self._setup.schedule.dt
            light = light[0] * reciprocal(light[1]) * unit
        return self._sensitivity.taken(), light
