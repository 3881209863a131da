"""Connects one shot's sources, receivers and initial fields to a solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wavecore.driver.planning import Setup
from wavecore.methods.base import Operation, Solver, Timing
from wavecore.parallel.team import Team
from wavecore.problem.geometry import Shot
from wavecore.problem.wavelets import TimeFunction
from wavecore.support.types import Array


@dataclass(frozen=True)
class Wiring:
    """The stepper runs at order one, whatever the units; `amplitude` takes its fields back to scale."""

    signals: Array  # a row a step, a column a channel, each at most 1 in size
    amplitude: float
    readouts: dict[str, tuple[Timing, Any]]  # in the order of the stepper's rows


def wire(setup: Setup, solver: Solver, shot: Shot, team: Team) -> Wiring:
    """Collective. The solver starts from rest, whatever it did before."""
    problem, stepper = setup.problem, solver.stepper
    with team.together():
        stepper.reset()
        stepper.set_sources(np.empty((0, 5), dtype=np.int64), np.empty(0), 0)
        channels: dict[tuple[TimeFunction, Operation], int] = {}
        places, weights = [np.empty((0, 5), dtype=np.int64)], [np.empty(0)]
        for source in shot.sources:
            for term in solver.source_terms(source):
                channel = channels.setdefault((source.wavelet, term.operation), len(channels))
                places.append(np.pad(term.points, ((0, 0), (1, 1)), constant_values=((0, 0), (term.field, channel))))
                weights.append(term.weights)
        signals = np.zeros((setup.schedule.steps, len(channels)))
        for key, channel in channels.items():
            signals[:, channel] = setup.schedule.signal(*key)
        sizes = np.abs(signals).max(axis=0)
        entries = np.concatenate(places)
        strengths = np.concatenate(weights) * sizes[entries[:, 4]]
        largest = max(np.abs(strengths).max(initial=0), solver.initial_peak() if problem.initial else 0)
    amplitude = team.largest(largest)[0] or 1.0
    if problem.initial:
        solver.start_initial(amplitude)
    with team.together():
        stepper.set_sources(entries, strengths / amplitude, len(channels))
        count = len(shot.receivers)
        points = shot.receivers.positions.reshape(count, problem.ndim)
        readouts, stamps = {}, []
        for index, name in enumerate(problem.record):
            probe = solver.probe(name, points)
            readouts[name] = (probe.timing, probe.scale * amplitude)
            stamps += [(part.field, part.rows + index * count, part.corners, part.weights) for part in probe.stamps]
        stepper.set_receivers(stamps, count * len(problem.record))
    return Wiring(signals / np.where(sizes > 0, sizes, 1), amplitude, readouts)
