"""Warnings about problems that can be solved but were probably not meant."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from wavecore.media.properties import PROPERTIES
from wavecore.media.summary import Extremes
from wavecore.problem.antiplane import split
from wavecore.problem.boundaries import face_names
from wavecore.problem.fields import ANTIPLANE, FIELDS
from wavecore.problem.moments import weak_moments
from wavecore.problem.plane_wave import Sheet
from wavecore.problem.problem import Problem
from wavecore.problem.seams import seam_warnings
from wavecore.problem.sources import PressureSource
from wavecore.support.types import Array

# Over the machine's epsilon, as measured; and where a displacement stays, which is far greater than the waves.
_ROUND_OFF = (5, 70)
_CLEAR_OF_A_SHEET = 0.35  # of the shortest wavelength there
_CLEAR_OF_A_LAYER = 3  # spreads, beyond which lies 0.13% of a Gaussian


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
    yield from seam_warnings(problem.model, problem.faces)
    yield from _beside_sheets(problem)
    yield from _cut_spreads(problem)
    yield from _unheard_sh(problem)
    monopoles = [
        source.position for source in problem.sources if isinstance(source, PressureSource) and not source.spread
    ]
    yield from _silent(problem, np.array(monopoles), "pressure source")
    if "p" in problem.record:
        yield from _silent(problem, problem.receivers, "pressure receiver")


def _unheard_sh(problem: Problem) -> Iterator[str]:
    """As under a plan that was made for P and SV waves, whose fields are then the default."""
    if problem.ndim == 2 and not {*ANTIPLANE} & problem.fields:
        parts = split(problem.sources)
        if parts.antiplane and not parts.in_plane:
            yield f'the sources drive SH waves alone, so {" and ".join(problem.record)} will be zero; record "vy"'


def lost_digits(problem: Problem, dt: float) -> Iterator[str]:
    """For a method that steps displacement. Its acceleration is a second difference, which magnifies round-off."""
    if not any(FIELDS[name].rate == 2 for name in problem.fields):
        return
    stays = not min((low for low, _ in problem.band.ranges), default=1)
    noise = _ROUND_OFF[stays] * np.finfo(problem.dtype).eps / (2 * np.pi * problem.max_frequency * dt or np.inf) ** 2
    if noise > 0.005:
        yield f'at a step of {dt:.3g} s, round-off may be {min(noise, 1):.1%} of the acceleration; use dtype="float64"'


def _onsets(problem: Problem) -> Iterator[str]:
    for wavelet in problem.wavelets:
        start, peak = wavelet._ends
        if start > 0.01 * peak:
            yield f"{wavelet} starts with a jump to {start / peak:.0%} of its peak, which no grid resolves; delay it"
            return


def _beside_sheets(problem: Problem) -> Iterator[str]:
    for sheet in (source for source in problem.sources if isinstance(source, Sheet)):
        material, depth = problem.model.sample(np.array([sheet.position])), sheet.position[-1]
        clear = problem.spacing_for(1 / _CLEAR_OF_A_SHEET, (material.vp if sheet.vector[-1] else material.vs).item())
        if (deepest := problem.receivers[:, -1].max(initial=-np.inf)) > depth - clear:
            yield (
                f"the plane wave is set off at a depth of {depth:g} m, and is whole only from {clear:.3g} m above "
                f"that; for a receiver at {deepest:g} m, make its depth and the model's {deepest + clear:.4g} m or more"
            )
            return


def _cut_spreads(problem: Problem) -> Iterator[str]:
    """An absorbing layer stands for more of the same medium, but can hold no source."""
    if not (sources := [source for source in problem.sources if source.spread]):
        return
    points, spreads = np.array([own.position for own in sources]), np.array([own.spread for own in sources])
    limits = problem.model.limits(points)
    for axis, kinds in enumerate(problem.faces):
        for side in (side for side in (0, 1) if kinds[side] == "absorbing"):
            clearances = np.abs(points - limits[side])[:, axis] / spreads
            if (least := clearances.min()) < _CLEAR_OF_A_LAYER * (1 - 1e-9):
                source, name = sources[clearances.argmin()], face_names(problem.ndim)[axis][side]
                yield (
                    f"the absorbing {name} face cuts {special.ndtr(-least):.1%} off the Gaussian of the source at "
                    f"{source.position}, which changes its waves by as much or more; widen the model, so that it lies "
                    f"{_CLEAR_OF_A_LAYER * source.spread:g} m or more inside"
                )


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
