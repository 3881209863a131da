"""The mapped staggered grid: its kernels against plain numpy, its symmetry, and its stable step."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, eigs

import wavecore as wc
from plain import PlainFilter, along, assert_close, toeplitz
from rough import STACKS, rough_model
from support import RICKER, quietly, solver_for
from wavecore.methods.fd.mapped_solver import MappedSolver
from wavecore.methods.grid import absorbers
from wavecore.numerics import closure

IN_2D_AND_3D = pytest.mark.parametrize(
    "cells", [(40, 45), pytest.param((14, 15, 24), marks=pytest.mark.slow)], ids=["2D", "3D"]
)


def mapped_solver(model, boundaries, order=8, dtype="float64"):
    source = wc.Force(model.upper - 20, RICKER, [1] * model.ndim)
    with quietly():
        setup, solver = solver_for(model, source, method=wc.FD(order), boundaries=boundaries, dtype=dtype)
    assert isinstance(solver, MappedSolver)
    return setup, solver


def volumes(solver, field):
    grid = solver.layout.grid
    return solver.cells.volumes(grid.box, solver.cells.shift(*solver.directions(field))) * np.ones(grid.shape)


def sizes(solver, field):
    """Of the cells of a field, as the energy weighs them."""
    shares = np.meshgrid(*(solver.quadrature(field, axis) for axis in range(solver.ndim)), indexing="ij")
    return np.prod(shares, axis=0)


class Plain:
    """The strain is written out, and the force is its transpose."""

    def __init__(self, solver):
        self.solver, self.layout, self.z = solver, solver.layout, solver.ndim - 1
        self.filters = {}

    def _horizontal(self, axis, to_half, interpolates):
        solver, size = self.solver, self.layout.grid.shape[axis]
        matrix = np.pad(closure.pair(solver.order, size, solver.closures[axis], interpolates), ((0, 1), (0, 0)))
        matrix = matrix if to_half else matrix.T * (1 if interpolates else -1)
        matrix = matrix / closure.quadrature(size, solver.closures[axis], to_half)[:, None]
        return matrix * (1 if interpolates else solver.unit / self.layout.grid.spacing[axis])

    def terms(self, velocity, stress, axis):
        """A derivative of a velocity times the volume, as a sum of factors times matrices by axis."""
        solver, z = self.solver, self.z
        to_half, on_halves = axis != velocity, z in solver.directions(stress)
        gain = solver.unit / solver.map.spacings[on_halves]
        if axis == z:
            return [(gain, {z: solver.column.derivatives[to_half].toarray()})]
        columns = solver.cells.columns(self.layout.grid.box, solver.cells.shift(*solver.directions(stress)))
        slopes = zip(solver.cells.offsets(columns, axis), solver.map.profiles[on_halves], strict=True)
        across = {axis: self._horizontal(axis, to_half, True), z: solver.column.collocated[on_halves].toarray()}
        return [
            (volumes(solver, stress), {axis: self._horizontal(axis, to_half, False)}),
            (-gain * sum(a[..., None] * b for a, b in slopes), across),
        ]

    def derivative(self, fields, velocity, stress, axis, is_force):
        solver, total = self.solver, 0
        for factor, matrices in self.terms(velocity, stress, axis):
            values = -factor * sizes(solver, stress) * fields[stress] if is_force else fields[velocity]
            for a, matrix in matrices.items():
                values = along(matrix.T if is_force else matrix, values, a)
            total = total + (values / sizes(solver, velocity) if is_force else factor * values)
        stretch = absorbers.stretch_along(self.layout, axis, 0.5 * ((axis == velocity) == is_force), solver.dt)
        return self.filters.setdefault((velocity, axis, is_force), PlainFilter(stretch, solver.dt, axis, solver.ndim))(
            total
        )

    def dissipated(self, fields, velocity):
        total, volume = 0, volumes(self.solver, velocity)
        for axis, size in enumerate(self.layout.grid.shape):
            shift, shape = 0.5 * (axis == velocity), [-1 if a == axis else 1 for a in range(self.z + 1)]
            weights = absorbers.velocity_dissipation(self.layout, axis, shift, self.solver.dt).reshape(shape)
            kappa, second = (
                absorbers.stretch_along(self.layout, axis, shift, self.solver.dt).kappa,
                toeplitz([1, -2, 1], size, -1),
            )
            total += (
                along(second, weights * volume * along(second, fields[velocity], axis), axis)
                / kappa.reshape(shape)
                / volume
            )
        return total

    def weld(self, values, slot):
        for n, k in enumerate(self.solver.column.interfaces):
            shares = self.solver.squeezed(self.solver.stepper.coefficients()["welds"])[..., 6 * n + 2 * slot :][..., :2]
            values[..., k : k + 2] += shares * [1, -1] * np.diff(values[..., k : k + 2])

    def step(self, fields, is_first):
        solver, c, axes = self.solver, self.solver.arrays, range(self.z + 1)
        stresses = {(a, a): solver.normals[a * solver.problem.elastic] for a in axes}
        stresses |= {pair[::way]: field for field, pair in solver.shears.items() for way in (1, -1)}
        for a in axes:
            force = sum(self.derivative(fields, a, stresses[a, b], b, True) for b in axes if (a, b) in stresses)
            fields[a] += c[solver.buoyancy_name(a)] * force - (0 if is_first else self.dissipated(fields, a))
            if a < self.z:
                self.weld(fields[a], a)
        rates = {pair: self.derivative(fields, pair[0], field, pair[1], False) for pair, field in stresses.items()}
        for a, field in enumerate(solver.normals):
            fields[field] += c["lambda"] * sum(rates[b, b] for b in axes) + 2 * c.get("mu", 0) * rates[a, a]
            self.weld(fields[field], 2)
        for field, (a, b) in solver.shears.items():
            fields[field] += c[solver.shear_name((a, b))] * (rates[a, b] + rates[b, a])


def random_fields(solver):
    """Zero where a field has no point."""
    fields = np.random.default_rng(2).normal(size=(solver.sums, *solver.layout.grid.shape))
    for n, values in enumerate(fields):
        name = (
            solver.buoyancy_name(n)
            if n < solver.ndim
            else solver.shear_name(solver.shears[n])
            if n in solver.shears
            else None
        )
        values *= solver.arrays[name] != 0 if name else 1
    return fields


@pytest.mark.parametrize(
    ("boundaries", "dtype"),
    [
        (wc.Boundaries(width=7), "float32"),
        (wc.Boundaries("free", "rigid", "rigid", "absorbing", "absorbing", "rigid", width=9), "float64"),
    ],
)
@pytest.mark.parametrize(
    ("stack", "cells", "order"),
    [
        ("rock", (30, 70), 2),
        ("sea", (27, 41), 4),
        ("air", (33, 37), 6),
        ("ice", (23, 50), 8),
        ("soil", (25, 60), 12),
        ("water", (20, 19), 16),
        ("sea", (13, 15, 30), 4),
        ("water", (14, 13, 15), 8),
        ("rock", (12, 14, 20), 8),
    ],
)
def test_kernels(isa, threads, stack, cells, order, boundaries, dtype):
    threads(3)
    boundaries = boundaries if len(cells) == 3 else replace(boundaries, back="absorbing")
    _, solver = mapped_solver(rough_model(stack, cells), boundaries, order, dtype)
    assert len(solver.rows.reliefs) == len(STACKS[stack])
    fields, plain = random_fields(solver), Plain(solver)
    for n, values in enumerate(fields):
        solver.squeezed(solver.stepper.field(n))[:] = values
    for step in range(3):
        plain.step(fields, is_first=not step)
    solver.stepper.advance(np.zeros((3, 0)))
    assert_close(np.array([solver.squeezed(solver.stepper.field(n)) for n in range(len(fields))]), fields, dtype)


def box(ndim, seed):
    kinds = np.random.default_rng(seed).choice(["free", "rigid"], 2 * ndim).tolist()
    return wc.Boundaries("free", *kinds[1:])


class Operator:
    """dt^2 mass^-1 stiffness on the velocities of a closed box, from the stepper itself."""

    def __init__(self, solver):
        self.solver, axes = solver, range(solver.ndim)
        buoyancies = np.array([solver.arrays[solver.buoyancy_name(a)] for a in axes])
        self.live = buoyancies > 0
        self.masses = np.array([sizes(solver, a) for a in axes])[self.live] / buoyancies[self.live]

    def velocities(self):
        return np.array([self.solver.squeezed(self.solver.stepper.field(a)) for a in range(self.solver.ndim)])[
            self.live
        ]

    def start(self, values):
        """From rest but for these velocities, which the first step welds."""
        stepper, fields = self.solver.stepper, np.zeros(self.live.shape)
        stepper.reset()
        fields[self.live] = values
        for axis, field in enumerate(fields):
            self.solver.squeezed(stepper.field(axis))[:] = field
        stepper.advance(np.zeros((1, 0)))
        return self.velocities()

    def __call__(self, values):
        before = self.start(values)
        self.solver.stepper.advance(np.zeros((1, 0)))
        return before - self.velocities()

    def stable_step(self):
        size = len(self.masses)
        start = np.random.default_rng(0).normal(size=size)
        [highest] = eigs(
            LinearOperator((size, size), self, dtype=float), 1, v0=start, tol=1e-3, return_eigenvectors=False
        )
        return 2 * self.solver.dt / np.sqrt(highest.real)


@pytest.mark.parametrize("gridded", [False, True])
@IN_2D_AND_3D
@pytest.mark.parametrize(
    ("stack", "anisotropy"),
    [*((stack, None) for stack in STACKS), ("shore", "aligned"), ("shore", "tilted"), ("all", "tilted")],
)
def test_the_operator_is_symmetric_and_conserves_energy(stack, anisotropy, cells, gridded):
    _, solver = mapped_solver(rough_model(stack, cells, 3, gridded=gridded, anisotropy=anisotropy), box(len(cells), 3))
    operator = Operator(solver)
    u, v = (operator.start(values) for values in np.random.default_rng(1).normal(size=(2, len(operator.masses))))
    one, other, own = ((a * operator.masses) @ operator(b) for a, b in ((u, v), (v, u), (u, u)))
    assert abs(one - other) < 1e-12 * own

    def energy():
        """The leapfrog's own, with the stiffness taken from the second difference in time."""
        levels = []
        for _ in range(3):
            levels.append(operator.velocities())
            solver.stepper.advance(np.zeros((1, 0)))
        first, second = np.diff(levels, axis=0)
        return (first * operator.masses) @ first + ((first - second) * operator.masses) @ levels[0]

    operator.start(u)
    start = energy()
    solver.stepper.advance(np.zeros((200, 0)))
    assert energy() == pytest.approx(start, rel=1e-10)


