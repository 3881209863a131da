"""Sources, receivers and snapshots on a DFDM mesh. Each copy of the wavefield gets a whole source; receivers
average them.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wavecore.media import pressure
from wavecore.media.blocks import locate
from wavecore.methods import relaxing
from wavecore.methods.base import Solver, Stepper
from wavecore.methods.dfdm.coefficients import kinds_of, points_of
from wavecore.methods.dfdm.operator import Operator, copy_of
from wavecore.methods.operators import Operation, ReceiverOperator, SourceTerm, Stencils
from wavecore.numerics.grid import Box, Grid
from wavecore.problem.batches import SourceBatch
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

if TYPE_CHECKING:
    from scipy.interpolate import NdBSpline

# A stencil on some element: (element, copy, component, rows, weights along each axis).
Part = tuple[int, int, int, Array, tuple[Array, Array]]


class DfdmSolver(Solver):
    def __init__(
        self, problem: Problem, operator: Operator, mine: Sequence[int], stepper: Stepper, grid: Grid, dt: float
    ) -> None:
        self.problem, self.operator, self.stepper, self._grid = problem, operator, stepper, grid
        self._mine, self._dt = mine, dt
        self._local = {index: n for n, index in enumerate(mine)}
        self._patches = [element.patch for element in operator.elements if not any(element.layers)]
        self._arrays = stepper.coefficients()

    def _field(self, index: int, copy: int, component: int) -> int:
        return (2 * self._local[index] + copy) * self.operator.components + component

    def global_place(self, name: str) -> tuple[str, Sequence[int]]:
        local, _, rest = name.partition(" ")
        return f"element {self._mine[int(local)]} {rest}", (0, 0, 0)

    def point_energies(self) -> Iterator[tuple[int, int, Array]]:
        arrays = {name: values for name, _, values in self.stepper.named_state()}
        for index, local in self._local.items():
            motion = arrays[f"{local} wavefield"] - arrays[f"{local} wavefield before"]
            for n, values in enumerate(motion):
                copy, component = divmod(n, self.operator.components)
                inverse_mass = self._arrays[f"{local} inverse mass {copy}"]
                own = values[: inverse_mass.shape[0], None, : inverse_mass.shape[2]]
                yield self._field(index, copy, component), 0, own**2 / inverse_mass

    def _by_element(self, points: Array) -> Iterator[tuple[int, Array, Array]]:
        owner, reference, _ = locate(self._patches, points)
        order = np.argsort(owner, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1) if len(points) else ():
            yield int(owner[rows[0]]), rows, reference[rows]

    def _values(self, points: Array, vectors: Array) -> Iterator[Part]:
        """The sum over both copies of vectors . u."""
        for index, rows, reference in self._by_element(points):
            for copy in (0, 1):
                for factors, (first, second) in self._value_weights(index, kinds_of(copy), reference, vectors[rows]):
                    for component in np.flatnonzero(factors.any(axis=0)).tolist():
                        yield index, copy, component, rows, (first * factors[:, component, None], second)

    def _value_weights(
        self, index: int, kinds: tuple[int, int], reference: Array, vectors: Array
    ) -> list[tuple[Array, list[Array]]]:
        """Parts of the vectors, each with its weights along both axes."""
        operator = self.operator
        if operator.elements[index].extremes.elastic or not operator.deflates:
            return [(vectors, [operator.bases[index][a].values(kinds[a], reference[:, a]) for a in (0, 1)])]
        # Along a face a fluid moves as its pressure changes.
        tangent = self._patches[index].jacobian(reference)[..., kinds.index(1)]
        tangent = tangent / np.linalg.norm(tangent, axis=1, keepdims=True)
        along = vectors if operator.scalar else tangent * (tangent * vectors).sum(axis=1, keepdims=True)
        return [
            (part, [operator.weights(index, a, kinds[a], reference[:, a], is_pressure) for a in (0, 1)])
            for part, is_pressure in ((vectors - along, False), (along, True))
        ]

    def _strains(self, points: Array, tensors: Array) -> Iterator[Part]:
        """The sum over both grids of tensors : grad u, with the faces' terms as the stepper has them."""
        for index, rows, reference in self._by_element(points):
            turned = tensors[rows] @ np.swapaxes(np.linalg.inv(self._patches[index].jacobian(reference)), -1, -2)
            for grid, axis in np.ndindex(2, 2):
                for element, along, (across, beside) in self._derivatives(index, grid, axis, reference):
                    for component in (0, 1):
                        weights = (across * turned[:, component, axis, None], beside)
                        yield element, copy_of(grid, along), component, rows, weights[::-1] if along else weights

    def _derivatives(
        self, index: int, grid: int, axis: int, reference: Array
    ) -> Iterator[tuple[int, int, tuple[Array, Array]]]:
        """One reference derivative: for each element that it reads, its axis there and the weights along and
        beside that.
        """
        operator = self.operator
        basis = operator.bases[index][axis]
        delta, beside = (operator.weights(index, a, grid, reference[:, a], True) for a in (axis, 1 - axis))
        own = delta @ basis.derivative(grid)
        for side in (0, 1):
            face, lifted = 2 * axis + side, (2 * side - 1) * (delta @ basis.ends(grid)[side])[:, None]
            alpha, link = operator.alpha(index, face), operator.elements[index].links[face]
            own += (alpha - grid) * lifted * basis.ends(1 - grid)[side]
            if link and alpha < 1 and np.abs(lifted).max() > 1e-9:
                theirs = operator.bases[link.element][link.face // 2].ends(1 - grid)[link.face % 2]
                yield (
                    link.element,
                    link.face // 2,
                    ((1 - alpha) * lifted * theirs, beside @ operator.transfer(index, face, grid)),
                )
        yield index, axis, (own, beside)

    def _stencils(self, part: Part) -> Stencils:
        index, copy, component, rows, weights = part
        return Stencils.of(
            self._field(index, copy, component), rows, [(np.zeros(len(rows), np.int64), w) for w in weights]
        )

    def source_operator(self, batch: SourceBatch) -> Iterator[SourceTerm]:
        points, shares, rows = batch.cloud(self.problem.model, min(self._grid.spacing))
        operation: Operation = "value"
        exponents = None
        if batch.forces is not None:
            parts = self._values(points, shares[:, None] * batch.forces[rows])
        elif batch.moments is not None:
            parts = self._strains(points, shares[:, None, None] * batch.moments[rows])
        else:
            material = self.problem.within_step(self.problem.model.local(batch.positions), self._dt)
            exponents = relaxing.source_exponents(self.problem, material)
            if self.operator.scalar:
                parts = self._values(points, (shares / material.rho[rows])[:, None])
            else:
                parts = self._strains(points, (shares * material.vp[rows] ** 2)[:, None, None] * np.eye(2))
                operation = "double integral"
        for index, copy, component, chosen, weights in (part for part in parts if part[0] in self._local):
            inverse_mass = self._arrays[f"{self._local[index]} inverse mass {copy}"]
            stencils = self._stencils((index, copy, component, rows[chosen], weights))
            entries = stencils.entries(inverse_mass.shape)
            yield SourceTerm(stencils.field, entries.scaled(entries.of(inverse_mass)), operation, exponents)

    def receiver_operator(self, name: str, points: Array) -> ReceiverOperator:
        response = None
        if name != "p":
            parts = self._values(points, self.problem.model.direction(name[1], points))
        elif self.operator.scalar:
            parts = self._values(points, np.ones((len(points), 1)))
        else:
            material = self.problem.model.local(points)
            parts = self._strains(points, pressure.per_strain(self.problem.within_step(material, self._dt)))
            response = relaxing.pressure_response(self.problem, self._dt, material, from_stress=False)
        return ReceiverOperator(
            [self._stencils(part) for part in parts if part[0] in self._local],
            0.5,
            self.snapshot_timing(name),
            response,
        )

    @cached_property
    def _pixels(self) -> tuple[Grid, list[tuple[int, Array, Array]]]:
        grid = self._grid.strided(self.problem.snapshots.stride if self.problem.snapshots else 1)
        points = grid.points().reshape(-1, 2)
        inside = np.flatnonzero(self.problem.model.contains(points))
        return grid, [
            (index, inside[rows], at) for index, rows, at in self._by_element(points[inside]) if index in self._local
        ]

    def _spline(self, index: int, kinds: tuple[int, int], fields: Sequence[Array]) -> "NdBSpline":
        from scipy.interpolate import NdBSpline

        (first, a), (second, b) = zip(self.operator.bases[index], kinds, strict=True)
        coefficients = np.stack([first.to_splines(a) @ values @ second.to_splines(b).T for values in fields], axis=-1)
        return NdBSpline((first.knots(a), second.knots(b)), coefficients, (first.degree - a, second.degree - b))

    def _wavefield(self, index: int, copy: int) -> "NdBSpline":
        fields = (self._field(index, copy, component) for component in range(self.operator.components))
        return self._spline(index, kinds_of(copy), [self.stepper.field(field)[:, 0] for field in fields])

    @cached_property
    def _memories(self) -> dict[str, Array]:
        return {name: values for name, _, values in self.stepper.named_state() if "relaxed" in name}

    def _pressure(self, index: int, reference: Array, splines: Sequence["NdBSpline"]) -> Array:
        """From the displacement."""
        patch = self._patches[index]
        material = self.problem.within_step(patch.material(patch.map(reference)), self._dt)
        derivatives = np.stack([splines[1](reference, nu=(1, 0)), splines[0](reference, nu=(0, 1))], axis=-1)
        found = (pressure.per_strain(material) * (derivatives @ np.linalg.inv(patch.jacobian(reference)))).sum(
            axis=(1, 2)
        )
        if not self.problem.relaxation:
            return found
        memory = self._memories[f"{self._local[index]} relaxed 0"]
        jacobian = patch.jacobian(points_of(self.operator.bases[index], (0, 0)))
        lost = np.einsum("lacik,ikca->ik", memory.reshape(-1, 2, 2, *memory.shape[1:]), jacobian)
        mean = self._spline(index, (0, 0), [lost / np.abs(np.linalg.det(jacobian)) / 2])(reference)[:, 0]
        return found - pressure.per_plane_stress(material.vp**2, material.vs**2) * mean

    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        grid, pixels = self._pixels
        frame = np.full(grid.shape, np.nan)
        for index, where, reference in pixels:
            splines = [self._wavefield(index, copy) for copy in (0, 1)]
            if name == "p" and not self.operator.scalar:
                frame.flat[where] = self._pressure(index, reference, splines)
            else:
                mean = (splines[0](reference) + splines[1](reference)) / 2
                direction = (
                    1
                    if name == "p"
                    else self.problem.model.direction(
                        name[1], grid.position(np.stack(np.unravel_index(where, grid.shape), -1))
                    )
                )
                frame.flat[where] = (mean * direction).sum(axis=1)
        return grid.box, frame

    def locate(self, field: int, point: Sequence[int]) -> Array:
        element, copy = divmod(field // self.operator.components, 2)
        index = self._mine[element]
        reference = [
            basis.points(kind)[n]
            for basis, kind, n in zip(self.operator.bases[index], kinds_of(copy), point[::2], strict=True)
        ]
        return self.operator.elements[index].patch.map(np.array([reference]))[0]
