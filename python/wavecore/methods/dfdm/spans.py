"""How many spans each element gets."""

import math
from collections.abc import Callable, Sequence

from wavecore.methods.dfdm import near_field
from wavecore.methods.dfdm.mesh import Element, connect
from wavecore.problem.problem import Problem
from wavecore.support.errors import InputError

_MOST_SPANS = 4000


def _layered_steps(problem: Problem, elements: Sequence[Element], step: Callable[[float], float]) -> list[list[float]]:
    """A slow wave along an interface reaches into the faster side, which takes it as far as that costs no step."""
    connect(elements)
    enclosed, own = near_field.enclose_sources(problem, step), [step(element.extremes.slowest) for element in elements]
    quickest = min(span / element.extremes.vp_max for span, element in zip(own, elements, strict=True))
    found = []
    for span, element in zip(own, elements, strict=True):
        beside = min([span, *(own[link.element] for link in element.links[:2] if link)])
        along = min(span, max(beside, quickest * element.extremes.vp_max))
        finer = [near_field.refinement(enclosed, element, axis, span) for axis in (0, 1)]
        found.append([span / finer[0], min(along, span / finer[1])])
    for element in elements:
        element.links = [None] * 4
    return found


def choose_spans(
    problem: Problem, elements: Sequence[Element], step: Callable[[float], float], is_layered: bool, finer: float
) -> None:
    """`step` gives the span that suits a speed. A layered mesh has the first axis of each element upright."""
    steps = (
        _layered_steps(problem, elements, step) if is_layered else [[step(e.extremes.slowest)] * 2 for e in elements]
    )
    for element, pair in zip(elements, steps, strict=True):
        element.spans = tuple(math.ceil(count * finer) for count in element.patch.spans or ()) or tuple(
            max(1, math.ceil(length / span - 1e-3)) for length, span in zip(element.lengths, pair, strict=True)
        )
        if max(element.spans) > _MOST_SPANS:
            raise InputError(
                f"an element would need {max(element.spans)} spans along one axis; split it, or check the units"
            )
