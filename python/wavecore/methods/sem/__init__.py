"""Acoustic spectral elements in 2D, with steps beyond their usual limit."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavecore.methods.base import Discretisation, Method, Solver
from wavecore.methods.grid.layout import snapshot_grid
from wavecore.methods.sem.element import Element, default_mapping
from wavecore.methods.sem.mesh import Mesh, make_mesh
from wavecore.methods.sem.modal import ModalSolver, Modes
from wavecore.methods.sem.solver import NodalSolver
from wavecore.parallel import machine
from wavecore.parallel.decomposition import AxisLoad, Decomposition, decompose
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_BYTES_PER_NODE = 150  # with the float64 operator that finds the step


@dataclass(kw_only=True)
class SemMesh(Discretisation):
    mesh: Mesh
    scaled: bool
    modes: Modes | None

    def accept_step(self, dt: float) -> None:
        band = self.mesh.problem.band_limit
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
        return NodalSolver(
            self.mesh, self.scaled, self.decomposition, self.snapshot_grid, team, dt, self.mesh.problem.dtype
        )

    def mesh_lines(self) -> Iterator[tuple[Array, bool]]:
        corners = np.array([row.edges[[0, -1]] for row in (self.mesh.x, self.mesh.z)]).T
        for axis, row in enumerate((self.mesh.x, self.mesh.z)):
            yield from (
                (np.where(np.arange(2) == axis, at, corners), n % row.element.degree == 0)
                for n, at in enumerate(row.positions)
            )


@dataclass(frozen=True)
class SEM(Method):
    """Spectral elements of any `degree` for pressure in 2D. Points per wavelength count the mean spacing of nodes.

    Attributes:
        stepping: "mapped" spreads the nodes and adds mass to each edge's spurious mode, for a step
            about three times as long; "plain" does neither; "eigenvalue" finds all modes of a small,
            closed model, and lowers those that are too fast for the step.
        elements: their number along x and z, in place of a mesh sized from the wavelet.
        store: a file that keeps the modes of "eigenvalue" for later runs.
    """

    degree: int = 15
    stepping: str = "mapped"
    elements: Any = None
    store: Any = None

    _name = "sem"
    _uses_model_grid = False
    _honours = frozenset()

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, degree=checks.whole(self.degree, "degree", 1, 400))
        checks.choice(self.stepping, "stepping", ("mapped", "plain", "eigenvalue"))
        if self.elements is not None:
            checks.store(self, elements=checks.counts(self.elements, "elements", 2, 10**6 // self.degree))
        if self.store is not None:
            checks.store(self, store=checks.file_path(self.store, "store"))
            if self.stepping != "eigenvalue":
                raise InputError('store keeps the modes of stepping="eigenvalue", and has no use with another')

    def _refusal(self, problem: Problem) -> str | None:
        if self.stepping == "eigenvalue" and "absorbing" in itertools.chain(*problem.faces):
            return 'absorbing faces with stepping="eigenvalue", which needs free or rigid ones'
        return super()._refusal(problem)

    def _discretise(self, problem: Problem, ranks: int, team: Team) -> Discretisation:
        scaled = self.stepping == "mapped" and self.degree > 3
        with team.together():
            element = Element(self.degree, default_mapping(self.degree) if scaled else 0.0)
            mesh = make_mesh(
                problem,
                element,
                self.points_per_wavelength or 3.8 + 12 / self.degree + 24 / self.degree**2,
                self.elements,
            )
            x, z = mesh.x, mesh.z
            grid = snapshot_grid(problem, float(min(x.halves.mean(), z.halves.mean())) * 2 / self.degree)
            modes = Modes(mesh, self.store) if self.stepping == "eigenvalue" else None
            if modes:
                modes.check_fit(team)
                if ranks > (count := int(x.live.sum() * z.live.sum())):
                    raise InputError(f"{count} modes cannot be split over {ranks} ranks")
                split: Any = f"{ranks} ranks, each with a share of the modes" if ranks > 1 else "1 rank"
                receivers = max(len(shot.receivers) for shot in problem.shots)
                limit, memory = (
                    1 / (math.pi * problem.band_limit or 1e-300),
                    modes.memory + 24 * receivers * count // ranks,
                )
            else:
                split, present = _strips(mesh, ranks), _strips(mesh, team.size)
                memory = _BYTES_PER_NODE * split.largest_block[0] * self.degree * z.size
                if (needed := _BYTES_PER_NODE * x.size * z.size / team.size) > machine.available_memory():
                    raise InputError(
                        f"the mesh needs more memory than there is: {checks.format_bytes(needed)} a rank; "
                        "check the units, or use more ranks"
                    )
        if not modes:
            _ = team.transport
            with team.together():
                guess = float(min(x.halves.min(), z.halves.min())) / self.degree**2 / problem.summary.inside.vp_max
                trial = NodalSolver(mesh, scaled, present, grid, team, guess, np.float64, absorbing=False)
            limit = trial.stable_step()
        points, needed = _points_per_wavelength(mesh), 2.9 + 8 / self.degree
        coarse = (
            f"the mesh is too coarse: it has {points:.2g} nodes per shortest wavelength, "
            f"and degree {self.degree} needs {needed:.2g}"
        )
        return SemMesh(
            scheme=f"SEM, degree {self.degree}, {self.stepping}, {x.count} x {z.count} elements",
            shape=(x.size, z.size),
            spacing=tuple(float(row.halves.max()) * 2 / self.degree for row in (x, z)),
            dt_limit=limit,
            points_per_wavelength=points,
            unknowns=x.size * z.size,
            memory=memory,
            decomposition=split,
            snapshot_grid=grid,
            warnings=[coarse] * (points < needed),
            mesh=mesh,
            scaled=scaled,
            modes=modes,
        )


def _strips(mesh: Mesh, ranks: int) -> Decomposition:
    """The mesh is cut along x alone, between elements."""
    if ranks > mesh.x.count:
        raise InputError(
            f"{mesh.x.count} elements along x cannot be split over {ranks} ranks. Use {mesh.x.count} at most, "
            "or more threads a rank"
        )
    return decompose(
        [AxisLoad(np.ones(mesh.x.count), 1, 1, 1), AxisLoad(np.ones(mesh.z.count), mesh.z.count, 1, 1)], ranks
    )


def _points_per_wavelength(mesh: Mesh) -> float:
    problem, z = mesh.problem, mesh.z
    if not problem.max_frequency:
        return math.inf
    inner = slice(z.layers[0], z.count - z.layers[1])
    depths = z.local_positions[inner, :: max(1, z.element.degree // 4)] * (1 - 1e-9) + 1e-9 * z.local_positions[
        inner
    ].mean(axis=1, keepdims=True)
    points = np.stack(
        np.broadcast_arrays(np.linspace(problem.model._lower[0], problem.model._upper[0], 65)[:, None, None], depths),
        axis=-1,
    )
    down = (problem.model._at(points).vp / z.halves[inner]).min()
    return (
        float(min(down, problem.summary.inside.slowest / mesh.x.halves.max()))
        * z.element.degree
        / 2
        / problem.max_frequency
    )
