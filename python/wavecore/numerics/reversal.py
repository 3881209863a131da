"""Goes backwards through the segments of a run with few checkpoints: the binomial schedule of Griewank (1992)."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple


class Sweep(NamedTuple):
    """From the start of one segment to the end of another, which is the one to be reversed next."""

    start: int  # its state is the latest checkpoint that is left, or for segment 0 the state of rest
    marks: tuple[int, ...]  # the segments whose starts become checkpoints on the way
    target: int


def _reach(checkpoints: int, repeats: int) -> int:
    """The segments that can be reversed if none is passed more often; the start counts as a checkpoint."""
    return math.comb(checkpoints + repeats, checkpoints) if repeats >= 0 else 0


def _repeats(segments: int, checkpoints: int) -> int:
    return next(count for count in itertools.count() if _reach(checkpoints, count) >= segments)


def _marks(start: int, target: int, free: int) -> Iterator[int]:
    while free and (left := target - start + 1) > 2:
        repeats = _repeats(left, free + 1)
        start += max(_reach(free + 1, repeats - 2), left - _reach(free, repeats), 1)
        if start < target:
            yield start
        free -= 1


def sweeps(segments: int, checkpoints: int) -> Iterator[Sweep]:
    held = [0]
    for target in reversed(range(segments)):
        held = [start for start in held if start <= target]
        sweep = Sweep(held[-1], tuple(_marks(held[-1], target, checkpoints + 1 - len(held))), target)
        held += sweep.marks
        yield sweep


def passes(segments: int, checkpoints: int) -> float:
    """How often a segment is stepped through, in the mean."""
    repeats = _repeats(segments, checkpoints + 1)
    return 1 + repeats - _reach(checkpoints + 2, repeats - 1) / segments
