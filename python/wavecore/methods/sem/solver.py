"""Spectral elements stepped node by node."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from wavecore import _core
from wavecore.methods.absorbing import pml
from wavecore.methods.base import Solver
from wavecore.methods.eigenvalues import apply_operator
from wavecore.methods.operators import Entries, ReceiverOperator, SourceTerm, Stencils
from wavecore.methods.sem.mesh import Mesh, Row
from wavecore.numerics.grid import Box, Grid
from wavecore.numerics.lanczos import stable_step
from wavecore.parallel.decomposition import Decomposition
from wavecore.parallel.team import Team
from wavecore.problem.batches import SourceBatch
from wavecore.support.types import Array

_POINTS_PER_THREAD = 4000
_STRIP_POINTS = 1 << 18


def point_loads(mesh: Mesh, batch: SourceBatch) -> Entries:
    """Each source's integral against each basis function of the whole mesh."""
    model, x, z = mesh.problem.model, mesh.x, mesh.z
    points, shares, rows = batch.cloud(model, min(x.halves.min(), z.halves.min()) / x.element.degree)
    stencils = _stencils(mesh, rows, points, 0, shares / model.local(batch.positions).rho[rows])
    return stencils.entries((x.size, 1, z.size))


def _stencils(mesh: Mesh, rows: Array, points: Array, first_strip: int, scale: Array | float = 1.0) -> Stencils:
    (strip, across), (element, down) = mesh.x.find(points[:, 0]), mesh.z.find(points[:, 1])
    degree = mesh.x.element.degree
    return Stencils.of(0, rows, [((strip - first_strip) * degree, across), (element * degree, down)], scale)


def _times(entries: Entries, matrix: sparse.csr_array, axis: int) -> Entries:
    """Each row's values, times a symmetric matrix along x (0) or z (2)."""
    size = int(entries.points[:, 2 - axis].max(initial=0)) + 1
    lines, line = np.unique(entries.rows * size + entries.points[:, 2 - axis], return_inverse=True)
    values = sparse.csr_array((entries.weights, (line, entries.points[:, axis])), shape=(len(lines), matrix.shape[0]))
    product = (values @ matrix).sorted_indices().tocoo()
    points = np.zeros((product.nnz, 3), np.int64)
    rows, points[:, 2 - axis] = np.divmod(lines[product.row], size)
    points[:, axis] = product.col
    return Entries(rows, points, product.data)


def _filter(row: Row, dt: float, part: slice) -> _core.Filter:
    stretch = pml.Stretch.none(row.size)
    for side, (layer, count) in enumerate(zip(row.absorbers, row.layers, strict=True)):
        if isinstance(layer, pml.Pml):
            inner, outer = row.edges[[-1 - count, -1] if side else [count, 0]]
            depth = np.clip((row.positions - inner) / (outer - inner), 0, 1)
            stretch = stretch.joined(layer.stretch(depth, abs(outer - inner), dt))
    return pml.make_filter(stretch, dt, part=part)


