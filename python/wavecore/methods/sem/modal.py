"""Eigenvalue perturbation (Lyu et al. 2021), stepped mode by mode."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import linalg, sparse

from wavecore import _core
from wavecore.methods.base import Solver
from wavecore.methods.operators import Entries, ReceiverOperator, SourceTerm, Stencils
from wavecore.methods.sem.mesh import Mesh, Row
from wavecore.methods.sem.solver import point_loads
from wavecore.numerics.grid import Box, Grid
from wavecore.parallel import machine
from wavecore.parallel.team import Team
from wavecore.problem.batches import SourceBatch
from wavecore.support import atomic, hdf5
from wavecore.support.checks import format_bytes
from wavecore.support.digests import digest
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_FORMAT = ("modes", 1)
# At 4 the leapfrog has a double root, and would grow.
_HIGHEST_RATE = 3.9


def _element_derivatives(row: Row) -> sparse.sparray:
    """From the shared nodes to the derivative on each element's own."""
    matrix = row.element.derivative
    gather = sparse.csr_array((np.ones(row.indices.size), row.indices.ravel(), np.arange(row.indices.size + 1)))
    return sparse.kron(sparse.eye_array(row.count), matrix) @ gather


def _eigen(stiffness: sparse.sparray, mass: Array, live: Array) -> tuple[Array, Array]:
    """Eigenvalues, and eigenvectors of unit mass with a row for each node."""
    scale = sparse.diags_array(mass**-0.5).tocsr()[:, live]
    values, vectors = linalg.eigh(
        (scale.T @ stiffness @ scale).toarray(order="F"), overwrite_a=True, check_finite=False, driver="evd"
    )
    return np.maximum(values, 0), scale @ vectors


def stiffness_matrix(mesh: Mesh) -> sparse.sparray:
    x, z = mesh.x, mesh.z
    _, along_x, along_z = mesh.coefficients(range(x.count))
    across, down = (
        sparse.kron(_element_derivatives(x), sparse.eye_array(z.size)),
        sparse.kron(sparse.eye_array(x.size), _element_derivatives(z)),
    )
    shared = np.moveaxis(x.assemble(np.moveaxis(along_z, (0, 1), (2, 3))), -1, 0)
    return across.T @ sparse.diags_array(along_x.ravel()) @ across + down.T @ sparse.diags_array(shared.ravel()) @ down


def holds_point_values(store: Path | None) -> bool:
    """Whether it is from a release that did not average the medium, and whose mesh followed no jump of a grid."""
    if not (store and store.exists()):
        return False
    with hdf5.reading(store, *_FORMAT) as file:
        return not file.attrs.get("averages", False)


