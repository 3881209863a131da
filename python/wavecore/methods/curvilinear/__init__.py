"""Second-order differences on a mesh that follows the ground (Titov 2019), in an energy-stable form."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavecore.methods.base import Discretisation, Method, Solver
from wavecore.methods.curvilinear.mesh import Mesh, make_mesh
from wavecore.methods.curvilinear.solver import CurvilinearSolver, node_medium, pair_means
from wavecore.methods.grid.discretisation import GridDiscretisation
from wavecore.methods.grid.layout import resolution, solver_grid
from wavecore.numerics.grid import Box, slabs
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.types import Array

_POINTS_NEEDED = 10.0


@dataclass(kw_only=True)
class CurvilinearMesh(GridDiscretisation):
    mesh: Mesh

    def build(self, dt: float, team: Team) -> Solver:
        return CurvilinearSolver(self.problem, self.mesh, self.decomposition, dt, team)

    def _inner(self, stride: int = 1) -> Box:
        layout = self.layout
        return tuple(
            range(low, low + size, stride) for (low, _), size in zip(layout.layers, layout.inner.shape, strict=True)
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


@dataclass(frozen=True)
class Curvilinear(Method):
    """Elastic waves under topography, in 2D and 3D.

    `mesh` is "orthogonal" to leave the ground at right angles, "vertical" for a plain vertical stretch,
    or "auto" for the first wherever it cannot fold.
    """

    mesh: str = "auto"

    _name = "curvilinear"
    _honours = frozenset({"a 3D model", "elevation", "elastic waves", "vector fields"})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice(self.mesh, "mesh", ("auto", "orthogonal", "vertical"))

    def _refusal(self, problem: Problem) -> str | None:
        return super()._refusal(problem) or (None if problem.elastic else "a model without vs")

    def _discretise(self, problem: Problem, ranks: int, team: Team) -> Discretisation:
        with team.together():
            base = solver_grid(problem, self.points_per_wavelength, 20.0)
            mesh = make_mesh(
                problem, base, problem.boundaries.width or _default_width(problem, max(base.spacing)), self.mesh
            )
            layout = mesh.layout
            layout.require(lambda axis: 4, "Curvilinear")
            decomposition = layout.decompose(ranks, thinnest=4, end=3, layer_cost=1.2)
            extremes = [_extremes(problem, mesh, box) for box in _distinct_boxes(problem, mesh, team)]
        highest, longest = team.largest(*np.max([(0, 0), *extremes], axis=0))
        points, warnings = resolution(problem, longest, _POINTS_NEEDED, "Curvilinear")
        ndim = problem.ndim
        kind = "flat" if not mesh.height else "orthogonal" if mesh.turning else "vertically stretched"
        return CurvilinearMesh(
            scheme=f"Curvilinear, {kind} mesh",
            # The layers' damping takes a little of the margin.
            dt_limit=(0.95 if any(map(any, layout.layers)) else 1.0) / math.sqrt(highest),
            points_per_wavelength=points,
            unknowns=ndim * layout.points,
            memory=layout.memory(decomposition, problem.dtype, 2, 2 * ndim + 4, ndim),
            decomposition=decomposition,
            warnings=warnings,
            problem=problem,
            layout=layout,
            mesh=mesh,
        )


def _default_width(problem: Problem, spacing: float) -> int:
    """One and a half of the shortest S wavelengths in the fastest rock."""
    cells = 1.5 * problem.spacing_for(1.0, problem.summary.inside.vs_max) / spacing if problem.max_frequency else 0
    return int(np.clip(cells, 30, 150 if problem.ndim == 2 else 45))


def _distinct_boxes(problem: Problem, mesh: Mesh, team: Team) -> Iterator[Box]:
    """This rank's share of the nodes, less those that only repeat others."""
    layout = mesh.layout
    *horizontal, levels = (
        range(low, low + size) for (low, _), size in zip(layout.layers, layout.inner.shape, strict=True)
    )
    if problem.summary.inside.uniform:
        levels = levels[: mesh.curved_levels + 1]
        horizontal = horizontal if mesh.height else [part[:1] for part in horizontal]
    for part in (levels[: mesh.curved_levels], levels[mesh.curved_levels :]):
        yield from slabs((*horizontal, part), problem.model._slab_axis, team.rank, team.size)


def _extremes(problem: Problem, mesh: Mesh, box: Box) -> tuple[float, float]:
    """A quarter of the largest squared frequency that any node of a box can have, and the longest edge there.

    With G the matrix of products of the indices' gradients, that is ((lambda + mu) max eig G + mu tr G) / rho,
    for the moduli that a node feels through its edges and cells.
    """
    axes, spacing = range(mesh.ndim), mesh.layout.grid.spacing
    rho, lam, mu = node_medium(problem, mesh, tuple(range(part.start - 1, part.stop + 1) for part in box))
    core = (slice(1, -1),) * mesh.ndim
    mu = np.max([pair_means(mu, (a, a))[*core[:a], :, *core[a + 1 :]] for a in axes], axis=0)
    lam = pair_means(np.maximum(lam, 0), (*axes, *axes))
    curved = box[-1].start < mesh.curved_levels
    local = mesh.columns(box if curved else tuple(part[:1] for part in box))
    normals, volume = mesh.metric(*local)
    gram = [
        [sum(p * q for p, q in zip(normals[a], normals[b], strict=True)) / (spacing[a] * spacing[b]) for b in axes]
        for a in axes
    ]
    largest = np.max([sum(np.abs(entry) for entry in row) for row in gram], axis=0)
    highest = ((lam + mu) * largest + mu * sum(gram[a][a] for a in axes)) / (rho[core] * volume**2)
    longest = max(
        step * math.sqrt(np.max(sum(part**2 for part in tangent)))
        for step, tangent in zip(spacing, mesh.tangents(*local), strict=True)
    )
    return float(highest.max()), longest
