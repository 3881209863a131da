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
from wavecore.support.types import Array, Piece

_POINTS_PER_THREAD = 4000
_STRIP_POINTS = 1 << 18


def point_loads(mesh: Mesh, batch: SourceBatch) -> Entries:
    """Each source's integral against each basis function of the whole mesh."""
    model, x, z = mesh.problem.model, mesh.x, mesh.z
    points, shares, rows = batch.cloud(model, min(x.halves.min(), z.halves.min()) / x.element.degree)
    stencils = _stencils(mesh, rows, points, (0, 0), shares / model.local(batch.positions).rho[rows])
    return stencils.entries((x.size, 1, z.size))


def _stencils(mesh: Mesh, rows: Array, points: Array, first: Sequence[int], scale: Array | float = 1.0) -> Stencils:
    (strip, across), (element, down) = mesh.x.find(points[:, 0]), mesh.z.find(points[:, 1])
    degree = mesh.x.element.degree
    return Stencils.of(0, rows, [((strip - first[0]) * degree, across), ((element - first[1]) * degree, down)], scale)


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


def _mass_adder(row: Row, nodes: slice) -> tuple[sparse.csr_array, Array]:
    """V on some nodes, and C, such that 1 + V C V^T is the inverse of the row's scaling."""
    vectors = row.edge_vectors
    inverse = np.eye(row.count + 1) / row.element.edge_mode[1] - (vectors.T @ vectors).toarray()
    return vectors[nodes], np.linalg.inv(inverse)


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
        self._rows, self._box = (mesh.x, mesh.z), split.box(team.rank)
        self._nodes = tuple(row.nodes(part) for row, part in zip(self._rows, self._box, strict=True))
        (strips, elements), element = self._box, mesh.x.element
        points = len(strips) * element.degree * (len(elements) * element.degree + 1)
        threads = max(1, min(team.threads, len(strips), points // _POINTS_PER_THREAD))
        block = _core.Block(2, (len(strips), 1, len(elements)), split.neighbours(team.rank), team.transport, threads)
        layers = [row.layers_in(part) if absorbing else [0, 0] for row, part in zip(self._rows, self._box, strict=True)]
        filters = [_filter(row, dt, nodes) for row, nodes in zip(self._rows, self._nodes, strict=True)]
        self.stepper = _core.sem(np.dtype(dtype), block, element.degree, scaled, layers, filters)
        self.stepper.coefficients()["derivative"][:] = element.derivative, element.derivative.T
        # Mass and stiffness are divided by one scale, which keeps both in the range of float32.
        self._scale = float(mesh.x.halves.mean() * mesh.z.halves.mean()) / (mesh.ranges.rho_max * mesh.ranges.vp_max**2)
        self._put_medium()
        if scaled:
            self._put_edge_modes()

    def _put_medium(self) -> None:
        (strips, elements), down, arrays = self._box, self._nodes[1], self.stepper.coefficients()
        degree = self.mesh.x.element.degree
        thickness = max(8, _STRIP_POINTS // (degree * self.mesh.z.size))
        for first in range(0, len(strips), thickness):
            some = strips[first : first + thickness]
            arrays["inverse mass"][first * degree :][: len(some) * degree + 1, 0] = self._inverse_mass(some)[:, down]
            _, along_x, along_z = (-(self._dt**2) / self._scale * values for values in self.mesh.coefficients(some))
            arrays["x stiffness"][first : first + len(some)] = along_x[..., down]
            tiles = along_z[:, :, elements.start : elements.stop].swapaxes(1, 2).reshape(-1, degree + 1, degree + 1)
            arrays["z stiffness"][first * len(elements) :][: len(tiles)] = tiles

    def _put_edge_modes(self) -> None:
        (x, z), (strips, elements), arrays = self._rows, self._box, self.stepper.coefficients()
        share, across = x.element.edge_mode[1], x.edge_modes[strips.start : strips.stop]
        arrays["x modes"][:] = np.concatenate([across, -share * across], axis=1)
        arrays["z updates"][:] = -share * z.edge_modes[elements.start : elements.stop]
        arrays["z updates"][:-1, :, -1] = 0
        entries = z.edge_vectors[self._nodes[1], elements.start : elements.stop + 1].tocoo()
        node, edge = entries.coords
        arrays["z modes"][0, edge, node - np.maximum(edge - 1, 0) * z.element.degree] = entries.data

    def _inverse_mass(self, strips: range) -> Array:
        return self.mesh.live(strips) * (self._scale / self.mesh.mass(strips)) ** (0.5 if self._scaled else 1)

    def stable_step(self) -> float:
        """Collective. The operator is symmetric under the mass, scaled as the stepper scales it."""
        rows, nodes, team = self._rows, self._nodes, self._team
        inverse_mass = self.stepper.coefficients()["inverse mass"][:, 0]
        root = np.divide(1, inverse_mass, out=np.zeros_like(inverse_mass), where=inverse_mass > 0) ** (
            1 if self._scaled else 0.5
        )
        # A node that two ranks share counts once.
        counted = np.outer(
            *(
                np.r_[np.ones(own.stop - own.start - 1), own.stop == row.size]
                for row, own in zip(rows, nodes, strict=True)
            )
        )
        adders = [_mass_adder(row, own) for row, own in zip(rows, nodes, strict=True)] if self._scaled else []

        def weigh(values: Array) -> Array:
            y, shares = root * values.reshape(root.shape), counted
            for axis, (vectors, core) in enumerate(adders):
                sums = np.zeros((len(core), rows[1 - axis].size))
                sums[:, nodes[1 - axis]] = vectors.T @ (shares * y)
                team.allreduce_sum(sums)
                y, shares = (y + vectors @ (core @ sums[:, nodes[1 - axis]])).T, shares.T
            return (counted * root * y).ravel()

        def apply(values: Array) -> Array:
            self.stepper.field(0)[:, 0] = values.reshape(root.shape)
            apply_operator(self.stepper, self.stepper.state()[0].copy())
            return -self.stepper.field(0).ravel()

        noise = np.array(
            [np.random.default_rng(n).normal(size=rows[1].size)[nodes[1]] for n in range(rows[0].size)[nodes[0]]]
        )
        return self._dt * stable_step(
            apply, weigh, (noise * inverse_mass ** (1 if self._scaled else 0.5)).ravel(), team.allgather
        )

    def source_operator(self, batch: SourceBatch) -> Iterator[SourceTerm]:
        mesh, degree, strips = self.mesh, self.mesh.x.element.degree, self._box[0]
        loads = point_loads(mesh, batch)
        # The added mass spreads a load over two more strips either way.
        first, last = (int(edge(loads.points[:, 0])) // degree for edge in (np.min, np.max))
        near = range(max(first - 2, strips.start - 2, 0), min(last + 3, strips.stop + 2, mesh.x.count))
        if not near:
            return
        window, inverse_mass = mesh.x.nodes(near), np.zeros((mesh.x.size, 1, mesh.z.size))
        inverse_mass[window, 0] = self._inverse_mass(near)
        loads = loads.scaled(loads.of(inverse_mass))
        if self._scaled:
            loads = _times(_times(loads, mesh.x.scaling, 0), mesh.z.scaling, 2)
            loads = loads.scaled(loads.of(inverse_mass))
        start, stop = np.array([(own.start, own.stop) for own in (self._nodes[0], slice(0, 1), self._nodes[1])]).T
        mine = ((loads.points >= start) & (loads.points < stop)).all(axis=1)
        loads = loads.scaled(np.where(mine, self._dt**2 / self._scale, 0))
        yield SourceTerm(0, loads._replace(points=loads.points - start))

    def receiver_operator(self, name: str, points: Array) -> ReceiverOperator:
        found = [np.isin(row.holding(at), part) for row, at, part in zip(self._rows, points.T, self._box, strict=True)]
        rows = np.flatnonzero(found[0] & found[1])
        return ReceiverOperator([_stencils(self.mesh, rows, points[rows], [part.start for part in self._box])])

    def global_place(self, name: str) -> tuple[str, Sequence[int]]:
        z, (strips, elements) = self.mesh.z, self._box
        if name == "memory z":
            return name, (strips.start * sum(z.layers) + sum(z.layers_in(range(elements.start))), 0, 0)
        return name, (strips.start if name == "memory x" else self._nodes[0].start, 0, self._nodes[1].start)

    def state(self) -> Iterator[Piece]:
        """The memory along z lists each strip's absorbing elements in turn, of which a rank may hold only some."""
        z, (strips, elements) = self.mesh.z, self._box
        for piece in super().state():
            if piece.name != "memory z" or sum(z.layers_in(elements)) in (0, sum(z.layers)):
                yield piece
                continue
            for n, values in enumerate(np.split(piece.values, len(strips))):
                yield Piece(piece.name, (piece.start[0] + n * sum(z.layers), 0, 0), values)

    @functools.cached_property
    def _readers(self) -> tuple[Box, list[sparse.csr_array]]:
        assert self.mesh.problem.snapshots
        grid = self._grid.strided(self.mesh.problem.snapshots.stride)
        box = tuple(
            range(*np.searchsorted(row.holding(grid.coordinates(axis)), (part.start, part.stop)))
            for axis, (row, part) in enumerate(zip(self._rows, self._box, strict=True))
        )
        return box, [
            self._rows[axis].reader(grid.coordinates(axis, box[axis]))[:, self._nodes[axis]] for axis in (0, 1)
        ]

    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        box, (across, down) = self._readers
        return box, across @ self.stepper.field(0)[:, 0].astype(np.float64) @ down.T

    def locate(self, field: int, point: Sequence[int]) -> Array:
        return np.array(
            [row.positions[own][n] for row, own, n in zip(self._rows, self._nodes, point[::2], strict=True)]
        )
