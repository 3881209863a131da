"""Receivers near a point source.

An element holds a point only as a pulse that rings along both of its axes, but little of the ringing crosses its edges.
So a source with receivers nearby gets a small element of its own. On a grid the pulse is a few cells wide.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wavecore.problem.problem import Problem
from wavecore.problem.sources import Source
from wavecore.support.checks import format_point
from wavecore.support.types import Array

# Each such source cuts a whole row and column of elements, so more than these would refine all the mesh.
_MOST_SOURCES = 4
# A spread of so many receivers is expected to pass by its source, and that share of its traces is muted as a rule.
_SPREAD, _INNERMOST = 20, 0.15
_MARGIN = 0.75  # of the way to the nearest receiver


class Enclosure(NamedTuple):
    """The element that a source wants."""

    centre: Array
    half: float  # of its side


def pairs(problem: Problem) -> Iterator[tuple[Source, Array]]:
    """Each point source, with the receivers of its shot."""
    for shot in (shot for shot in problem.shots if len(shot.receivers)):
        yield from ((source, shot.receivers.positions) for source in shot.sources if not source.spread)


def enclosures(problem: Problem, wanted: Callable[[Source, Array], tuple[Array, float, float]]) -> list[Enclosure]:
    """For a source and its receivers' distances along each axis, `wanted` gives those that the ringing would reach, and
    the least and the greatest half side that is worth having.
    """
    found: dict[tuple[float, ...], float] = {}
    for source, receivers in pairs(problem):
        offsets = np.abs(receivers - source.position)
        reached, least, greatest = wanted(source, offsets)
        distances = offsets[reached].max(axis=1)
        if len(helped := distances[distances > least]):
            half = float(np.clip(_MARGIN * helped.min(), least, greatest))
            place = tuple(source.position)
            found[place] = min(half, found.get(place, half))
        if len(found) > _MOST_SOURCES:
            return []
    return [Enclosure(np.array(place), half) for place, half in found.items()]


def with_edges(limits: Sequence[float], around: Sequence[tuple[float, float]]) -> list[float]:
    """The limits, and an edge on either side of each (centre, half side), wherever that leaves no sliver."""
    edges = sorted(limits)
    for centre, half in sorted(around, key=lambda pair: pair[1]):
        for sign in (-1, 1):
            tried = (centre + sign * share * half for share in (1, 0.8, 0.6))
            clear = (
                at for at in tried if edges[0] < at < edges[-1] and np.abs(np.subtract(edges, at)).min() > 0.5 * half
            )
            edges = sorted([*edges, *itertools.islice(clear, 1)])
    return edges


def near_field_warnings(problem: Problem, suffer: Callable[[Source, Array], Array], cure: str) -> Iterator[str]:
    """`suffer` tells which of a source's receivers do."""
    for source, receivers in pairs(problem):
        near = receivers[suffer(source, receivers)]
        if len(near) > _INNERMOST * len(receivers) * (len(receivers) >= _SPREAD):
            others = f", and so are {len(near) - 1} more" if len(near) > 1 else ""
            yield (
                f"the receiver at {format_point(near[0])} m is {np.linalg.norm(near[0] - source.position):.3g} m from "
                f"a point source, too near for its trace to be right{others}; {cure}"
            )
            return
