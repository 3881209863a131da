"""How many spans each element gets."""

import math
from collections.abc import Sequence

from wavecore.methods.dfdm import near_field
from wavecore.methods.dfdm.mesh import Element, connect
from wavecore.methods.dfdm.meshers import Cuts, DiscCuts, LayeredCuts, Step
from wavecore.problem.problem import Problem
from wavecore.support.errors import InputError

_MOST_SPANS = 4000
_SURFACE_WAVE = 0.9  # its speed over the S wave's
_SURFACE_REACH = 6  # spans
_LEAST_STEP = 2 / 3  # the share of it that their spans must leave
_CORE_END_SPAN = 2.5
_SOFT = 2.5  # vp over vs


def _layered_steps(problem: Problem, elements: Sequence[Element], step: Step) -> list[list[float]]:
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


def _disc_steps(cuts: DiscCuts, elements: Sequence[Element], step: Step) -> list[list[float]]:
    """Surface waves travel furthest, so the solid rings that they reach take them along, at some cost to the step."""
    steps = [[step(element.extremes.slowest)] * 2 for element in elements]
    quickest = min(span / element.extremes.vp_max for (span, _), element in zip(steps, elements, strict=True))
    tops = [radius for radii in cuts.radii for radius in radii[:-1] for _ in range(cuts.sectors)]
    tops += [cuts.radii[-1][-1]] * cuts.sectors  # the core's outer blocks
    solids = [n for n in range(len(tops)) if elements[n].extremes.elastic]
    for n in solids:
        wanted = _SURFACE_WAVE * steps[solids[0]][0]
        if tops[solids[0]] - tops[n] < _SURFACE_REACH * wanted:
            steps[n][1] = min(steps[n][1], max(wanted, _LEAST_STEP * quickest * elements[n].extremes.vp_max))
    return steps


def end_spans(cuts: Cuts, elements: Sequence[Element]) -> tuple[float, ...]:
    """An inner core, whose S waves are very slow, would set the step. The modes that do so live in the end spans."""
    fluids = [n for n, element in enumerate(elements) if not element.extremes.elastic]
    if not isinstance(cuts, DiscCuts) or not fluids:
        return ()
    outer, core = elements[: fluids[-1] + 1], elements[fluids[-1] + 1 :]
    is_soft = all(element.extremes.vp_max > _SOFT * element.extremes.slowest for element in core)
    if not (is_soft and any(element.extremes.elastic for element in outer)):
        return ()
    return (1.0,) * len(outer) + (_CORE_END_SPAN,) * len(core)


def choose_spans(problem: Problem, elements: Sequence[Element], step: Step, cuts: Cuts | None, finer: float) -> None:
    """`cuts` tell where surface waves run: layers and rings have the first axis of each element upright."""
    if isinstance(cuts, LayeredCuts):
        steps = _layered_steps(problem, elements, step)
    elif isinstance(cuts, DiscCuts):
        steps = _disc_steps(cuts, elements, step)
    else:
        steps = [[step(element.extremes.slowest)] * 2 for element in elements]
    for element, pair in zip(elements, steps, strict=True):
        element.spans = tuple(math.ceil(count * finer) for count in element.patch.spans or ()) or tuple(
            max(1, math.ceil(length / span - 1e-3)) for length, span in zip(element.lengths, pair, strict=True)
        )
        if max(element.spans) > _MOST_SPANS:
            raise InputError(
                f"an element would need {max(element.spans)} spans along one axis; split it, or check the units"
            )
