"""Second-order differences on a mesh that follows the ground (Titov 2019), in an energy-stable form."""

from dataclasses import dataclass

import numpy as np

from wavecore.media.features import Feature
from wavecore.methods.absorbing.layers import on_absorbing_faces
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.methods.base import Discretisation, Method, Request
from wavecore.methods.curvilinear.discretisation import CurvilinearMesh
from wavecore.methods.curvilinear.mesh import choose_mesh
from wavecore.methods.grid.layout import Layout, solver_grid
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.digests import digest

_DEFAULT_POINTS = 20.0  # for a phase error of 0.4%


@dataclass(frozen=True)
class Curvilinear(Method):
    """Elastic waves under topography, by second-order differences, in 2D and 3D.

    Args:
        mesh: "orthogonal" to leave the ground at right angles, "vertical" for a plain vertical stretch, or "auto"
            for the first wherever it cannot fold.
        points_per_wavelength: sizes the grid from the slowest wave, in place of the model's own.

    Raises:
        InputError: for another kind of mesh.

    Example:
        >>> method = wc.Curvilinear(mesh="vertical")
    """

    mesh: str = "auto"

    _name = "curvilinear"
    _supports = frozenset({Feature.THREE_DIMENSIONS, Feature.ELEVATION, Feature.ELASTIC, Feature.VECTOR_FIELDS})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice(self.mesh, "mesh", ("auto", "orthogonal", "vertical"))

    def _refusal(self, problem: Problem) -> str | None:
        return super()._refusal(problem) or (None if problem.elastic else "a model without vs")

    def _discretise(self, problem: Problem, request: Request) -> Discretisation:
        base = solver_grid(problem, self.points_per_wavelength, _DEFAULT_POINTS)
        layer = SuperGrid(problem.boundaries.width or _default_width(problem, max(base.spacing)))
        layers = on_absorbing_faces(problem, lambda axis, side: layer)
        mesh = choose_mesh(problem, Layout(base, problem.faces, layers), self.mesh)
        return CurvilinearMesh(
            grid=mesh.layout.inner,
            layers=layers,
            ranges=problem.summary.inside,
            blending=mesh.blending,
            turning=mesh.turning,
            ground=digest(problem.model.ground_shape()),
        )


def _default_width(problem: Problem, spacing: float) -> int:
    """One and a half of the shortest S wavelengths in the fastest rock."""
    cells = 1.5 * problem.spacing_for(1.0, problem.summary.inside.vs_max) / spacing if problem.max_frequency else 0
    return int(np.clip(cells, 30, 150 if problem.ndim == 2 else 45))
