"""Gives a solver one shot's source and receiver operators, and its initial fields."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from wavecore.driver.planning import Setup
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
    readouts: dict[str, ReceiverOperator]  # in the order of the stepper's rows, and without their stencils
    # Traces go on before t = 0 as their own image, with one sign for an initial pressure and the other for a velocity.
    # Given both, these are the first steps from the velocity alone.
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
        count = len(shot.receivers)
        points = shot.receivers.positions.reshape(count, problem.ndim)
        readouts, stencils, rows = {}, [], 0
        for name in problem.record:
            operator = solver.receiver_operator(name, points)
            readouts[name] = replace(operator, stencils=[], scale=operator.scale * amplitude)
            stencils += [(s.field, s.rows + rows, s.corners, s.weights) for s in operator.stencils]
            rows += count * operator.sums
        stepper.set_receivers(stencils, rows)
    names, from_velocity = set(problem.initial), None
    if "p" in names and len(names) > 1:
        solver.start_initial(amplitude, names - {"p"})
        from_velocity = np.array(stepper.advance(np.zeros((min(setup.schedule.steps, EARLY_STEPS), 0))))
        team.allreduce_sum(from_velocity)
        stepper.reset()
    if names:
        solver.start_initial(amplitude, names)
    with team.together():
        stepper.set_sources(places, strengths / amplitude, len(sizes))
    return ShotOperators(signals, amplitude, readouts, from_velocity, channels, sizes)
