"""Warnings about problems that can be solved but were probably not meant."""

from collections.abc import Iterator

import numpy as np

from wavecore.media.properties import PROPERTIES
from wavecore.media.summary import Extremes
from wavecore.problem.boundaries import face_names
from wavecore.problem.moments import weak_moments
from wavecore.problem.problem import Problem
from wavecore.problem.sources import PressureSource
from wavecore.support.types import Array


def unit_advice(inside: Extremes) -> Iterator[str]:
    for name, fastest in (("vp", inside.vp_max), ("vs", inside.vs_max)):
        if 0 < fastest < 20:
            yield f"{name} is at most {fastest:g}, which looks like km/s; wavecore takes m/s"
    is_gas = 20 <= inside.vp_max < 1400 and not inside.elastic
    if inside.rho_max < 25 and not is_gas:
        yield f"rho is at most {inside.rho_max:g}, which looks like g/cm3; wavecore takes kg/m3"


def advice(problem: Problem, sample_interval: float) -> Iterator[str]:
    yield from unit_advice(problem.summary.inside)
    if problem.elastic and "rho" in problem.model.defaulted:
        yield f"the model has vs but no rho, so amplitudes are those for {PROPERTIES['rho'].default:g} kg/m3; give rho"
    if problem.summary.inside.elastic and "qs" in problem.model.defaulted and "qp" not in problem.model.defaulted:
        yield "the model has qp but no qs, so S waves lose nothing; give qs, which may be infinite"
    if 2 * problem.max_frequency * sample_interval > 1 + 1e-9:
        yield (
            f"the output aliases: the sources reach {problem.max_frequency:.4g} Hz, which needs a sample_interval of "
            f"{0.5 / problem.max_frequency:.3g} s or less, not {sample_interval:g} s"
        )
    yield from _onsets(problem)
    yield from weak_moments(problem)
    monopoles = [
        source.position for source in problem.sources if isinstance(source, PressureSource) and not source.spread
    ]
    yield from _silent(problem, np.array(monopoles), "pressure source")
    if "p" in problem.record:
        yield from _silent(problem, problem.receivers, "pressure receiver")


def _onsets(problem: Problem) -> Iterator[str]:
    for wavelet in problem.wavelets:
        start, peak = wavelet._ends
        if start > 0.01 * peak:
            yield f"{wavelet} starts with a jump to {start / peak:.0%} of its peak, which no grid resolves; delay it"
            return


def _silent(problem: Problem, points: Array, what: str) -> Iterator[str]:
    if not len(points):
        return
    limits = problem.model.limits(points)
    for axis, kinds in enumerate(problem.faces):
        for side in (side for side in (0, 1) if kinds[side] == "free"):
            touching = points[np.abs(points - limits[side])[:, axis] <= 1e-3 * problem.model.tolerance[axis]]
            if count := int((problem.model.sample(touching).vs == 0).sum()):
                yield (
                    f"{count} {what}{'s lie' if count > 1 else ' lies'} on the free "
                    f"{face_names(problem.ndim)[axis][side]} "
                    "face, where pressure is held at zero, and will be silent; move a few metres inside"
                )
