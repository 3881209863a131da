"""Spectral elements stepped node by node."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wavecore import _core
from wavecore.methods.absorbing import pml
from wavecore.methods.base import Probe, Solver, SourceTerm, Stamps
from wavecore.methods.sem.mesh import Mesh, Row
from wavecore.numerics.grid import Box, Grid
from wavecore.numerics.lanczos import apply_operator, stable_step
from wavecore.parallel.decomposition import Decomposition
from wavecore.parallel.team import Team
from wavecore.problem.sources import Source
from wavecore.support.types import Array

_POINTS_PER_THREAD = 4000
_STRIP_POINTS = 1 << 18


def point_load(mesh: Mesh, source: Source) -> Any:
    """The source's integral against each basis function, as a sparse matrix over the nodes."""
    model = mesh.problem.model
    points, shares = source._cloud(model, min(mesh.x.halves.min(), mesh.z.halves.min()) / mesh.x.element.degree)
    shares = shares / model._smooth_at(np.array([source.position])).rho
    return mesh.x.reader(points[:, 0]).multiply(shares[:, None]).T @ mesh.z.reader(points[:, 1])


def _filter(mesh: Mesh, row: Row, axis: int, dt: float, part: slice) -> _core.Filter:
    damping, shift = np.zeros((2, row.size))
    for side, count in enumerate(row.layers):
        if count:
            inner, outer = row.edges[[-1 - count, -1] if side else [count, 0]]
            depth = np.clip((row.positions - inner) / (outer - inner), 0, 1)
            decades = min(0.4 * count * row.element.degree, 10)
            damping += (
                2
                * decades
                * math.log(10)
                * mesh.problem.summary.faces[axis][side].vp_max
                / abs(outer - inner)
                * depth**3
            )
            shift += 0.03 * mesh.problem.max_frequency * (depth > 0)
    return pml.make_filter(pml.Stretch(damping, shift, np.ones(row.size), np.zeros(row.size)), dt, part=part)


class NodalSolver(Solver):
    def __init__(
        self,
        mesh: Mesh,
        scaled: bool,
        split: Decomposition,
        grid: Grid,
        team: Team,
        dt: float,
        dtype: Any,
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
        filters = [_filter(mesh, x, 0, dt, nodes), _filter(mesh, z, 1, dt, slice(None))]
        self.stepper = _core.sem(
            np.dtype(dtype), block, element.degree, scaled, [own, z.layers] if absorbing else [[0, 0]] * 2, filters
        )
        arrays = self.stepper.coefficients()
        arrays["derivative"][:] = element.derivative, element.derivative.T
        # Mass and stiffness are divided by one scale, which keeps both in the range of float32.
        self._scale = float(x.halves.mean() * z.halves.mean()) / (
            mesh.problem.summary.inside.rho_max * mesh.problem.summary.inside.vp_max**2
        )
        thickness = max(8, _STRIP_POINTS // (element.degree * z.size))
        for first in range(0, len(strips), thickness):
            some = strips[first : first + thickness]
            arrays["mobility"][first * element.degree :][: len(some) * element.degree + 1, 0] = self._mobility(some)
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

    def _mobility(self, strips: range) -> Array:
        return self.mesh.live(strips) * (self._scale / self.mesh.mass(strips)) ** (0.5 if self._scaled else 1)

    def stable_step(self) -> float:
        """Collective. The operator is symmetric under the mass, scaled as the stepper scales it."""
        x, z, strips, team = self.mesh.x, self.mesh.z, self.strips, self._team
        nodes, mobility = self.mesh.nodes(strips), self.stepper.coefficients()["mobility"][:, 0]
        root = np.divide(1, mobility, out=np.zeros_like(mobility), where=mobility > 0) ** (1 if self._scaled else 0.5)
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
                team.add_up(sums)
                y = y + vectors[0] @ (cores[0] @ sums)
            return (counted * root * y).ravel()

        def apply(values: Array) -> Array:
            self.stepper.field(0)[:, 0] = values.reshape(root.shape)
            apply_operator(self.stepper, self.stepper.state()[0].copy())
            return -self.stepper.field(0).ravel()

        noise = np.array([np.random.default_rng(row).normal(size=z.size) for row in range(nodes.start, nodes.stop)])
        return self._dt * stable_step(apply, weigh, (noise * mobility ** (1 if self._scaled else 0.5)).ravel(), team)

    def source_terms(self, source: Source) -> Iterator[SourceTerm]:
        mesh, degree = self.mesh, self.mesh.x.element.degree
        load = point_load(mesh, source).tocoo()
        near = range(max(load.row.min() // degree - 2, 0), min(load.row.max() // degree + 3, mesh.x.count))
        window, mobility = mesh.nodes(near), self._mobility(near)
        weights = mobility * load.tocsr()[window].toarray()
        if self._scaled:
            weights = mobility * (mesh.x.scaling[window, window] @ weights @ mesh.z.scaling)
        i, k = np.nonzero(weights)
        own = i + window.start - mesh.nodes(self.strips).start
        kept = (own >= 0) & (own <= len(self.strips) * degree)
        yield SourceTerm(0, np.stack([own, 0 * own, k], axis=1)[kept], weights[i, k][kept] * self._dt**2 / self._scale)

    def probe(self, name: str, points: Array) -> Probe:
        (strip, across), (element, down) = self.mesh.x.find(points[:, 0]), self.mesh.z.find(points[:, 1])
        rows, degree = (
            np.flatnonzero((strip >= self.strips.start) & (strip < self.strips.stop)),
            self.mesh.x.element.degree,
        )
        return Probe(
            [
                Stamps.of(
                    0,
                    rows,
                    [((strip[rows] - self.strips.start) * degree, across[rows]), (element[rows] * degree, down[rows])],
                )
            ]
        )

    @functools.cached_property
    def _readers(self) -> tuple[Box, Any, Any]:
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
