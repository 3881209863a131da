"""Hands the adjoint run the forward field's frames, last first: from memory, or worked out again from checkpoints."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from wavecore.driver.gradients.storage import Storage
from wavecore.driver.observers import NEVER, Observer, Pause
from wavecore.methods.adjoint import Adjoint
from wavecore.methods.base import Stepper
from wavecore.numerics import reversal
from wavecore.support.pages import work_array
from wavecore.support.types import Array

Corners = tuple[Sequence[int], Sequence[int]]
Frame = tuple[Array, Corners]
Events = list[tuple[int, Callable[[], None]]]


class Timetable(Observer):
    """Does things when the run gets to their steps."""

    def __init__(self, events: Events) -> None:
        self._events = deque(events)

    def next_pause(self, step: int) -> int:
        return self._events[0][0] if self._events else NEVER

    def visit(self, pause: Pause) -> None:
        while self._events and self._events[0][0] == pause.step:
            self._events.popleft()[1]()


class Replay:
    """Its memory serves one shot after another."""

    def __init__(self, storage: Storage, stepper: Stepper, adjoint: Adjoint) -> None:
        self._storage, self._stepper, self._adjoint, self._segments = storage, stepper, adjoint, storage.segments
        field = stepper.field(0)
        size = storage.frames * adjoint.correlation.frame_size(((0, 0, 0), field.shape))
        self._memory = work_array(size, field.dtype)
        self.frames: dict[int, Frame] = {}
        self._checkpoints: dict[int, list[Array]] = {}
        self._spare: list[list[Array]] = []
        self._used = 0
        self.weight = 0.0  # of the frames' squares

    def sweeps(self) -> Iterator[reversal.Sweep]:
        return reversal.sweeps(len(self._segments), self._storage.checkpoints)

    def steps_of(self, sweep: reversal.Sweep) -> range:
        return range(sweep.start and self._segments[sweep.start].start, self._segments[sweep.target][-1] + 1)

    def kept_in(self, sweep: reversal.Sweep) -> range:
        return self._segments[sweep.target]

    def start(self, sweep: reversal.Sweep) -> Timetable:
        """Puts the stepper into the state that a sweep starts from, and gives what is to be done on its way."""
        for segment in [segment for segment in self._checkpoints if segment > sweep.start]:
            self._spare.append(self._checkpoints.pop(segment))
        if sweep.start:
            self._restore(self._checkpoints[sweep.start])
        else:
            self._stepper.reset()
        self.frames, self._used = {}, 0
        events: Events = [(self._segments[segment].start, partial(self._mark, segment)) for segment in sweep.marks]
        for step in self.kept_in(sweep):
            events += [(step, self._adjoint.correlation.remember)] * self._adjoint.is_differenced
            events.append((step + 1, partial(self._record, step)))
        timetable = Timetable(events)
        timetable.visit(Pause(self.steps_of(sweep).start, is_last=False))
        return timetable

    def put_aside(self) -> Callable[[], None]:
        """Copies the stepper's state, and gives the function that brings it back."""
        copies = self._copy()

        def bring_back() -> None:
            self._restore(copies)
            self._spare.append(copies)

        return bring_back

    def _mark(self, segment: int) -> None:
        self._checkpoints[segment] = self._copy()

    def _copy(self) -> list[Array]:
        state = self._stepper.state()
        copies = self._spare.pop() if self._spare else list(map(np.empty_like, state))
        for copy, values in zip(copies, state, strict=True):
            copy[...] = values
        return copies

    def _restore(self, copies: list[Array]) -> None:
        for values, copy in zip(self._stepper.state(), copies, strict=True):
            values[...] = copy

    def _record(self, step: int) -> None:
        values, correlation = self._memory[self._used :], self._adjoint.correlation
        box = correlation.record(values, self.weight)
        self.frames[step] = values, box
        self._used += correlation.frame_size(box)
