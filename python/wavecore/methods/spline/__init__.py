"""Distributed local splines (Guo, Li and Xiong 2023)."""

from dataclasses import dataclass, replace

from wavecore.media.features import Feature
from wavecore.media.laminate import CELL_CONTRAST
from wavecore.methods.absorbing import release_1
from wavecore.methods.absorbing.choice import choose_absorber
from wavecore.methods.absorbing.layer import Layer, each
from wavecore.methods.absorbing.layers import on_absorbing_faces
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.base import AttenuatingMethod, Discretisation, Request
from wavecore.methods.grid import absorbers
from wavecore.methods.grid.cut_cells import cut_share, is_affordable
from wavecore.methods.grid.layout import Layout, refined_between_walls, solver_grid
from wavecore.methods.spline.derivative import default_neighbours
from wavecore.methods.spline.solver import ERRORS, RECURSIONS, SplineGrid
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError

_DEFAULT_POINTS = 10.0  # for a phase error of 0.1%
_NODES = 9  # that an axis with a wall needs
_EFFICIENCY = {"pml": 0.95, "supergrid": 0.85}  # in an absorbing layer
_SHARPNESS = 0.75
_SMOOTHED_CELLS = 3.0  # that a jump is spread over


@dataclass(frozen=True)
class Spline(AttenuatingMethod):
    """Velocity and stress on one grid, with fourth-order derivatives from patched cubic splines, in 2D and 3D.

    Giving `integrator`, `reflection`, `power`, `kappa` or `alpha` asks for a PML, of 20 cells unless a width is stated.

    Args:
        neighbours: the nodes that a patch sees of the next; 12 in float32 and 20 in float64 by default.
        integrator: of the PML's memory, "strang" or "euler".
        reflection: the PML's target at normal incidence, such as 1e-6; by default it suits the width.
        power: of the PML's damping profile, from 1 to 8.
        kappa: the PML's real stretch at its outer edge, 1 or more.
        alpha: the PML's frequency shift at its inner edge, in 1 / s; by default it suits the wavelet.
        smoothing: whether the medium is smoothed over a node either way.
        points_per_wavelength: sizes the grid from the slowest wave, in place of the model's own.
        mechanisms: the standard linear solids that make up Q, from 1 to 8; by default the fewest that will do.
        attenuation_band: the (lowest, highest) frequency in Hz between which Q holds; by default the sources'.

    Raises:
        InputError: for a value outside its range.

    Example:
        >>> method = wc.Spline(points_per_wavelength=12)
    """

    neighbours: int | None = None
    integrator: str = "strang"
    reflection: float | None = None
    power: int = 4
    kappa: float = 1.0
    alpha: float | None = None
    smoothing: bool = True

    _name = "spline"
    _supports = frozenset(
        {Feature.ATTENUATION, Feature.THREE_DIMENSIONS, Feature.ELASTIC, Feature.VECTOR_FIELDS, Feature.INITIAL_FIELDS}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice(self.integrator, "integrator", RECURSIONS)
        checks.flag(self.smoothing, "smoothing")
        checks.whole(self.power, "power", 1, 8)
        if self.neighbours is not None:
            checks.whole(self.neighbours, "neighbours", 4, 64)
        if self.reflection is not None and checks.positive(self.reflection, "reflection") >= 1:
            raise InputError(f"reflection must be below 1, such as 1e-6, not {self.reflection:g}")
        if checks.finite(self.kappa, "kappa") < 1:
            raise InputError(f"kappa must be 1 or more, not {self.kappa:g}")
        if self.alpha is not None:
            checks.non_negative(self.alpha, "alpha")

    @property
    def _shapes_a_pml(self) -> bool:
        return (self.integrator, self.reflection, self.power, self.kappa, self.alpha) != ("strang", None, 4, 1, None)

    def _own_pml_hazard(self, problem: Problem) -> str | None:
        is_free = problem.elastic and any("free" in kinds for kinds in problem.faces)
        return "the grid's spurious mode runs backwards along a free face" if is_free else None

    def _discretise(self, problem: Problem, request: Request) -> Discretisation:
        points = _DEFAULT_POINTS if request.is_former else ERRORS.default_points(problem, _DEFAULT_POINTS)
        grid = refined_between_walls(
            problem, solver_grid(problem, self.points_per_wavelength, points, request.finer), _NODES
        )
        if self._shapes_a_pml and problem.boundaries.absorber == "supergrid":
            raise InputError(
                'integrator, reflection, power, kappa and alpha shape a PML, and have no use with absorber="supergrid"'
            )
        if self._shapes_a_pml or request.as_release_1:
            # The laws that size a layer know only the usual profile.
            problem = release_1.with_width(problem, release_1.grid_width(None))
        absorber = choose_absorber(problem, request.max_speed > 0, self._own_pml_hazard(problem))
        design = replace(
            absorbers.designer(problem, grid, absorber, request), efficiency=_EFFICIENCY[absorber], sharpness=_SHARPNESS
        )
        usual = absorbers.velocity_stress_layers(design, grid, request)
        thinnest = min((layer.cells for *_, layer in each(usual)), default=0)

        def layer(axis: int, side: int) -> Layer | None:
            if not (isinstance(pml := usual[axis][side], Pml) and self._shapes_a_pml):
                return pml
            shift = pml.fading_shift if self.alpha is None else self.alpha
            reflection = self.reflection or pml.reflection
            return replace(pml, reflection=reflection, fading_shift=shift, power=self.power, kappa=self.kappa)

        layout = Layout(grid, problem.faces, on_absorbing_faces(problem, layer))
        cut = 0.0 if request.is_former else cut_share(problem, grid, CELL_CONTRAST, _SMOOTHED_CELLS)
        return SplineGrid(
            grid=grid,
            layers=layout.with_room(lambda walls: _NODES if walls else _NODES - 1 - thinnest).layers,
            ranges=problem.summary.inside,
            as_release_1=request.as_release_1,
            neighbours=self.neighbours or default_neighbours(problem.dtype),
            integrator=self.integrator,
            smoothing=self.smoothing,
            closes=not request.is_former,
            laminates=not request.is_former and is_affordable(cut, grid),
            cut_share=cut,
        )