class NodalSolver(Solver):
    def __init__(
        self,
        mesh: Mesh,
        scaled: bool,
        split: Decomposition,
        grid: Grid,
        team: Team,
        dt: float,
        dtype: DTypeLike,
        absorbing: bool = True,
    ) -> None:
        self.mesh, self._scaled, self._grid, self._dt, self._team = mesh, scaled, grid, dt, team
        self.strips = strips = split.box(team.rank)[0]
        x, z, element, nodes = mesh.x, mesh.z, mesh.x.element, mesh.nodes(strips)
        threads = max(1, min(team.threads, len(strips), len(strips) * element.degree * z.size // _POINTS_PER_THREAD))
        block = _core.Block(2, (len(strips), 1, z.count), split.neighbours(team.rank), team.transport, threads)
        own = [
            len(range(max(a, strips.start), min(b, strips.stop)))
            for a, b in ((0, x.layers[0]), (x.count - x.layers[1], x.count))
        ]
        filters = [_filter(x, dt, nodes), _filter(z, dt, slice(None))]
        self.stepper = _core.sem(
            np.dtype(dtype), block, element.degree, scaled, [own, z.layers] if absorbing else [[0, 0]] * 2, filters
        )
        arrays = self.stepper.coefficients()
        arrays["derivative"][:] = element.derivative, element.derivative.T
        # Mass and stiffness are divided by one scale, which keeps both in the range of float32.
        self._scale = float(x.halves.mean() * z.halves.mean()) / (mesh.ranges.rho_max * mesh.ranges.vp_max**2)
        thickness = max(8, _STRIP_POINTS // (element.degree * z.size))
        for first in range(0, len(strips), thickness):
            some = strips[first : first + thickness]
            arrays["inverse mass"][first * element.degree :][: len(some) * element.degree + 1, 0] = self._inverse_mass(
                some
            )
            _, along_x, along_z = (-(dt**2) / self._scale * values for values in mesh.coefficients(some))
            arrays["x stiffness"][first : first + len(some)] = along_x
            arrays["z stiffness"][first * z.count :][: len(some) * z.count] = along_z.swapaxes(1, 2).reshape(
                -1, *element.derivative.shape
            )
        if scaled:
            share, modes = element.edge_mode[1], z.edge_modes.copy()
            arrays["x modes"][:] = np.concatenate([x.edge_modes, -share * x.edge_modes], axis=1)[
                strips.start : strips.stop
            ]
            modes[:-1, :, -1] = 0
            arrays["z updates"][:] = -share * modes
            entries = z.edge_vectors.tocoo()
            node, edge = entries.coords
            arrays["z modes"][0, edge, node - np.maximum(edge - 1, 0) * element.degree] = entries.data

    def _inverse_mass(self, strips: range) -> Array:
        return self.mesh.live(strips) * (self._scale / self.mesh.mass(strips)) ** (0.5 if self._scaled else 1)

    def stable_step(self) -> float:
        """Collective. The operator is symmetric under the mass, scaled as the stepper scales it."""
        x, z, strips, team = self.mesh.x, self.mesh.z, self.strips, self._team
        nodes, inverse_mass = self.mesh.nodes(strips), self.stepper.coefficients()["inverse mass"][:, 0]
        root = np.divide(1, inverse_mass, out=np.zeros_like(inverse_mass), where=inverse_mass > 0) ** (
            1 if self._scaled else 0.5
        )
        # A row that two ranks share counts once.
        counted = np.r_[np.ones(len(root) - 1), strips.stop == x.count][:, None]
        if self._scaled:
            vectors = (x.edge_vectors[nodes], z.edge_vectors)
            cores = [
                np.linalg.inv(
                    np.eye(row.count + 1) / row.element.edge_mode[1] - (row.edge_vectors.T @ row.edge_vectors).toarray()
                )
                for row in (x, z)
            ]

        def weigh(values: Array) -> Array:
            y = root * values.reshape(root.shape)
            if self._scaled:
                y = y + ((y @ vectors[1]) @ cores[1]) @ vectors[1].T
                sums = np.ascontiguousarray(vectors[0].T @ (counted * y))
                team.allreduce_sum(sums)
                y = y + vectors[0] @ (cores[0] @ sums)
            return (counted * root * y).ravel()

        def apply(values: Array) -> Array:
            self.stepper.field(0)[:, 0] = values.reshape(root.shape)
            apply_operator(self.stepper, self.stepper.state()[0].copy())
            return -self.stepper.field(0).ravel()

        noise = np.array([np.random.default_rng(row).normal(size=z.size) for row in range(nodes.start, nodes.stop)])
        return self._dt * stable_step(
            apply, weigh, (noise * inverse_mass ** (1 if self._scaled else 0.5)).ravel(), team.allgather
        )

    def source_operator(self, batch: SourceBatch) -> Iterator[SourceTerm]:
        mesh, degree, own = self.mesh, self.mesh.x.element.degree, self.mesh.nodes(self.strips)
        loads = point_loads(mesh, batch)
        # The added mass spreads a load over two more strips either way.
        first, last = (int(edge(loads.points[:, 0])) // degree for edge in (np.min, np.max))
        near = range(max(first - 2, self.strips.start - 2, 0), min(last + 3, self.strips.stop + 2, mesh.x.count))
        if not near:
            return
        window, inverse_mass = mesh.nodes(near), np.zeros((mesh.x.size, 1, mesh.z.size))
        inverse_mass[window, 0] = self._inverse_mass(near)
        loads = loads.scaled(loads.of(inverse_mass))
        if self._scaled:
            loads = _times(_times(loads, mesh.x.scaling, 0), mesh.z.scaling, 2)
            loads = loads.scaled(loads.of(inverse_mass))
        mine = (loads.points[:, 0] >= own.start) & (loads.points[:, 0] < own.stop)
        loads = loads.scaled(np.where(mine, self._dt**2 / self._scale, 0))
        yield SourceTerm(0, loads._replace(points=loads.points - (own.start, 0, 0)))

    def receiver_operator(self, name: str, points: Array) -> ReceiverOperator:
        strip = self.mesh.x.find(points[:, 0])[0]
        rows = np.flatnonzero((strip >= self.strips.start) & (strip < self.strips.stop))
        return ReceiverOperator([_stencils(self.mesh, rows, points[rows], self.strips.start)])

    def global_place(self, name: str) -> tuple[str, Sequence[int]]:
        a_strip = {"memory x": 1, "memory z": sum(self.mesh.z.layers)}.get(name, self.mesh.x.element.degree)
        return name, (self.strips.start * a_strip, 0, 0)

    @functools.cached_property
    def _readers(self) -> tuple[Box, sparse.csr_array, sparse.csc_array]:
        assert self.mesh.problem.snapshots
        grid = self._grid.strided(self.mesh.problem.snapshots.stride)
        columns = range(
            *np.searchsorted(self.mesh.x.find(grid.coordinates(0))[0], (self.strips.start, self.strips.stop))
        )
        across = self.mesh.x.reader(grid.coordinates(0, columns))[:, self.mesh.nodes(self.strips)]
        return (columns, grid.box[1]), across, self.mesh.z.reader(grid.coordinates(1)).T

    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        box, across, down = self._readers
        return box, across @ self.stepper.field(0)[:, 0].astype(np.float64) @ down

    def locate(self, field: int, point: Sequence[int]) -> Array:
        return np.array(
            [self.mesh.x.positions[self.mesh.nodes(self.strips)][point[0]], self.mesh.z.positions[point[2]]]
        )
