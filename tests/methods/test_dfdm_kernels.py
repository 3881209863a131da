"""DFDM's kernels against a plain version."""

import itertools

import numpy as np
import pytest

import wavecore as wc
from dfdm_blocks import awkward_model, operator_of
from plain import along, assert_close
from support import RICKER, quietly, solver_for
from wavecore.methods.dfdm.absorbers import dissipation_matrix
from wavecore.methods.dfdm.coefficients import kinds_of
from wavecore.methods.dfdm.operator import copy_of
from wavecore.methods.eigenvalues import apply_operator
from wavecore.numerics.relaxation import exponent


def plain_operator(operator, fields):
    """mass^-1 stiffness on fields[element][copy][component], by dense matrices."""
    count, parts = len(operator.elements), range(operator.components)

    def oriented(array, axis):
        return array if axis == 0 else array.T

    def trace(arrays, index, face, kind):
        return operator.bases[index][face // 2].ends(kind)[face % 2] @ oriented(arrays(index, face // 2), face // 2)

    def derivative(arrays, index, axis, kind, grid, is_flux):
        basis = operator.bases[index][axis]
        result = basis.derivative(kind) @ oriented(arrays(index, axis), axis)
        for side in (0, 1):
            face, sign = 2 * axis + side, 2 * side - 1
            alpha, link, own = (
                operator.alpha(index, face),
                operator.elements[index].links[face],
                trace(arrays, index, face, 1 - kind),
            )
            theirs = operator.transfer(index, face, grid) @ trace(arrays, *link[:2], 1 - kind) if link else 0
            value = (
                (1 - alpha) * own - alpha * theirs * sign * (2 * link.face % 4 - 1 if link else 0)
                if is_flux
                else alpha * own + (1 - alpha) * theirs
            )
            result += sign * np.outer(basis.ends(kind)[side], value - kind * own)
        return oriented(result, axis)

    forces = [[[0 * part for part in copy] for copy in element] for element in fields]
    for grid in (0, 1):
        fluxes = []
        for index in range(count):
            slopes = [
                derivative(lambda e, a, c=c, g=grid: fields[e][copy_of(g, a)][c], index, axis, grid, grid, False)
                for axis in (0, 1)
                for c in parts
            ]
            matrix = np.zeros((len(slopes), len(slopes), *slopes[0].shape))
            upper = np.triu_indices(len(slopes))
            matrix[upper] = matrix[upper[::-1]] = operator.coefficients(index, 0.0)[0][grid]
            fluxes.append(np.einsum("ab...,b...->a...", matrix, slopes))
        for index, axis, c in itertools.product(range(count), (0, 1), parts):
            forces[index][copy_of(grid, axis)][c] -= derivative(
                lambda e, a, c=c, f=fluxes: f[e][a * len(parts) + c], index, axis, 1 - grid, grid, True
            )
    return [
        force / operator.coefficients(index, 0.0)[1][copy]
        for index in range(count)
        for copy in (0, 1)
        for force in forces[index][copy]
    ]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("basis", ["cholesky", "position"])
@pytest.mark.parametrize(
    ("degree", "spans", "shear"), [(2, (1, 33), 1), (3, (14, 2), 0), (4, (12, 27), 1), (5, (3, 3), 1), (6, (20, 9), 0)]
)
def test_kernel(isa, threads, degree, spans, shear, basis, dtype):
    threads(3)
    options = {
        "method": wc.DFDM(degree, basis, penalty=0),
        "boundaries": wc.Boundaries("free", "rigid", "free", "rigid"),
        "dtype": dtype,
    }
    model, source = awkward_model(spans, shear), wc.PressureSource((150, 100), RICKER)
    # At the stable step the operator is as large as the field, whose round-off would else hide it.
    with quietly():
        dt = wc.plan(model, source, [], 1, **options).dt_limit
    solver, _ = operator_of(model, source, dt=dt, **options)
    operator, random = solver.operator, np.random.default_rng(0)
    fields = [
        [
            [random.normal(size=mass.shape) for _ in range(operator.components)]
            for mass in operator.coefficients(n, 0.0)[1]
        ]
        for n in range(4)
    ]
    flat = operator.flattened(solver.stepper, [part for element in fields for copy in element for part in copy])
    found = apply_operator(solver.stepper, flat)
    wanted = operator.flattened(solver.stepper, plain_operator(operator, fields)) * dt**2
    for part, exact in zip(*(operator_parts(solver, values) for values in (found, wanted)), strict=True):
        assert np.abs(part - exact).max() < (1e-4 if dtype == "float32" else 1e-12) * np.abs(exact).max()


@pytest.mark.parametrize(("basis", "dtype"), [("cholesky", "float32"), ("position", "float64")])
def test_kernel_with_supergrid_layers(isa, basis, dtype):
    model = wc.LayeredModel([2000, 3000], [700, 1700], 2000, interfaces=[60], size=(200, 150))
    options = {"method": wc.DFDM(basis=basis, penalty=0), "boundaries": wc.Boundaries("free", width=7), "dtype": dtype}
    with quietly():
        setup, solver = solver_for(model, wc.Force((50, 50), RICKER, (1, 0)), **options)
    operator, dt, random = solver.operator, setup.schedule.dt, np.random.default_rng(0)
    count = len(operator.elements)
    now = [
        [[random.normal(size=m.shape) for _ in range(2)] for m in operator.coefficients(n, 0.0)[1]]
        for n in range(count)
    ]
    motion = [-(dt**2) * force for force in plain_operator(operator, now)]
    for field, (index, copy, _) in enumerate(np.ndindex(count, 2, 2)):
        element = operator.elements[index]
        for axis, layer in enumerate(element.layers):
            if layer:
                own = operator.bases[index][axis]
                matrix = dissipation_matrix(layer, own, kinds_of(copy)[axis], element.extremes.vp_max, dt)
                motion[field] = motion[field] - along(matrix, motion[field], axis)
    flat = operator.flattened(solver.stepper, [part for element in now for copy in element for part in copy])
    solver.stepper.state()[1][:] = flat
    solver.stepper.advance(np.zeros((1, 0)))
    found = solver.stepper.state()[0] - flat
    assert_close(found, operator.flattened(solver.stepper, motion), dtype)


@pytest.mark.parametrize("shear", [0, 1])
def test_kernel_with_q(isa, shear):
    """With one Q everywhere, the force is the lossless one after a filter in time."""
    model = wc.LayeredModel(
        [2000, 3000],
        [700 * shear, 1700 * shear],
        2000,
        interfaces=[lambda x: 60 + x / 9],
        size=(200, 150),
        qp=9,
        qs=9,
        reference_frequency=2,
    )
    options = {"method": wc.DFDM(penalty=0), "boundaries": wc.Boundaries(*["free"] * 4), "dtype": "float64"}
    source = wc.Force((50, 50), RICKER, (1, 0)) if shear else wc.PressureSource((50, 50), RICKER)
    with quietly():
        setup, solver = solver_for(model, source, **options)
    operator, problem, dt, random = solver.operator, setup.problem, setup.schedule.dt, np.random.default_rng(0)
    mechanisms, g, forces, found = problem.relaxation.mechanisms(dt), exponent(np.full(1, 9)), [], []
    for _ in range(4):
        masses = [operator.coefficients(n, 0.0)[1] for n in range(len(operator.elements))]
        now = [[[random.normal(size=m.shape) for _ in range(operator.components)] for m in pair] for pair in masses]
        forces.append(operator.flattened(solver.stepper, plain_operator(operator, now)) * dt**2)
        flat = operator.flattened(solver.stepper, [part for element in now for copy in element for part in copy])
        solver.stepper.state()[1][:] = flat
        solver.stepper.advance(np.zeros((1, 0)))
        found.append(flat - solver.stepper.state()[0])
    softening = problem.modulus_factor(dt)(g) / problem.modulus_factor(0.0)(g)
    assert_close(np.array(found), softening * mechanisms.relaxed(np.array(forces), mechanisms.feeds(g)), "float64")


def operator_parts(solver, flat):
    """Each element's share of a state, so that a stiff one cannot hide the errors of the others."""
    solver.stepper.state()[0][:] = flat
    return [piece.values.copy() for piece in solver.state() if piece.name.endswith("wavefield")]
