"""The layers of the first release. Its checkpoints and surveys hold no plan, and go on with these."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wavecore.media.features import Feature
from wavecore.methods.absorbing.layer import Layers, each
from wavecore.methods.absorbing.layers import on_absorbing_faces
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.numerics.grid import Grid
from wavecore.problem.problem import Problem
from wavecore.support.records import record
from wavecore.support.types import Array

DFDM_WIDTH, SEM_WIDTH = 12, 15
DFDM_REFINEMENT = 2.0


@record("published supergrid")
@dataclass(frozen=True)
class PublishedSuperGrid(SuperGrid):
    """The profile of Petersson and Sjögreen (2014)."""

    def stretch(self, depth: Array) -> Array:
        return 1e-4 + (1 - 1e-4) * special.betainc(6, 6, 1 - depth)

    def dissipation(self, depth: Array, dt: float) -> Array:
        return self.strength * special.betainc(6, 6, depth) / self.stretch(depth)


def is_published(layers: Layers) -> bool:
    return any(isinstance(layer, PublishedSuperGrid) for *_, layer in each(layers))


def curvilinear_layers(problem: Problem, grid: Grid) -> Layers:
    inside, spacing = problem.summary.inside, max(grid.spacing)
    cells = 1.5 * problem.spacing_for(1.0, inside.vs_max) / spacing if problem.max_frequency else 0
    width = problem.boundaries.width or int(np.clip(cells, 30, 150 if problem.ndim == 2 else 45))
    layer = PublishedSuperGrid(width, math.log(1e4), 0.02, spacing=spacing, speed=inside.vp_max)
    return on_absorbing_faces(problem, lambda axis, side: layer)


def with_width(problem: Problem, width: int) -> Problem:
    """With a PML as wide as the release made it."""
    boundaries = replace(problem.boundaries, width=problem.boundaries.width or width, absorber="pml")
    return replace(problem, boundaries=boundaries)


def grid_width(accuracy: float | None) -> int:
    return min(round(2 - 3.5 * math.log10(accuracy)), 20) if accuracy else 20


def velocity_stress_layers(problem: Problem, grid: Grid, layers: Layers) -> Layers:
    def layer(axis: int, side: int) -> Pml:
        pml, face, friction = layers[axis][side], problem.summary.faces[axis][side], 0.0
        assert isinstance(pml, Pml)
        if face.elastic:
            is_plate = any("absorbing" not in kinds for kinds in problem.faces)
            need = 1.0 if is_plate else math.log(face.vs_max / face.slowest / 1.2) / math.log(2.5)
            crossings = problem.duration * problem.summary.inside.vp_max / min(grid.spacing)
            friction = max(0.02 * min(need, 1.0) - 10 / crossings, 0.0)
        return replace(pml, fading_shift=0.2 * math.pi * problem.max_frequency, shift_a_step=0.0, friction=friction)

    return on_absorbing_faces(problem, layer)


def dfdm_layer(problem: Problem, pml: Pml, speed: float) -> Pml:
    only_layers = set(itertools.chain(*problem.faces)) == {"absorbing"}
    guided = problem.elastic and not (problem.summary.inside.uniform and only_layers)
    shift = (1.2 if guided else 0.3) * problem.max_frequency
    friction = 0.1 if Feature.ANISOTROPY in problem.features else 0.01 * guided
    return replace(pml, speed=speed, shift=0.03 * shift, fading_shift=shift, friction=friction, wall_friction=0.5)
