"""The frozen mesh of the curvilinear method, and its stable step."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavecore.media.summary import Extremes
from wavecore.methods.absorbing.layer import each
from wavecore.methods.absorbing.release_1 import is_published
from wavecore.methods.absorbing.supergrid import dissipated_limit
from wavecore.methods.base import DiscreteProblem, Solver
from wavecore.methods.curvilinear.cells import around, bounding_medium
from wavecore.methods.curvilinear.mesh import Mesh, fitted_mesh
from wavecore.methods.curvilinear.solver import CurvilinearSolver, node_medium
from wavecore.methods.grid import advice
from wavecore.methods.grid.cut_cells import cut_warnings
from wavecore.methods.grid.discretisation import GridDiscretisation, GridProblem
from wavecore.methods.grid.layout import Layout
from wavecore.methods.resolution import resolution
from wavecore.numerics.grid import Box, along, slabs
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support.digests import digest
from wavecore.support.records import record
from wavecore.support.types import Array

_POINTS_NEEDED = 10.0  # for a phase error of 1.6%
# The layers' dissipation takes a little of the margin; the tests run at 0.99 of the limit.
_STEP_WITH_LAYERS = 0.95
# Where free faces meet, a light node bears a whole cell's lambda. Each further face adds this share; measured.
_CORNER_STIFFNESS = 0.35
_NEAREST, _FROM_A_JUMP = 4.0, 1.5  # cells from a point source; and from a jump, for strain
ERRORS = advice.ErrorLaw(order=2, per_wavelength=1.3, anywhere=6.0)


@record("curvilinear mesh")
@dataclass(frozen=True, kw_only=True)
class CurvilinearMesh(GridDiscretisation):
    """`grid` is in the mesh's own coordinates."""

    blending: float
    turning: float
    ground: str  # its digest
    averages: bool = False  # whether cells take means of the medium, and not the nodes its values
    cut_share: float = 0.0  # of the cells, that lie at a jump

    def refusal(self, problem: Problem) -> str | None:
        return None if digest(problem.model.ground_shape()) == self.ground else "its mesh follows another ground"

    def load(self, problem: Problem, ranks: int, team: Team) -> DiscreteProblem:
        with team.together():
            layout, ndim = self.layout(problem), problem.ndim
            mesh = fitted_mesh(problem.model, layout, self.blending, self.turning)
            decomposition = layout.decompose(ranks, thinnest=4, end=3, layer_cost=1.2)
            free_axes = 0 if self.as_release_1 else sum("free" in kinds for kinds in problem.faces)
            corner = 1 + _CORNER_STIFFNESS * max(free_axes - 1, 0)
            averages = self.averages and not problem.summary.inside.uniform
            extremes = [_extremes(problem, mesh, box, corner, averages) for box in _distinct_boxes(problem, mesh, team)]
        highest, unstretched, longest = team.allreduce_max(*np.max([(0, 0, 0), *extremes], axis=0))
        points, warnings = resolution(problem, longest, _POINTS_NEEDED, "Curvilinear")
        warnings = warnings or list(ERRORS.warnings(problem, longest, "Curvilinear"))
        warnings += advice.near_source_warnings(problem, self.grid.spacing, _NEAREST)
        warnings += advice.stress_warnings(problem, self.grid.spacing, _FROM_A_JUMP)
        warnings += cut_warnings(self.cut_share, self.grid, "Curvilinear")
        # While they are handed over, the cut cells' matrices are held three times.
        arrays = 2 * ndim + 4 + 3 * ndim**4 * self.cut_share * averages
        kind = "flat" if not mesh.height else "orthogonal" if mesh.turning else "vertically stretched"
        return CurvilinearProblem(
            scheme=f"Curvilinear, {kind} mesh",
            dt_limit=_stable_step(layout, highest, unstretched),
            points_per_wavelength=points,
            unknowns=ndim * layout.points,
            memory=layout.memory(decomposition, problem.dtype, 2, arrays, ndim),
            decomposition=decomposition,
            warnings=warnings,
            problem=problem,
            layout=layout,
            mesh=mesh,
            ranges=self.ranges,
            averages=averages,
        )