def step_share(seed, anisotropy=None):
    """The plan's limit over the true one."""
    random, stack = np.random.default_rng(seed), list(STACKS)[seed % len(STACKS)]
    cells = (14, 14, 20) if seed % 5 == 4 else (36, random.integers(14, 50))
    model = rough_model(stack, cells, seed, random.choice([0.02, 0.3, 0.7, 1.5, 3]), random.random() < 0.3, anisotropy)
    setup, solver = mapped_solver(model, box(len(cells), seed), random.choice([2, 4, 6, 8, 8, 8, 12]).item())
    return setup.plan.dt_limit / Operator(solver).stable_step()


@pytest.mark.parametrize("seed", [*range(16), *(pytest.param(n, marks=pytest.mark.slow) for n in range(16, 48))])
def test_the_step_is_stable(seed):
    assert step_share(seed) <= 1


@pytest.mark.parametrize("seed", [seed for seed in range(200, 216) if list(STACKS)[seed % 8] not in ("water", "air")])
def test_the_step_is_stable_with_anisotropy(seed):
    assert step_share(seed, ["aligned", "tilted", "tilted"][seed % 3]) <= 1


@IN_2D_AND_3D
@pytest.mark.parametrize(("stack", "anisotropy"), [("shore", None), ("shore", "aligned"), ("all", None), ("air", None)])
def test_reciprocity_with_q(stack, anisotropy, cells):
    """It holds only if the folded stencils, the welds and the free faces all feed the memory."""
    model = rough_model(stack, cells, 3, gridded=True, anisotropy=anisotropy, lossy=True)
    points = np.outer([0.45, 0.6], model.upper) * [*[1] * (len(cells) - 1), 0.6]
    options = {"boundaries": box(len(cells), 3), "dtype": "float64", "record": "vz", "correct_dispersion": False}
    with quietly():
        forces = [wc.Force(point, wc.Ricker(30.0, 0.03), np.eye(len(cells))[-1]) for point in points]
        plan = wc.plan(model, forces, [], 1, **options)
        there, back = (wc.simulate(model, forces[n], [points[1 - n]], 300 * plan.dt, plan=plan) for n in (0, 1))
    assert wc.analytic.misfit(there.traces["vz"], back.traces["vz"]) < 1e-9


