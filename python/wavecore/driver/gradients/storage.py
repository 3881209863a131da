"""How much of the forward field a gradient keeps, and how much it works out again."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from wavecore.driver.options import Options
from wavecore.driver.plan import Plan
from wavecore.driver.planning import Setup
from wavecore.methods.adjoint import Footprint, Wanted
from wavecore.numerics import reversal, signals
from wavecore.numerics.decimation import Decimation
from wavecore.parallel import machine
from wavecore.parallel.team import Team
from wavecore.problem.wavelets import Wavelet
from wavecore.support import checks
from wavecore.support.checks import format_bytes
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_SHARE_OF_FREE_MEMORY = 0.6
# With these a gradient departs from the exact one by about a tenth as much.
_LEAK = {"float32": 2e-5, "float64": 2e-6}
# Over this share of its sampling rate a wavelet holds only the ripple of its interpolation.
_IMAGES = 0.7
_WAVELETS_AT_ONCE = 64
_COPIES_OF_TRACES = 5  # in float64, between the misfit and the adjoint sources


@dataclass(frozen=True)
class Storage:
    """The kept steps are cut into segments, of which memory holds one at a time."""

    decimation: Decimation
    steps: int  # of the forward run, with those that the filter adds
    footprint: Footprint
    fixed: int  # bytes that a gradient needs beyond its shot, apart from frames and checkpoints
    frames: int  # in a segment
    checkpoints: int = 0

    @property
    def kept(self) -> range:
        return range(self.steps % self.decimation.interval, self.steps, self.decimation.interval)

    @property
    def segments(self) -> list[range]:
        kept = self.kept
        ends = range(len(kept), 0, -self.frames)[::-1] if self.frames else ()
        return [kept[max(end - self.frames, 0) : end] for end in ends]

    @property
    def is_whole(self) -> bool:
        return self.frames in (0, len(self.kept))

    @property
    def passes(self) -> float:
        """Over the forward run."""
        return 1.0 if self.is_whole else reversal.passes(-(-len(self.kept) // self.frames), self.checkpoints)

    @property
    def bytes(self) -> int:
        """Of frames and checkpoints. One more state holds the adjoint field while the forward one is stepped."""
        return self.frames * self.footprint.frame + (not self.is_whole) * (self.checkpoints + 1) * self.footprint.state

    def within(self, budget: float) -> "Storage":
        """The one of least work that fits, or else the smallest."""
        if self.bytes <= budget:
            return self
        frame, state, _ = self.footprint
        most = min(int((budget - frame) // state), len(self.kept), 1000)
        options = [
            replace(self, frames=int((budget - (count + 1) * state) // frame), checkpoints=count)
            for count in range(most)
        ]
        return min(options, key=lambda option: round(option.passes, 2), default=replace(self, frames=1))


def _band(setup: Setup) -> tuple[Array, Array]:
    """Frequencies in cycles a step, and the envelope there of the second derivatives of the sources' signals.

    A gradient has those derivatives in it, but only in what the grid carries, so their weight levels off.
    """
    schedule, wavelets = setup.schedule, setup.problem.wavelets
    extra = max(schedule.steps // 4, signals.SOURCE_MARGIN)
    longer, size = replace(schedule, steps=schedule.steps + extra), fft.next_fast_len(2 * schedule.steps + 2 * extra)
    frequencies = fft.rfftfreq(size)
    envelope, highest = np.zeros(len(frequencies)), 2 * setup.problem.band_limit * schedule.dt or 1.0
    levelling = 1 / (1 + (frequencies / highest) ** 2)
    for first in range(0, len(wavelets), _WAVELETS_AT_ONCE):
        some = wavelets[first : first + _WAVELETS_AT_ONCE]
        values = np.diff(np.pad(longer.source_signals(some, "value").T, ((0, 0), (2, 0))), 2)
        values[:, -extra:] *= signals.fade(extra)
        amplitudes = np.abs(fft.rfft(values, size)) * levelling
        for row, wavelet in zip(amplitudes, some, strict=True):
            if isinstance(wavelet, Wavelet):
                row[frequencies * wavelet.dt / schedule.dt > _IMAGES] = 0
        envelope = np.maximum(envelope, (amplitudes / amplitudes.max(axis=1, keepdims=True).clip(1e-300)).max(axis=0))
    return frequencies, envelope


def whole_storage(setup: Setup, wanted: Wanted, options: Options) -> Storage:
    """With every frame in memory."""
    problem, steps = setup.problem, setup.schedule.steps
    every = None if options.store_every is None else checks.whole(options.store_every, "store_every", 1, steps)
    decimation = (
        Decimation.of(*_band(setup), steps, _LEAK[problem.dtype.name], every) if wanted.needs_fields else Decimation()
    )
    footprint, steps = setup.discrete.footprint(wanted), steps + decimation.margin
    traces = max(len(shot.receivers) for shot in problem.shots) * len(problem.record)
    assert problem.model.grid
    on_nodes = (len(wanted.parameters) + 3 * wanted.illumination) * math.prod(problem.model.grid.shape)
    fixed = footprint.sums + 8 * (on_nodes + _COPIES_OF_TRACES * traces * steps)
    return Storage(decimation, steps, footprint, fixed, steps // decimation.interval * wanted.needs_fields)


def free_for_each(team: Team) -> float:
    """Collective. The bytes that each rank may take."""
    return -team.allreduce_max(-machine.available_memory() / team.ranks_on_node)[0]


def _stated(options: Options) -> float | None:
    return None if options.memory is None else checks.positive(options.memory, "memory")


def budget(whole: Storage, setup: Setup, options: Options, free: float, workers: int) -> float:
    """For each worker's frames and checkpoints: the user's, or else a share of what the shots leave free."""
    left, stated = free / workers - setup.plan.memory - whole.fixed, _stated(options)
    return min(stated / workers, left) if stated else _SHARE_OF_FREE_MEMORY * left


def fitted(
    whole: Storage, setup: Setup, options: Options, free: float, workers: int = 1, to_run: bool = True
) -> Storage:
    storage, stated = whole.within(budget(whole, setup, options, free, workers)), _stated(options)
    if stated and (least := workers * storage.bytes) > stated:
        raise InputError(
            f"memory={stated:g} bytes cannot hold the forward field at one step and a checkpoint; give at least "
            f"{least} ({format_bytes(least)})"
        )
    if to_run and (least := workers * (setup.plan.memory + whole.fixed + storage.bytes)) > free:
        raise InputError(
            f"the gradient needs at least {format_bytes(least)} on each rank, and {format_bytes(free)} is free; take "
            "it by fewer parameters, use a coarser grid, or spread it over more machines with MPI"
        )
    return storage


def with_cost(setup: Setup, wanted: Wanted, storage: Storage) -> Plan:
    interval = storage.decimation.interval
    adjoint_runs = 1 + (wanted.wavelets and interval > 1)
    runs = (storage.passes + adjoint_runs) * storage.steps / setup.schedule.steps
    kept = f"keeps {len(storage.kept):,} steps (1 in {interval})" if storage.frames else "keeps no steps"
    if not storage.is_whole:
        kept += f", {storage.frames:,} at a time with {storage.checkpoints} checkpoints"
    memory = setup.plan.memory + storage.fixed + storage.bytes
    text = f"{kept}; {format_bytes(memory)} a rank in all, and the steps of {runs:.1f} shots"
    return replace(setup.plan, gradient_memory=memory, gradient_runs=runs, _gradient=text)
