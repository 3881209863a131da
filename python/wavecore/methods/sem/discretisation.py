"""The frozen mesh of the spectral elements, and a medium on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavecore.methods.base import DiscreteProblem, Discretisation, Solver
from wavecore.methods.near_field import near_field_warnings
from wavecore.methods.resolution import check_mesh_fits, resolution
from wavecore.methods.sem.element import Element
from wavecore.methods.sem.mesh import Mesh, Row, flat_interfaces, rings_at
from wavecore.methods.sem.modal import ModalSolver, Modes
from wavecore.methods.sem.solver import NodalSolver
from wavecore.numerics.grid import Grid
from wavecore.parallel.decomposition import AxisLoad, Decomposition, decompose
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.problem.sources import Source
from wavecore.support.errors import InputError
from wavecore.support.records import record
from wavecore.support.types import Array

_BYTES_PER_NODE = 150  # with the float64 operator that finds the step


@record("sem mesh")
@dataclass(frozen=True, kw_only=True)
class SemMesh(Discretisation):
    edges: tuple[tuple[float, ...], ...]  # along x and z, absorbing elements included
    degree: int
    mapping: float
    stepping: str
    store: str | None
    interfaces: tuple[float, ...]  # the depths that the edges follow
    snapshot_grid: Grid
    points_needed: float  # fewer per wavelength are warned of
    averages: bool = False  # as for `Mesh`

    def refusal(self, problem: Problem) -> str | None:
        return (
            None if set(flat_interfaces(problem.model)) <= set(self.interfaces) else "its mesh follows other interfaces"
        )

    def load(self, problem: Problem, ranks: int, team: Team) -> DiscreteProblem:
        element, scaled = Element(self.degree, self.mapping), self.mapping > 0
        x, z = (
            Row(element, np.array(edges), layers, kinds)
            for edges, layers, kinds in zip(self.edges, self.layers, problem.faces, strict=True)
        )
        mesh = Mesh(problem, x, z, self.ranges, self.interfaces, self.averages)
        with team.together():
            modes = Modes(mesh, Path(self.store) if self.store else None) if self.stepping == "eigenvalue" else None
            split: Decomposition | str
            if modes:
                modes.check_fit(team)
                if ranks > (count := int(x.live.sum() * z.live.sum())):
                    raise InputError(f"{count} modes cannot be split over {ranks} ranks")
                split = f"{ranks} ranks, each with a share of the modes" if ranks > 1 else "1 rank"
                receivers = max(len(shot.receivers) for shot in problem.shots)
                limit = 1 / (math.pi * problem.band_limit or 1e-300)
                memory = modes.memory + 24 * receivers * count // ranks
            else:
                split, present = _blocks(mesh, ranks), _blocks(mesh, team.size)
                memory = _BYTES_PER_NODE * math.prod(count * self.degree + 1 for count in split.largest_block)
                check_mesh_fits(_BYTES_PER_NODE * x.size * z.size / team.size)
        if not modes:
            _ = team.transport
            with team.together():
                guess = float(min(x.halves.min(), z.halves.min())) / self.degree**2 / problem.summary.inside.vp_max
                trial = NodalSolver(mesh, scaled, present, self.snapshot_grid, team, guess, np.float64, absorbing=False)
            limit = trial.stable_step()
        spacing, speed = _coarsest(mesh)
        points, warnings = resolution(problem, spacing, self.points_needed, f"degree {self.degree}", speed)
        warnings += _near_field_warnings(mesh)
        return SemProblem(
            scheme=f"SEM, degree {self.degree}, {self.stepping}, {x.count} x {z.count} elements",
            shape=(x.size, z.size),
            spacing=tuple(float(row.halves.max()) * 2 / self.degree for row in (x, z)),
            dt_limit=limit,
            points_per_wavelength=points,
            unknowns=x.size * z.size,
            memory=memory,
            decomposition=split,
            snapshot_grid=self.snapshot_grid,
            warnings=warnings,
            problem=problem,
            mesh=mesh,
            scaled=scaled,
            modes=modes,
        )


@dataclass(kw_only=True)
class SemProblem(DiscreteProblem):
    mesh: Mesh
    scaled: bool
    modes: Modes | None

    def limit_at(self, max_speed: float) -> float:
        return self.dt_limit if self.modes else super().limit_at(max_speed)

    def check_step(self, dt: float) -> None:
        band = self.problem.band_limit
        if math.pi * band * dt > 1:
            raise InputError(
                f"dt = {dt:.6g} s is above 1 / (pi fmax) = {1 / (math.pi * band):.6g} s for sources that reach fmax = "
                f"{band:.4g} Hz. However "
                "stable it is, the leapfrog cannot represent a frequency above 1 / (pi dt), which is below Nyquist; "
                "lower dt, or leave it None"
            )

    def prepare(self, team: Team) -> None:
        if self.modes:
            self.modes.find(team)

    def build(self, dt: float, team: Team) -> Solver:
        if self.modes:
            return ModalSolver(self.modes, self.snapshot_grid, team, dt)
        assert isinstance(self.decomposition, Decomposition)
        return NodalSolver(self.mesh, self.scaled, self.decomposition, self.snapshot_grid, team, dt, self.problem.dtype)

    def mesh_lines(self) -> Iterator[tuple[Array, bool]]:
        corners = np.array([row.edges[[0, -1]] for row in (self.mesh.x, self.mesh.z)]).T
        for axis, row in enumerate((self.mesh.x, self.mesh.z)):
            yield from (
                (np.where(np.arange(2) == axis, at, corners), n % row.element.degree == 0)
                for n, at in enumerate(row.positions)
            )


def _blocks(mesh: Mesh, ranks: int) -> Decomposition:
    """Cut between elements. A mesh of release 1 keeps to whole strips while it can, as its checkpoints hold those."""
    x, z = mesh.x.count, mesh.z.count
    thinnest = 1 if mesh.averages or ranks > x else z
    return decompose([AxisLoad(np.ones(x), 1, 1, 1), AxisLoad(np.ones(z), thinnest, 1, 1)], ranks)


def _near_field_warnings(mesh: Mesh) -> Iterator[str]:
    rows = mesh.x, mesh.z

    def suffer(source: Source, receivers: Array) -> Array:
        own = [row.holding(np.array([at]))[0] for row, at in zip(rows, source.position, strict=True)]
        lower, upper = np.transpose([row.edges[n : n + 2] for row, n in zip(rows, own, strict=True)])
        # From near an edge it rings in the next element too.
        reach = (upper - lower) * (np.abs([lower - source.position, upper - source.position]) < 0.04 * (upper - lower))
        is_inside = ((receivers > lower - reach[0] / 2) & (receivers < upper + reach[1] / 2)).all(axis=1)
        return is_inside & rings_at(np.abs(receivers - source.position), upper - lower, mesh.x.element.degree)

    return near_field_warnings(
        mesh.problem, 4 * max(row.halves.max() for row in rows), suffer, "give the source a spread, or use FD()"
    )


def _coarsest(mesh: Mesh) -> tuple[float, float]:
    """The mean spacing of nodes, and the speed, where a wavelength has the fewest."""
    model, z, per_half = mesh.problem.model, mesh.z, 2 / mesh.z.element.degree
    inner = slice(z.layers[0], z.count - z.layers[1])
    nodes = z.local_positions[inner]
    depths = nodes[:, :: max(1, z.element.degree // 4)] * (1 - 1e-9) + 1e-9 * nodes.mean(axis=1, keepdims=True)
    across = np.linspace(model.lower[0], model.upper[0], 65)[:, None, None]
    speeds = model.sample(np.stack(np.broadcast_arrays(across, depths), axis=-1)).vp.min(axis=(0, 2))
    options = [
        *zip((z.halves[inner, 0] * per_half).tolist(), speeds.tolist(), strict=True),
        (
            float(mesh.x.halves[mesh.x.layers[0] : mesh.x.count - mesh.x.layers[1]].max()) * per_half,
            mesh.problem.summary.inside.slowest,
        ),
    ]
    return min(options, key=lambda option: option[1] / option[0])