def growth_with_q(seed, steps):
    """In a closed box, from noise, at the stable limit: the kinetic energy in the last tenth over that in the third."""
    random, stack = np.random.default_rng(seed), list(STACKS)[seed % len(STACKS)]
    cells, anisotropy = (12, 12, 18) if seed % 21 == 20 else (30, 30), [None, "aligned", "tilted"][seed % 3]
    anisotropy = None if stack in ("water", "air") else anisotropy
    model = rough_model(
        stack, cells, seed, random.choice([0.02, 0.3, 1]), random.random() < 0.4, anisotropy, lossy=True
    )
    shot = model, wc.Force(model.upper - 20, RICKER, [1] * model.ndim)
    options = {"method": wc.FD(random.choice([4, 8]).item()), "boundaries": box(len(cells), seed), "dtype": "float64"}
    with quietly():
        _, solver = solver_for(*shot, dt=wc.plan(*shot, [], 1, **options).dt_limit, **options)
    operator, energies = Operator(solver), []
    operator.start(random.normal(size=len(operator.masses)) / np.sqrt(operator.masses))
    for _ in range(100):
        solver.stepper.advance(np.zeros((steps // 100, 0)))
        energies.append(operator.masses @ operator.velocities() ** 2)
    return np.mean(energies[90:]) / np.mean(energies[20:30])


@pytest.mark.parametrize("seed", [0, 2, 49, *(pytest.param(n, marks=pytest.mark.slow) for n in (*range(3, 12), 127))])
def test_nothing_grows_with_q(seed):
    assert growth_with_q(seed, 5000) < 1.01
