"""Gives a solver one shot's source and receiver operators, and its initial fields."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from wavecore.driver.planning import Setup
from wavecore.driver.raw_traces import RawTraces
from wavecore.driver.schedule import EARLY_STEPS, Schedule
from wavecore.methods.base import Solver
from wavecore.methods.operators import Operation, ReceiverOperator
from wavecore.parallel.team import Team
from wavecore.problem.batches import batches
from wavecore.problem.geometry import Shot
from wavecore.problem.moments import radiating
from wavecore.problem.problem import Problem
from wavecore.problem.wavelets import TimeFunction
from wavecore.support.types import Array

# The number of each, by what is done to a wavelet, that wavelet, and the exponent with which it relaxes.
Channels = dict[Operation, dict[tuple[TimeFunction, float], int]]


@dataclass(frozen=True)
class ShotOperators:
    """The stepper runs at order one, whatever the units; `amplitude` takes its fields back to scale."""

    signals: Array  # a row a step, a column a channel, each at most 1 in size
    amplitude: float
    # In the order of the rows, without their stencils, and for this rank's share of the receivers.
    readouts: dict[str, ReceiverOperator]
    rows: Array  # those that this rank's stepper records
    # Traces go on before t = 0 as their own image, with one sign for an initial pressure and the other for a velocity.
    # Given both, these are the first steps from the velocity alone, as `RawTraces.summed` has them.
    from_velocity: Array | None
    channels: Channels
    sizes: Array  # of the channels' signals, before they were scaled


def _source_operator(setup: Setup, solver: Solver, shot: Shot) -> tuple[Array, Array, Channels]:
    """Each entry's field, point and channel; its weight; and the channels."""
    channels: Channels = defaultdict(dict)
    places, weights, count = [np.empty((0, 5), dtype=np.int64)], [np.empty(0)], 0
    for batch in batches(radiating(setup.problem, shot.sources)):
        by_operation: dict[Operation, Array] = {}
        for term in solver.source_operator(batch):
            if term.operation not in by_operation:
                known = channels[term.operation]
                exponents = [0.0] * len(batch) if term.exponents is None else term.exponents.tolist()
                keys = list(zip((source.wavelet for source in batch.sources), exponents, strict=True))
                for key in (key for key in keys if key not in known):
                    known[key], count = count, count + 1
                by_operation[term.operation] = np.array([known[key] for key in keys])
            rows, points, values = term.entries
            places.append(np.c_[np.full(len(rows), term.field), points, by_operation[term.operation][rows]])
            weights.append(values)
    return np.concatenate(places), np.concatenate(weights), channels


def channel_signals(problem: Problem, schedule: Schedule, channels: Channels) -> Array:
    """A row a step, and a column a channel."""
    signals = np.empty((schedule.steps, sum(map(len, channels.values()))))
    for operation, known in channels.items():
        wavelets, exponents = map(list, zip(*known, strict=True))
        values = schedule.source_signals(wavelets, operation)
        signals[:, list(known.values())] = relaxed(problem, schedule.dt, values, np.array(exponents))
    return signals


def relaxed(problem: Problem, dt: float, signals: Array, exponents: Array) -> Array:
    if not (problem.relaxation and exponents.any()):
        return signals
    mechanisms = problem.relaxation.mechanisms(dt)
    return mechanisms.relaxed(signals, mechanisms.feeds(exponents))


def raw_traces(
    problem: Problem, shot: Shot, readouts: dict[str, ReceiverOperator], rows: Array, steps: int
) -> RawTraces:
    return RawTraces(
        rows, len(shot.receivers), sum(readout.sums for readout in readouts.values()), steps, problem.dtype
    )


def _set_receivers(
    setup: Setup, solver: Solver, shot: Shot, team: Team, amplitude: float
) -> tuple[dict[str, ReceiverOperator], Array]:
    count, own = len(shot.receivers), team.share(len(shot.receivers))
    points = shot.receivers.positions.reshape(count, setup.problem.ndim)
    readouts, stencils, total = {}, [], 0
    for name in setup.problem.record:
        operator = solver.receiver_operator(name, points)
        stencils += [s.from_row(total).within(solver.stepper.field(s.field).shape) for s in operator.stencils]
        total += count * operator.sums
        scale = np.broadcast_to(operator.scale, count)[own] * amplitude
        if operator.response and len(own) < count:
            operator = solver.receiver_operator(name, points[own])
        readouts[name] = replace(operator, stencils=[], scale=scale)
    rows = (
        np.unique(np.concatenate([np.empty(0, np.int64), *(s.rows for s in stencils)]))
        if team.comm
        else np.arange(total)
    )
    listed = [(s.field, np.searchsorted(rows, s.rows), s.corners, s.weights) for s in stencils if len(s.rows)]
    solver.stepper.set_receivers(listed, len(rows))
    return readouts, rows


def set_shot(setup: Setup, solver: Solver, shot: Shot, team: Team, amplitude: float | None = None) -> ShotOperators:
    """Collective. The solver starts from rest, whatever it did before. A restart gives the `amplitude` that it had."""
    problem, stepper = setup.problem, solver.stepper
    with team.together(), fft.set_workers(team.threads):
        stepper.reset()
        stepper.set_sources(np.empty((0, 5), dtype=np.int64), np.empty(0), 0)
        places, weights, channels = _source_operator(setup, solver, shot)
        signals = channel_signals(problem, setup.schedule, channels)
        sizes = np.abs(signals).max(axis=0)
        signals /= np.where(sizes > 0, sizes, 1)
        strengths = weights * sizes[places[:, 4]]
        largest = max(np.abs(strengths).max(initial=0), solver.initial_peak() if problem.initial else 0)
    amplitude = amplitude or team.allreduce_max(largest)[0] or 1.0
    with team.together():
        readouts, rows = _set_receivers(setup, solver, shot, team, amplitude)
    names, from_velocity = set(problem.initial), None
    if "p" in names and len(names) > 1:
        solver.start_initial(amplitude, names - {"p"}, team)
        early = raw_traces(problem, shot, readouts, rows, min(setup.schedule.steps, EARLY_STEPS))
        team.check()
        early.record(0, stepper.advance(np.zeros((len(early.values), 0))))
        from_velocity = early.summed(team)
        stepper.reset()
    if names:
        solver.start_initial(amplitude, names, team)
    with team.together():
        stepper.set_sources(places, strengths / amplitude, len(sizes))
    return ShotOperators(signals, amplitude, readouts, rows, from_velocity, channels, sizes)