@dataclass(kw_only=True)
class CurvilinearProblem(GridProblem):
    mesh: Mesh
    ranges: Extremes
    averages: bool

    def build(self, dt: float, team: Team) -> Solver:
        return CurvilinearSolver(self, self.mesh, self.ranges, self.averages, dt, team)

    def limit_at(self, max_speed: float) -> float:
        # Its cells differ in size, as elements do.
        return DiscreteProblem.limit_at(self, max_speed)

    def _inner(self, stride: int = 1) -> Box:
        layout = self.layout
        return tuple(
            range(low, low + size, stride) for (low, _), size in zip(layout.widths, layout.inner.shape, strict=True)
        )

    def snapshot_warp(self, stride: int) -> tuple[Array, Array] | None:
        return self.mesh.warp(*self.mesh.columns(self._inner(stride))) if self.mesh.height else None

    def ground_points(self) -> Array | None:
        *horizontal, levels = self._inner()
        return self.mesh.points((*horizontal, levels[:1]))[..., 0, :] if self.problem.faces[-1][0] == "free" else None

    def mesh_lines(self) -> Iterator[tuple[Array, bool]]:
        x, *y, z = self._inner()
        points = self.mesh.points((x, *(part[len(part) // 2 :][:1] for part in y), z)).reshape(len(x), len(z), -1)[
            ..., [0, -1]
        ]
        for lines in (points, points.swapaxes(0, 1)):
            yield from ((line, n in (0, len(lines) - 1)) for n, line in enumerate(lines))


def _stable_step(layout: Layout, highest: float, unstretched: float) -> float:
    limit, faces = 1 / math.sqrt(highest), each(layout.layers)
    if not faces or is_published(layout.layers):
        return (_STEP_WITH_LAYERS if faces else 1.0) / math.sqrt(highest)
    # Where every axis is stretched the whole operator shrinks, so the worst place has one axis plain.
    share = (1 - unstretched / highest) / (layout.ndim - 1)
    edges = itertools.combinations(layout.layers, layout.ndim - 1)
    return min(_STEP_WITH_LAYERS * limit, *(dissipated_limit(limit, [(share, p) for p in edge]) for edge in edges))


def _distinct_boxes(problem: Problem, mesh: Mesh, team: Team) -> Iterator[Box]:
    """This rank's share of the nodes, less those that only repeat others."""
    layout = mesh.layout
    *horizontal, levels = (
        range(low, low + size) for (low, _), size in zip(layout.widths, layout.inner.shape, strict=True)
    )
    if problem.summary.inside.uniform:
        levels = levels[: mesh.curved_levels + 1]
        horizontal = horizontal if mesh.height else [part[:1] for part in horizontal]
    # The ground runs on into the layers, and may squeeze the cells more there.
    columns = layout.grid.box[:-1] if mesh.height and not is_published(layout.layers) else horizontal
    for box in ((*columns, levels[: mesh.curved_levels]), (*horizontal, levels[mesh.curved_levels :])):
        yield from slabs(box, problem.model.slab_axis, team.rank, team.size)


def _felt_medium(problem: Problem, mesh: Mesh, box: Box) -> tuple[Array, Array, Array]:
    """As `bounding_medium`, where the nodes take the medium's values."""
    rho, lam, mu = node_medium(problem, mesh, tuple(range(part.start - 1, part.stop + 1) for part in box))
    core = (slice(1, -1),) * mesh.ndim
    mu = np.max([around(mu, axes=(a, a))[*core[:a], :, *core[a + 1 :]] for a in range(mesh.ndim)], axis=0)
    return rho[core], around(around(np.maximum(lam, 0))), mu


def _extremes(problem: Problem, mesh: Mesh, box: Box, corner: float, averages: bool) -> tuple[float, float, float]:
    """A quarter of the largest squared frequency that any node of a box can have; the part of it that stretching
    all axes but one would leave; and the longest edge there that lies in the model.

    With G the matrix of products of the indices' gradients, that is ((lambda + mu) max eig G + mu tr G) / rho,
    for the moduli that a node feels through its edges and cells.
    """
    axes, spacing = range(mesh.ndim), mesh.layout.grid.spacing
    rho, lam, mu = (bounding_medium if averages else _felt_medium)(problem, mesh, box)
    lam = corner * lam
    curved = box[-1].start < mesh.curved_levels
    local = mesh.columns(box if curved else tuple(part[:1] for part in box))
    normals, volume = mesh.metric(*local)
    gram = [
        [sum(p * q for p, q in zip(normals[a], normals[b], strict=True)) / (spacing[a] * spacing[b]) for b in axes]
        for a in axes
    ]
    largest = np.max([sum(np.abs(entry) for entry in row) for row in gram], axis=0)
    highest = ((lam + mu) * largest + mu * sum(gram[a][a] for a in axes)) / (rho * volume**2)
    shear = (mesh.ndim - 1) * mu * np.min([gram[a][a] for a in axes], axis=0) / (rho * volume**2)
    layout = mesh.layout
    in_model = functools.reduce(
        np.multiply,
        (
            along(np.isin(part, range(low, low + size)), axis, mesh.ndim)
            for axis, (part, (low, _), size) in enumerate(zip(box, layout.widths, layout.inner.shape, strict=True))
        ),
    )
    longest = max(
        step * math.sqrt(np.max((in_model if curved else 1) * sum(part**2 for part in tangent)))
        for step, tangent in zip(spacing, mesh.tangents(*local), strict=True)
    )
    return float(highest.max()), float((highest - shear).max()), longest
