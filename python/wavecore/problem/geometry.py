"""Layouts of receivers and shots."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavecore.problem.sources import Source
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

MAX_POINTS = 10**8


@dataclass(frozen=True, eq=False)
class Receivers:
    """Positions with names, which results keep. Plain lists of positions serve where names are not needed."""

    positions: Any
    names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        given = self.positions
        if isinstance(given, Iterable) and not isinstance(given, Sequence | np.ndarray) and not hasattr(given, "shape"):
            given = list(given)
        positions = checks.finite_array([] if given is None else given, "receivers")
        positions = positions.reshape(0, 0) if positions.size == 0 else np.atleast_2d(positions)
        if positions.size and (positions.ndim != 2 or positions.shape[1] not in (2, 3)):
            raise InputError(f"receivers must have one row, (x, z) or (x, y, z), for each, not shape {positions.shape}")
        names = None if self.names is None else tuple(map(str, checks.items(self.names, "names")))
        if names is not None and len(names) != len(positions):
            raise InputError(f"there are {len(positions)} receivers but {len(names)} names")
        checks.store(self, positions=positions, names=names)

    def __len__(self) -> int:
        return len(self.positions)


def as_receivers(value: Any) -> Receivers:
    return value if isinstance(value, Receivers) else Receivers(value)


def as_sources(value: Any) -> tuple[Source, ...]:
    given = () if value is None else tuple(value) if isinstance(value, Iterable) else (value,)
    return tuple(checks.instance(source, "a source", Source, "PressureSource(position, wavelet)") for source in given)


@dataclass(frozen=True, eq=False)
class Shot:
    """One source, or several that fire together, and the receivers that listen."""

    sources: Any
    receivers: Any

    def __post_init__(self) -> None:
        checks.store(self, sources=as_sources(self.sources), receivers=as_receivers(self.receivers))


def _corners(start: Any, stop: Any) -> tuple[Array, Array]:
    first, last = np.array(checks.point(start, "start")), np.array(checks.point(stop, "stop"))
    if len(first) != len(last):
        raise InputError(f"start {start} and stop {stop} must both be 2D or both be 3D")
    return first, last


def _fractions(length: float, count: Any, step: Any) -> Array:
    if (count is None) == (step is None):
        raise InputError("give either count or step")
    if count is not None:
        return np.linspace(0, 1, checks.whole(count, "count", 1, MAX_POINTS))
    intervals = length / checks.positive(step, "step")
    if intervals > MAX_POINTS:
        raise InputError(f"a step of {step:g} m over {length:g} m gives more than {MAX_POINTS:,} points")
    return np.minimum(np.arange(int(intervals * (1 + 1e-9)) + 1) / (intervals or 1), 1)


def line(start: Any, stop: Any, count: int | None = None, *, step: float | None = None) -> Array:
    """Points from `start` to `stop`: `count` of them, or one every `step` metres."""
    first, last = _corners(start, stop)
    return first + _fractions(float(np.linalg.norm(last - first)), count, step)[:, None] * (last - first)


def grid(start: Any, stop: Any, count: Any = None, *, step: Any = None) -> Array:
    """Points that fill the box between two corners, x slowest. `count` or `step` is one number or one an axis."""
    first, last = _corners(start, stop)
    counts, steps = (
        [None] * len(first) if value is None else checks.per_axis(value, name, len(first))
        for name, value in (("count", count), ("step", step))
    )
    axes = [
        np.array([a]) if a == b else a + (b - a) * _fractions(abs(b - a), int(n) if n and n.is_integer() else n, h)
        for a, b, n, h in zip(first, last, counts, steps, strict=True)
    ]
    if np.prod([float(len(axis)) for axis in axes]) > MAX_POINTS:
        raise InputError(f"a grid of {' x '.join(str(len(axis)) for axis in axes)} has more than {MAX_POINTS:,} points")
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(first))


def fixed_spread(source: Source, positions: Any, receivers: Any) -> list[Shot]:
    """A shot with a copy of `source` at each of `positions`, all heard by the same receivers."""
    checks.instance(source, "source", Source, "PressureSource(position, wavelet)")
    listening = as_receivers(receivers)
    return [Shot(dataclasses.replace(source, position=place), listening) for place in as_receivers(positions).positions]


def moving_spread(source: Source, positions: Any, offsets: Any) -> list[Shot]:
    """A shot with a copy of `source` at each of `positions`, and receivers at `offsets` from it."""
    shots = fixed_spread(source, positions, offsets)
    if shots and shots[0].receivers.positions.shape[1] != len(shots[0].sources[0].position):
        raise InputError("offsets must have as many coordinates as the positions")
    return [
        Shot(shot.sources, Receivers(shot.receivers.positions + shot.sources[0].position, shot.receivers.names))
        for shot in shots
    ]
