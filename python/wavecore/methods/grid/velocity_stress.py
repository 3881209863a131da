"""The user's sources and fields in terms of a velocity-stress stepper's."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from wavecore import _core
from wavecore.methods.absorbing import pml
from wavecore.methods.base import Probe, SourceTerm, Timing
from wavecore.methods.grid.layout import Layout
from wavecore.methods.grid.solver import GridSolver
from wavecore.numerics.grid import Box, as_slices, axis_names
from wavecore.problem.problem import Problem
from wavecore.problem.sources import Force, MomentTensor, Source
from wavecore.support.types import Array


def keeps_displacement(problem: Problem) -> bool:
    return any(name.startswith("u") for name in problem.snapshot_fields)


def field_count(problem: Problem) -> int:
    ndim = problem.ndim
    return ndim + (ndim * (ndim + 1) // 2 if problem.elastic else 1) + ndim * keeps_displacement(problem)


def plane_strain_pressure(lam: Array, mu: Array) -> Array:
    """The mean of all three normal stresses, over the mean of the two in the plane."""
    return 1 - mu / (3 * np.maximum(lam + mu, 1e-30))


class VelocityStressSolver(GridSolver):
    """The stepper holds velocity times `impedance`, so that it is of the size of stress."""

    def __init__(self, problem: Problem, layout: Layout, box: Box, dt: float) -> None:
        super().__init__(problem, layout, box, dt)
        inside = problem.summary.inside
        self.impedance = math.sqrt(inside.rho_min * inside.rho_max) * inside.vp_max
        self.buoyancy_unit, self.modulus_unit = dt * self.impedance / self.unit, dt / (self.unit * self.impedance)
        self.names = axis_names(self.ndim)
        axes = range(self.ndim)
        self.normals = [self.ndim + axis for axis in (axes if problem.elastic else [0])]
        pairs = list(itertools.combinations(axes, 2)) if problem.elastic else []
        self.shears = {self.normals[-1] + 1 + n: pair for n, pair in enumerate(pairs)}
        self.sums = self.normals[-1] + 1 + len(pairs)

    def directions(self, field: int) -> tuple[int, ...]:
        """The axes along which a field is a vector's or a shear's component, and so mirrors unlike pressure."""
        if field < self.ndim or field >= self.sums:
            return (field if field < self.ndim else field - self.sums,)
        return self.shears.get(field, ())

    def spec(self, axes: list[_core.Axis], laminated: bool = False) -> _core.VelocityStressSpec:
        return _core.VelocityStressSpec(axes, self.problem.elastic, keeps_displacement(self.problem), laminated)

    def parity(self, field: int, axis: int, side: int) -> int:
        return pml.PARITY[self.layout.faces[axis][side]] * (-1 if axis in self.directions(field) else 1)

    def buoyancy_name(self, axis: int) -> str:
        return f"buoyancy_{self.names[axis]}"

    def source_terms(self, source: Source) -> Iterator[SourceTerm]:
        if isinstance(source, Force):
            for axis in np.flatnonzero(source.vector).tolist():
                yield self.scaled_term(axis, source, self.buoyancy_name(axis), self.unit * source.vector[axis])
        elif isinstance(source, MomentTensor):
            for field, pair in (*((field, (n, n)) for n, field in enumerate(self.normals)), *self.shears.items()):
                if moment := source.tensor[pair]:
                    points, delta = self.delta(field, source)
                    yield SourceTerm(field, points, -self.dt * moment * delta, "derivative")
        else:
            model = self.problem.model
            # Beside a sea floor, interpolation would mix in the rock's density.
            rho = float((model._at if self.problem.elastic else model._smooth_at)(np.array([source.position])).rho[0])
            for field in self.normals:
                yield self.scaled_term(field, source, "lambda", -self.unit * self.impedance / rho, operation="integral")

    def probe(self, name: str, points: Array) -> Probe:
        if name != "p":
            timing = Timing(0.5, "integral" if name[0] == "u" else "value")
            return Probe(self.stamps([self.names.index(name[1])], points), 1 / self.impedance, timing)
        scale = np.full(len(points), -1 / len(self.normals))
        if self.ndim == 2 and self.problem.elastic:
            material = self.problem.model._at(points)
            scale *= plane_strain_pressure(material.vp**2 - 2 * material.vs**2, material.vs**2)
        return Probe(self.stamps(self.normals, points), scale)

    def snapshot_timing(self, name: str) -> Timing:
        return Timing(0.5 if name[0] == "v" else 0.0)

    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        box, nodes = self.snapshot_box(stride)
        if name == "p":
            local = tuple(
                range(n.start - p.start, n.stop - p.start, n.step) if n else range(0)
                for n, p in zip(nodes, self.box, strict=True)
            )
            total = np.sum([self.on_nodes(field, stride) for field in self.normals], axis=0)
            return box, -total / len(self.normals) * self._pressure_share(as_slices(local))
        axis = self.names.index(name[1])
        if name[0] == "u":
            return box, self.on_nodes(self.sums + axis, stride) * (self.dt / self.impedance)
        return box, self.on_nodes(axis, stride) / self.impedance

    def _pressure_share(self, place: tuple[slice, ...]) -> Array | float:
        if self.ndim == 3 or not self.problem.elastic:
            return 1.0
        arrays = self.stepper.coefficients()
        return plane_strain_pressure(*(self.squeezed(arrays[name])[place] for name in ("lambda", "mu")))

    def _initial(self, name: str) -> Iterator[tuple[int, tuple[slice, ...], Array]]:
        for field in self.normals if name == "p" else [self.names.index(name[1])]:
            for place, values in self.initial_slabs(name, field):
                yield field, place, values * (-1 / self._pressure_share(place) if name == "p" else self.impedance)

    def initial_peak(self) -> float:
        return max(
            (float(np.abs(values).max()) for name in self.problem.initial for *_, values in self._initial(name)),
            default=0.0,
        )

    def start_initial(self, scale: float) -> None:
        def add(names: set[str]) -> None:
            for name in names & set(self.problem.initial):
                for field, place, values in self._initial(name):
                    self.squeezed(self.stepper.field(field))[place] += values / scale

        # Velocity starts half a step early, so half of the first step's acceleration is taken off.
        add({"p"})
        self.stepper.advance(np.zeros((1, 0)))
        earlier = [self.stepper.field(axis) / -2 for axis in range(self.ndim)]
        self.stepper.reset()
        for axis, velocity in enumerate(earlier):
            self.stepper.field(axis)[...] = velocity
        add(set(self.problem.initial))
