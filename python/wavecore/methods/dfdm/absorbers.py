"""The absorbing layers of DFDM."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavecore.methods.absorbing import release_1
from wavecore.methods.absorbing.choice import choose_absorber
from wavecore.methods.absorbing.layer import Layer, Layers
from wavecore.methods.absorbing.layers import Designer, cell_beside_elements, on_absorbing_faces
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.absorbing.reflection import Exposure
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.methods.base import Request
from wavecore.methods.dfdm.basis import Basis
from wavecore.methods.dfdm.mesh import Element, outer_faces
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

_EFFICIENCY = {"pml": 0.9, "supergrid": 0.62}  # of a span in an absorbing layer
_SHARPNESS = 1.6


def choose_layers(
    problem: Problem, elements: list[Element], step: Callable[[float], float], request: Request
) -> Layers:
    """`step` gives the span that suits a speed."""
    if request.as_release_1:
        problem = release_1.with_width(problem, release_1.DFDM_WIDTH)
    outer, absorber = outer_faces(elements), choose_absorber(problem, request.max_speed > 0)
    quickest = min(min(element.step(0), element.step(1)) / element.extremes.vp_max for element in elements)

    def speed(axis: int, side: int) -> float:
        return max(float(element.patch.material(element.edge(face)).vp.max()) for element, face in outer[axis, side])

    def spacing(axis: int, side: int) -> float | None:
        if not (found := outer[axis, side]):
            return None
        own = [element.step(face // 2) for element, face in found]
        if request.as_release_1 or any(element.patch.spans for element, _ in found):
            return max(own)
        usual = [step(element.extremes.slowest) for element, _ in found]
        if absorber == "pml":
            return cell_beside_elements(problem, max(own), max(usual))
        # Slow rock must be resolved all through the layer, so it is as thin as it can be and not shorten the step.
        return float(np.clip(quickest * speed(axis, side), min(usual), max(usual)))

    def finish(layer: Layer, exposure: Exposure) -> Layer:
        if not isinstance(layer, Pml):
            return layer
        usual = 0.3 * problem.max_frequency
        shift = min(usual, exposure.harmless_shift)
        # In a solid the PML would amplify the modes that live at its outer wall. More friction reflects grazing waves.
        friction = 0.1 * problem.elastic
        return replace(layer, shift=0.03 * max(shift, 0.02 * usual), fading_shift=shift, wall_friction=friction)

    design = Designer(problem, absorber, spacing, request.max_speed, lambda cells: min(0.6 * cells, 10))
    # Slow rock has spans and a dissipation of its own, so a contrast costs fewer cells than on a grid.
    contrast = problem.summary.inside.vp_max / problem.summary.inside.slowest
    efficiency = _EFFICIENCY[absorber] * (max(contrast / 3, 1) ** 0.25 if absorber == "supergrid" else 1)
    layers = replace(design, efficiency=efficiency, sharpness=_SHARPNESS * contrast, power=3).layers(finish)

    def as_released(axis: int, side: int) -> Pml | None:
        pml = layers[axis][side]
        return release_1.dfdm_layer(problem, pml, speed(axis, side)) if isinstance(pml, Pml) else None

    return on_absorbing_faces(problem, as_released) if request.as_release_1 else layers


def dissipation_matrix(layer: SuperGrid, basis: Basis, kind: int, speed: float, dt: float) -> Array:
    """What a step takes out of the motion across a layer: a backward Euler step of the fourth difference of the
    B-spline coefficients. It is symmetric in the mass, and its eigenvalues lie between 0 and 1.
    """
    degree = basis.degree - kind
    centres = np.convolve(basis.knots(kind)[1:-1], np.full(degree, 1 / degree), "valid")
    slopes = np.diff(basis.to_splines(kind), axis=0) / np.diff(centres)[:, None]
    lengths = (centres[2:] - centres[:-2]) / 2
    second = np.diff(slopes, axis=0) / lengths[:, None] / basis.spans**2
    own = replace(layer, speed=speed, spacing=layer.spacing * layer.cells / basis.spans)
    form = second.T @ ((own.dissipation(centres[1:-1], dt) * lengths)[:, None] * second)
    rate = layer.stretch(basis.points(kind))[:, None] * form
    return np.linalg.solve(np.eye(len(rate)) + rate, rate)