@dataclass(eq=False)
class Modes:
    """The mesh's modes, found once and shared by all shots. In a uniform medium they are products of 1D modes."""

    mesh: Mesh
    store: Path | None
    values: Array = field(init=False, default_factory=lambda: np.empty(0))
    _factors: list[Array] = field(init=False, default_factory=list)
    _lock: threading.Lock = field(init=False, default_factory=threading.Lock)

    @property
    def memory(self) -> int:
        """Bytes while they are found."""
        x, z = self.mesh.x.size, self.mesh.z.size
        return 32 * (x**2 + z**2 if self.mesh.problem.summary.inside.uniform else (x * z) ** 2)

    def check_fit(self, team: Team) -> None:
        nodes = self.mesh.x.size * self.mesh.z.size
        if self.memory > (free := machine.available_memory() // team.ranks_on_node):
            raise InputError(
                f"the modes of {nodes:,} nodes need more memory than the {format_bytes(free)} that is free: "
                f"{format_bytes(self.memory)}, and "
                f'some {2e-10 * nodes**3 / 3600:.2g} hours on two cores; use stepping="mapped"'
            )
        if self.store and not self.store.exists():
            atomic.check_writable(self.store, self.memory // 4)

    def find(self, team: Team) -> None:
        """Collective. Equal eigenvalues leave the vectors open, so all ranks take the root's."""
        with self._lock:
            if self._factors:
                return
            with team.together():
                found = self._stored_or_computed() if team.is_root else []
            self.values, *self._factors = team.broadcast(found)

    def _stored_or_computed(self) -> list[Array]:
        mesh, strips = self.mesh, range(self.mesh.x.count)
        if not self.store:
            return self._compute()
        identity = digest(
            [mesh.x.element, mesh.live(strips), [values.astype(np.float32) for values in mesh.coefficients(strips)]]
        )
        if self.store.exists():
            with hdf5.reading(self.store, *_FORMAT) as file:
                if file.attrs["identity"] != identity:
                    raise InputError(
                        f"{self.store} holds the modes of another model or mesh; delete it, or name another file"
                    )
                return [file[name][...] for name in sorted(file)]
        found = self._compute()
        with atomic.replacing(self.store) as temporary, hdf5.writing(temporary, *_FORMAT) as (file, _):
            file.attrs.update(identity=identity, averages=mesh.averages)
            file.update({str(n): values for n, values in enumerate(found)})
        return found

    def _compute(self) -> list[Array]:
        mesh, inside = self.mesh, self.mesh.problem.summary.inside
        if not inside.uniform:
            strips = range(mesh.x.count)
            return list(_eigen(stiffness_matrix(mesh), mesh.mass(strips).ravel(), mesh.live(strips).ravel()))
        (along_x, across), (along_z, down) = (
            _eigen(
                slopes.T @ sparse.diags_array((row.local_weights / row.halves**2).ravel()) @ slopes,
                row.assemble(row.local_weights),
                row.live,
            )
            for row in (mesh.x, mesh.z)
            for slopes in [_element_derivatives(row)]
        )
        return [
            inside.vp_max**2 * np.add.outer(along_x, along_z).ravel(),
            across * inside.vp_max * np.sqrt(inside.rho_max),
            down,
        ]

    def project(self, load: sparse.sparray) -> Array:
        """Each mode's product with a sparse matrix over the nodes."""
        if len(self._factors) == 2:
            return (self._factors[0].T @ (load @ self._factors[1])).ravel()
        entries = load.tocoo()
        return entries.data @ self._factors[0][entries.row * self.mesh.z.size + entries.col]

    def synthesise(self, amplitudes: Array) -> Array:
        if len(self._factors) == 2:
            return self._factors[0] @ amplitudes.reshape(self._factors[0].shape[1], -1) @ self._factors[1].T
        return (self._factors[0] @ amplitudes).reshape(self.mesh.x.size, self.mesh.z.size)


class ModalSolver(Solver):
    """Each rank steps a share of the modes."""

    def __init__(self, modes: Modes, grid: Grid, team: Team, dt: float) -> None:
        self._modes, self._grid, self._team, self._dt = modes, grid, team, dt
        count, inside = len(modes.values), modes.mesh.problem.summary.inside
        self._mine = slice(count * team.rank // team.size, count * (team.rank + 1) // team.size)
        self._unit = inside.vp_max * np.sqrt(
            inside.rho_max / np.prod(modes.mesh.problem.model.upper - modes.mesh.problem.model.lower)
        )
        rates = np.minimum(modes.values[self._mine] * dt**2, _HIGHEST_RATE)
        self.stepper = _core.modal(modes.mesh.problem.dtype, len(rates))
        self.stepper.coefficients()["rate"][:] = rates

    def source_operator(self, batch: SourceBatch) -> Iterator[SourceTerm]:
        mesh = self._modes.mesh
        loads, count = point_loads(mesh, batch), self._mine.stop - self._mine.start
        for row, chosen in enumerate(
            np.split(np.arange(len(loads.rows)), np.searchsorted(loads.rows, range(1, len(batch))))
        ):
            load = sparse.csr_array((loads.weights[chosen], loads.points[chosen, ::2].T), (mesh.x.size, mesh.z.size))
            weights = self._modes.project(load)[self._mine] * self._dt**2
            yield SourceTerm(0, Entries(np.full(count, row), np.outer(np.arange(count), (0, 0, 1)), weights))

    def global_place(self, name: str) -> tuple[str, Sequence[int]]:
        return name, (0, 0, self._mine.start)

    def receiver_operator(self, name: str, points: Array) -> ReceiverOperator:
        across, down = self._modes.mesh.x.reader(points[:, 0]), self._modes.mesh.z.reader(points[:, 1])
        weights = np.empty((len(points), self._mine.stop - self._mine.start))
        for n in range(len(points)):
            weights[n] = self._modes.project(across[[n]].T @ down[[n]])[self._mine] / self._unit
        first = np.zeros(len(points), np.int64)
        return ReceiverOperator(
            [Stencils.of(0, np.arange(len(points)), [(first, np.ones((len(points), 1))), (first, weights)])], self._unit
        )

    def prepare_snapshots(self) -> None:
        self._amplitudes = np.concatenate(self._team.allgather(self.stepper.field(0).ravel())).astype(np.float64)

    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        grid, mesh, team = self._grid.strided(stride), self._modes.mesh, self._team
        columns = range(grid.shape[0] * team.rank // team.size, grid.shape[0] * (team.rank + 1) // team.size)
        values = (
            mesh.x.reader(grid.coordinates(0, columns))
            @ self._modes.synthesise(self._amplitudes)
            @ mesh.z.reader(grid.coordinates(1)).T
        )
        return (columns, grid.box[1]), values

    def locate(self, field: int, point: Sequence[int]) -> Array:
        """Where that mode is largest."""
        amplitudes = np.zeros(len(self._modes.values))
        amplitudes[self._mine][point[2]] = 1
        mesh = self._modes.mesh
        i, k = np.unravel_index(np.abs(self._modes.synthesise(amplitudes)).argmax(), (mesh.x.size, mesh.z.size))
        return np.array([mesh.x.positions[i], mesh.z.positions[k]])
