"""What the time loop does between its chunks. A new output is one more observer."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from wavecore.driver.monitor import deferred_signals, stop_for
from wavecore.parallel.team import Team
from wavecore.problem.outputs import Checkpoint
from wavecore.support.types import Progress

_CHUNK_SECONDS = 0.2
_NARROWINGS = 48
_NARROWED_STEPS = 8  # come in multiples of this, which suits the passes over memory
NEVER = 2**62


@dataclass
class Pause:
    """Between two chunks. An observer that sets `stop` ends the run, once the later observers have had their turn."""

    step: int
    is_last: bool
    stop: Callable[[], None] | None = None


class Observer(ABC):
    """Both calls are collective, and give the same answer on every rank."""

    def next_pause(self, step: int) -> int:
        """The loop pauses at this step or sooner."""
        return NEVER

    @abstractmethod
    def visit(self, pause: Pause) -> None: ...


class Monitor(Observer):
    """Reports progress and answers signals, a few times a second and at the same step on all ranks."""

    def __init__(self, report: Progress, caught: list[int], first: int, steps: int, team: Team) -> None:
        self._report, self._caught, self._steps, self._team = report, caught, steps, team
        self._chunk, self._step, self._time = 1, first, time.monotonic()

    def next_pause(self, step: int) -> int:
        self._step, self._time = step, time.monotonic()
        # Pauses then fall together with the others', and seldom cut a pass over memory short.
        chunk = 1 << (self._chunk.bit_length() - 1)
        return (step // chunk + 1) * chunk

    def visit(self, pause: Pause) -> None:
        pace, failure = (time.monotonic() - self._time) / (pause.step - self._step), None
        try:
            self._report(pause.step, self._steps)
        except BaseException as error:
            failure = error
        pace, signalled, failed = self._team.allreduce_max(pace, max(self._caught, default=0), failure is not None)
        self._chunk = max(1, min(4 * self._chunk, NEVER // 4, math.floor(_CHUNK_SECONDS / max(pace, 1e-9))))

        def stop() -> None:
            self._team.agree(failure)
            raise stop_for(int(signalled))

        if signalled or failed:
            pause.stop = stop


class Checkpointer(Observer):
    def __init__(self, checkpoint: Checkpoint, save: Callable[[], None], team: Team) -> None:
        self._every, self._save, self._team = checkpoint.every, save, team
        self._saved = time.monotonic()

    def visit(self, pause: Pause) -> None:
        (due,) = self._team.allreduce_max(time.monotonic() - self._saved >= self._every)
        if (due or pause.stop) and not pause.is_last:
            self._save()
            self._saved = time.monotonic()


class Narrower(Observer):
    """Tells a solver's `receiver_cone` how far the run has come."""

    def __init__(self, narrow: Callable[[int, int], None], first: int, steps: int) -> None:
        self._narrow, self._steps = narrow, steps
        self._interval = _NARROWED_STEPS * max(steps // (_NARROWINGS * _NARROWED_STEPS), 1)
        self._narrow_from(first // self._interval * self._interval)

    def next_pause(self, step: int) -> int:
        return (step // self._interval + 1) * self._interval

    def visit(self, pause: Pause) -> None:
        if pause.step % self._interval == 0:
            self._narrow_from(pause.step)

    def _narrow_from(self, step: int) -> None:
        self._narrow(step + self._interval, self._steps - step)


def march(
    advance: Callable[[int, int], object], step: int, last: int, observers: Sequence[Observer], team: Team
) -> None:
    """Collective. `advance` takes the steps from its first number up to its second."""
    while step < last:
        first, step = step, min(last, *(observer.next_pause(step) for observer in observers))
        team.check()
        advance(first, step)
        pause = Pause(step, is_last=step == last)
        for observer in observers:
            observer.visit(pause)
        if pause.stop:
            pause.stop()


@contextmanager
def monitored(report: Progress, first: int, steps: int, team: Team, terminate_too: bool = False) -> Iterator[Monitor]:
    """Collective. Until it ends, signals stop all ranks at one step."""
    with deferred_signals(terminate_too) as caught:
        yield Monitor(report, caught, first, steps, team)
    if number := team.allreduce_max(max(caught, default=0))[0]:
        raise stop_for(int(number))
