"""Second-order differences on a mesh that follows the ground (Titov 2019), in an energy-stable form."""

from dataclasses import dataclass, replace

from wavecore.media.features import Feature
from wavecore.methods.absorbing import release_1
from wavecore.methods.base import Discretisation, Method, Request
from wavecore.methods.curvilinear.discretisation import ERRORS, CurvilinearMesh
from wavecore.methods.curvilinear.mesh import choose_mesh
from wavecore.methods.grid import absorbers
from wavecore.methods.grid.cut_cells import cut_share, is_affordable
from wavecore.methods.grid.layout import Layout, refined_between_walls, solver_grid
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.digests import digest

_DEFAULT_POINTS = 20.0  # for a phase error of 0.4%
_NODES = 4  # that each axis needs
_EFFICIENCY, _SHARPNESS = 0.7, 0.6  # in an absorbing layer
_CUT_CELLS, _CUT_CONTRAST = 3.0, 1.01  # a jump takes so many cells, over which it has this contrast or more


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
    _absorbers = ("supergrid",)
    _supports = frozenset({Feature.THREE_DIMENSIONS, Feature.ELEVATION, Feature.ELASTIC, Feature.VECTOR_FIELDS})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice(self.mesh, "mesh", ("auto", "orthogonal", "vertical"))

    def _refusal(self, problem: Problem) -> str | None:
        return super()._refusal(problem) or (None if problem.elastic else "a model without vs")

    def _discretise(self, problem: Problem, request: Request) -> Discretisation:
        points = _DEFAULT_POINTS if request.is_former else ERRORS.default_points(problem, _DEFAULT_POINTS)
        base = refined_between_walls(
            problem, solver_grid(problem, self.points_per_wavelength, points, request.finer), _NODES
        )
        if request.as_release_1:
            layers = release_1.curvilinear_layers(problem, base)
        else:
            design = absorbers.designer(problem, base, "supergrid", request)
            layers = replace(design, efficiency=_EFFICIENCY, sharpness=_SHARPNESS).layers()
        mesh = choose_mesh(problem, Layout(base, problem.faces, layers).with_room(lambda walls: _NODES), self.mesh)
        cut = 0.0 if request.is_former else cut_share(problem, base, _CUT_CONTRAST, _CUT_CELLS)
        return CurvilinearMesh(
            grid=mesh.layout.inner,
            layers=mesh.layout.layers,
            ranges=problem.summary.inside,
            as_release_1=request.as_release_1,
            averages=not request.is_former and is_affordable(cut, mesh.layout.inner),
            cut_share=cut,
            blending=mesh.blending,
            turning=mesh.turning,
            ground=digest(problem.model.ground_shape()),
        )
