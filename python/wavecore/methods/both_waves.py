"""P and SV waves beside SH waves. In 2D they do not meet, so each kind has a solver of its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from wavecore.methods.base import Solver, Stepper
from wavecore.methods.operators import ReceiverOperator, SourceTerm, Stencils, Timing
from wavecore.numerics.grid import Box
from wavecore.parallel.team import Team
from wavecore.problem.batches import SourceBatch
from wavecore.problem.fields import ANTIPLANE, is_gradient
from wavecore.problem.problem import Problem
from wavecore.support.types import Array, Piece

# Field numbers from this on are those of the SH stepper.
_SECOND = 1 << 40


class _Steppers:
    """Both steppers as one."""

    def __init__(self, parts: dict[int, Stepper]) -> None:
        """By the number of each one's first field."""
        self._parts, first = parts, next(iter(parts.values()))
        self.isa, self.threads = first.isa, first.threads

    def _each(self, name: str, *arguments: object) -> list[Any]:
        return [getattr(part, name)(*arguments) for part in self._parts.values()]

    def reset(self) -> None:
        self._each("reset")

    def refresh_halos(self) -> None:
        self._each("refresh_halos")

    def advance(self, signals: Array) -> Array:
        return np.sum(self._each("advance", signals), axis=0)

    def field(self, index: int) -> Array:
        return self._parts[index // _SECOND * _SECOND].field(index % _SECOND)

    def peak(self) -> tuple[float, int, Sequence[int]]:
        return max(self._each("peak"))

    def set_sources(self, places: Array, weights: Array, channels: int) -> None:
        for first, part in self._parts.items():
            own = places[:, 0] // _SECOND * _SECOND == first
            part.set_sources(places[own] - [first, 0, 0, 0, 0], weights[own], channels)

    def add_source_stencils(self, stencils: Sequence[tuple[Any, ...]]) -> None:
        for first, part in self._parts.items():
            part.add_source_stencils(_own(stencils, first))

    def set_receivers(self, stencils: Sequence[tuple[Any, ...]], rows: int) -> None:
        for first, part in self._parts.items():
            part.set_receivers(_own(stencils, first), rows)


def _own(stencils: Sequence[tuple[Any, ...]], first: int) -> list[Any]:
    return [(field - first, *rest) for field, *rest in stencils if 0 <= field - first < _SECOND]


def _second(stencils: Iterable[Stencils]) -> list[Stencils]:
    return [replace(own, field=own.field + _SECOND) for own in stencils]


class BothWaves(Solver):
    """`antiplane` steps motion along y as if it were along x. There is no other solver if nothing drives one."""

    def __init__(self, in_plane: Solver | None, antiplane: Solver) -> None:
        self._in_plane, self._antiplane = in_plane, antiplane
        self._parts = {first: part for first, part in ((0, in_plane), (_SECOND, antiplane)) if part}
        self.stepper = cast(Stepper, _Steppers({first: part.stepper for first, part in self._parts.items()}))

    def source_operator(self, batch: SourceBatch) -> Iterable[SourceTerm]:
        if not batch.is_antiplane:
            return self._in_plane.source_operator(batch) if self._in_plane else ()
        terms = self._antiplane.source_operator(batch)
        return (replace(term, field=term.field + _SECOND, stencils=_second(term.stencils)) for term in terms)

    def receiver_operator(self, name: str, points: Array) -> ReceiverOperator:
        if name in ANTIPLANE:
            found = self._antiplane.receiver_operator(name if is_gradient(name) else name[0] + "x", points)
            return replace(found, stencils=_second(found.stencils))
        return self._in_plane.receiver_operator(name, points) if self._in_plane else ReceiverOperator([])

    def snapshot_timing(self, name: str) -> Timing:
        return self._antiplane.snapshot_timing(name)

    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        if name in ANTIPLANE:
            return self._antiplane.snapshot(name[0] + "x", stride)
        box, values = (self._in_plane or self._antiplane).snapshot(name, stride)
        return box, values * bool(self._in_plane)

    def gradient_snapshot(self, name: str, stride: int, team: Team) -> tuple[Box, Array]:
        solver = self._antiplane if name in ANTIPLANE else self._in_plane
        box, values = (solver or self._antiplane).gradient_snapshot(name, stride, team)
        return box, values * bool(solver)

    def locate(self, field: int, point: Sequence[int]) -> Array:
        return self._antiplane.locate(field, point)

    def global_place(self, name: str) -> tuple[str, Sequence[int]]:
        return self._antiplane.global_place(name)

    def state(self) -> Iterator[Piece]:
        for first, part in self._parts.items():
            yield from (piece._replace(name="SH " * bool(first) + piece.name) for piece in part.state())

    def energies(self) -> Iterator[tuple[float, float, int, Sequence[int]]]:
        for part in self._parts.values():
            yield from part.energies()

    def peak_ground_velocity(self) -> Array:
        return self._antiplane.peak_ground_velocity()

    def receiver_cone(self, points: Array) -> Callable[[int, int], None] | None:
        cones = [cone for part in self._parts.values() if (cone := part.receiver_cone(points))]

        def narrow(last_step: int, steps_left: int) -> None:
            for cone in cones:
                cone(last_step, steps_left)

        return narrow if cones else None


def for_each_wave(problem: Problem, build: Callable[[bool], Solver]) -> Solver:
    """`build` takes whether the solver is to be for SH waves."""
    if not problem.has_sh:
        return build(False)
    return BothWaves(build(False) if problem.has_both_waves else None, build(True))
