import itertools

import numpy as np
import pytest
from scipy import linalg

import wavecore as wc
from plain import along, assert_close
from support import NO_FORECASTS, RICKER, quietly, solver_for, stacked, worst_misfit
from wavecore.analytic import misfit
from wavecore.methods.dfdm.absorbers import dissipation_matrix
from wavecore.methods.dfdm.basis import basis_of
from wavecore.methods.dfdm.coefficients import kinds_of
from wavecore.methods.dfdm.operator import copy_of
from wavecore.methods.eigenvalues import apply_operator
from wavecore.numerics.relaxation import exponent

FREE = wc.Boundaries(*["free"] * 4)


def turned(mapping, turns):
    """The same block with its reference square turned or flipped."""
    changes = [lambda s, t: (s, t), lambda s, t: (t, 1 - s), lambda s, t: (1 - s, 1 - t), lambda s, t: (t, s)]
    return lambda s, t: mapping(*changes[turns % 4](s, t))


def box_block(i, j, count, size, wave=0.0):
    def mapping(s, t):
        x, y = (i + s) / count, (j + t) / count
        return size * (x + wave * np.sin(np.pi * x) * np.sin(2 * np.pi * y + 0.4)), size * (
            y + wave * np.sin(np.pi * y) * np.sin(2 * np.pi * x + 1)
        )

    return mapping


def awkward_model(spans=(3, 5), shear=1.0):
    """Curved, turned and non-conformal, with water over a varying, anisotropic rock."""
    blocks = []
    for n, (i, j) in enumerate(itertools.product(range(2), repeat=2)):
        rock = (
            {"stiffness": lambda x, z: wc.thomsen(2500 + x, 1300, 2000, 0.2, 0.1, z / 9), "rho": lambda x, z: 2000 + z}
            if shear
            else {"vp": 2500, "rho": 2000}
        )
        medium = rock if j else {"vp": 1500, "rho": 1000}
        blocks.append(wc.Block(turned(box_block(i, j, 2, 600, 0.05), n), **medium, spans=np.add(spans, (n, 2 * n % 3))))
    return wc.BlockModel(blocks)


def operator_of(model, source, **options):
    """Its solver, the masses of its unknowns, and their places in the stepper's state."""
    with quietly():
        _, solver = solver_for(model, source, **{"boundaries": FREE, "dtype": "float64", **options})
    mass = solver.operator.flattened(solver.stepper, solver.operator.masses(range(len(solver.operator.elements))))
    return solver, mass


def dense_stiffness(solver, mass, dt):
    live = np.flatnonzero(mass)
    columns = [apply_operator(solver.stepper, np.eye(1, len(mass), n)[0])[live] for n in live]
    return np.array(columns).T * mass[live, None] / dt**2, mass[live]


def frequencies(model, method):
    solver, mass = operator_of(
        model, wc.Force(model.patches[-1].samples[8, 8], wc.Ricker(0.01), (1, 0)), method=method, dt=1e-3
    )
    stiffness, mass = dense_stiffness(solver, mass, 1e-3)
    return np.sqrt(np.abs(linalg.eigvalsh(stiffness / np.sqrt(np.outer(mass, mass)))))


@pytest.mark.parametrize("end_span", [1, 2.5])
@pytest.mark.parametrize("banded", [False, True])
@pytest.mark.parametrize("degree", range(2, 7))
def test_the_derivative_is_exact_for_polynomials(degree, banded, end_span):
    basis, x = basis_of(degree, 7, banded, end_span), np.linspace(0, 1, 50)
    coefficients = np.linalg.lstsq(basis.values(0, x), x**degree)[0]
    np.testing.assert_allclose(
        basis.values(1, x) @ basis.derivative(1) @ coefficients, degree * x ** (degree - 1), atol=1e-10
    )
    assert all((np.diff(basis.points(kind)) > 0).all() for kind in (0, 1))


@pytest.mark.parametrize(("points", "error"), [(2.5, 1.0e-2), (3, 1.4e-3), (4, 6.8e-5), (5, 7.6e-6), (6, 1.3e-6)])
def test_phase_errors(points, error):
    basis = basis_of(4, 180, True)
    mode = round(2 * 180 / points)
    assert np.sort(linalg.svdvals(basis.derivative(1)))[mode - 1] / (np.pi * mode) - 1 == pytest.approx(error, rel=0.15)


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


@pytest.mark.parametrize("basis", ["cholesky", "position"])
def test_adjoint_identity_and_energy(basis):
    model, source = awkward_model(), wc.Force((150, 450), RICKER, (1, 0))
    with quietly():
        dt = wc.plan(model, source, [], 1, boundaries=FREE, method=wc.DFDM(basis=basis)).dt_limit
    solver, mass = operator_of(model, source, method=wc.DFDM(basis=basis), dt=dt)
    stiffness, masses = dense_stiffness(solver, mass, dt)
    assert np.abs(stiffness - stiffness.T).max() < 1e-13 * np.abs(stiffness).max()
    values = linalg.eigvalsh(stiffness / np.sqrt(np.outer(masses, masses))) * dt**2
    assert values[0] > -1e-13 and 3.9 < values[-1] < 4
    solver.stepper.reset()
    for level in solver.stepper.state()[:2]:
        level[:] = np.random.default_rng(0).normal(size=len(mass)) * (mass > 0)
    energies = []
    for _ in range(2):
        now, before = (level[mass > 0] for level in solver.stepper.state()[:2])
        energies.append(masses @ (now - before) ** 2 / dt**2 + now @ stiffness @ before)
        solver.stepper.advance(np.zeros((3000, 0)))
    assert energies[1] == pytest.approx(energies[0], rel=1e-10)


def test_reciprocity_between_water_and_rock():
    model, water, rock = awkward_model((14, 15)), (170.0, 140.0), (310.0, 420.0)
    options = {"boundaries": FREE, "dtype": "float64"}
    with quietly():
        there = wc.simulate(
            model, wc.MomentTensor(water, RICKER, np.eye(2)), [rock], 0.6, record="uz", **options
        ).traces["uz"]
        back = wc.simulate(model, wc.Force(rock, RICKER, (0, 1)), [water], 0.6, record="p", **options).traces["p"]
    assert misfit(back, -1000 * 1500**2 * there) < 1e-10


def green_misfits(blocks, method, position=(4.6, 4.37), receivers=None, duration=4.4):
    receivers = receivers or [(4.6 + 2 * np.cos(a), 4.37 + 2 * np.sin(a)) for a in (0.3, 1.2, 2.5, 4.0)]
    wavelet, found = wc.Ricker(1.0, 1.2), []
    for source in (
        wc.Force(position, wavelet, (0.6, 0.8)),
        wc.MomentTensor(position, wavelet, [[1, 0.6], [0.6, -0.4]]),
    ):
        with quietly():
            result = wc.simulate(
                wc.BlockModel(blocks), source, receivers, duration, method=method, boundaries=FREE, record=["ux", "uz"]
            )
        found.append(
            misfit(
                stacked(result),
                stacked(wc.analytic.elastic(source, receivers, result.times, 3**0.5, 1, 2), result.traces),
            )
        )
    return found


@pytest.mark.parametrize(
    ("size", "wave", "method", "expected"),
    [
        (19, 0, wc.DFDM(4, "cholesky", 0), (2.9e-2, 2.7e-2)),
        (27, 0, wc.DFDM(4, "cholesky", 0), (2.2e-3, 2.5e-3)),
        (27, 0, wc.DFDM(4, "cholesky"), (6.7e-4, 1.5e-3)),
        (27, 0.05, wc.DFDM(4, "cholesky", 0), (1.1e-2, 1.8e-2)),
        (27, 0.05, wc.DFDM(4, "position", 0), (3.0e-3, 2.9e-3)),
    ],
)
def test_greens_function_misfits(size, wave, method, expected):
    blocks = [wc.Block(box_block(i, j, 3, 9, wave), 3**0.5, 1, 2, spans=size - 4) for i in range(3) for j in range(3)]
    np.testing.assert_allclose(green_misfits(blocks, method), expected, rtol=0.25)


def test_a_source_on_a_face_needs_the_penalty():
    blocks = [wc.Block([(x, 0), (x + 4.5, 0), (x + 4.5, 9), (x, 9)], 3**0.5, 1, 2, spans=(30, 60)) for x in (0, 4.5)]
    published, ours = (green_misfits(blocks, wc.DFDM(penalty=p), (4.4985, 4.4), [(4.455, 6.4)], 4.3)[0] for p in (0, 1))
    assert published > 5 and ours < 4e-3


def disc_blocks(spans, **medium):
    corners = 0.4 * np.array([(1, -1), (1, 1), (-1, 1), (-1, -1)])

    def petal(n):
        def mapping(s, t):
            angle, (start, stop) = np.pi / 2 * (n - 0.5 + t), corners[[n, (n + 1) % 4]]
            return [
                (1 - s) * (a + t * (b - a)) + s * round_
                for a, b, round_ in zip(start, stop, (np.cos(angle), np.sin(angle)), strict=True)
            ]

        return mapping

    return [wc.Block(geometry, **medium, spans=spans) for geometry in (corners, *map(petal, range(4)))]


def nearest_errors(found, exact):
    return [np.abs(found / value - 1).min() for value in exact]


@pytest.mark.parametrize(
    ("basis", "size", "error"),
    [("cholesky", 8, 1.7e-4), pytest.param("cholesky", 12, 3.1e-5, marks=pytest.mark.slow), ("position", 8, 6.7e-8)],
)
def test_a_free_disc(basis, size, error):
    found = frequencies(wc.BlockModel(disc_blocks(size - 4, vp=2, vs=1, rho=1)), wc.DFDM(4, basis, 0))
    assert nearest_errors(found, [4.33174254])[0] < 1.5 * error


@pytest.mark.slow
def test_a_disc_with_a_fluid_core():
    def shell(n):
        return lambda s, t: ((1 + s) * np.cos(np.pi / 2 * (n - 0.5 + t)), (1 + s) * np.sin(np.pi / 2 * (n - 0.5 + t)))

    blocks = disc_blocks(4, vp=1.2, rho=0.8) + [wc.Block(shell(n), 2, 1, 1, spans=(4, 7)) for n in range(4)]
    assert (
        max(
            nearest_errors(frequencies(wc.BlockModel(blocks), wc.DFDM(penalty=0)), [0.45799856, 1.23628848, 1.69919748])
        )
        < 2e-5
    )


def test_blocks_that_do_not_meet_along_whole_edges_are_refused():
    blocks = [wc.Block([(0, z), (w, z), (w, z + 100), (0, z + 100)], 2000) for z, w in ((0, 200), (100, 120))]
    with pytest.raises(wc.InputError, match="without sharing a whole edge"):
        wc.plan(wc.BlockModel(blocks), wc.PressureSource((50, 50), RICKER), [], 1)
    with pytest.raises(wc.InputError, match="folds"):
        wc.Block([(0, 0), (1, 1), (1, 0), (0, 1)], 2000)


@pytest.mark.parametrize("position", [(5.0, 10.0), (500.0, 400.0), (640.0, 790.0)])
def test_no_face_falls_near_a_source_in_water(position):
    model, source, receivers = (
        wc.Model(2000, shape=(101, 81), spacing=10),
        wc.PressureSource(position, RICKER),
        [(230.0, 420.0), (777.0, 300.0)],
    )
    result = wc.simulate(model, source, receivers, 0.7, method=wc.DFDM(), record=["p", "vx"])
    assert misfit(result.traces["p"], wc.analytic.acoustic(source, receivers, result.times, 2000)) < 0.01


def test_a_source_beside_a_face_between_fluids_sends_no_wave_along_it():
    model = wc.LayeredModel([1500, 1550], interfaces=[210], size=(600, 400))
    shot = wc.PressureSource((100, 200), RICKER), [(500, 212), (450, 195)]
    result = wc.simulate(model, *shot, 0.5, method=wc.DFDM(), record=["p", "vx"], sample_interval=0.01)
    exact = wc.analytic.layered(*shot, result.times, model)
    assert max(misfit(traces, exact[name]) for name, traces in result.traces.items()) < 0.01


def test_a_tilted_medium_is_the_upright_one_turned():
    def run(tilt):
        turn = np.radians(tilt)
        rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        model = wc.Model.anisotropic(
            wc.thomsen(2500, 1300, 2000, 0.25, 0.1, tilt), 2000, shape=(2, 2), spacing=1400, origin=-700
        )
        source = wc.Force((0, 0), RICKER, rotation @ (0.6, 0.8))
        result = wc.simulate(
            model,
            source,
            [rotation @ point for point in ((0, 300), (250, 100))],
            0.45,
            record=["ux", "uz"],
            sample_interval=0.002,
        )
        return np.einsum("ji,rjt->rit", rotation, stacked(result))

    assert misfit(run(35), run(0)) < 0.005


def test_thomsen_parameters():
    c = wc.thomsen(3000, 1500, 2000, 0.2, 0.1)
    assert (c[1, 1], c[2, 2], c[0, 0] / c[1, 1]) == pytest.approx((1.8e10, 4.5e9, 1.4))
    assert ((c[0, 1] + c[2, 2]) ** 2 - (c[1, 1] - c[2, 2]) ** 2) / (2 * c[1, 1] * (c[1, 1] - c[2, 2])) == pytest.approx(
        0.1
    )
    stiffness = np.broadcast_to(c, (5, 4, 3, 3)).copy()
    stiffness[3, 1, 0, 1] = stiffness[3, 1, 1, 0] = 3e10
    with pytest.raises(wc.InputError, match=r"not positive definite at index \[3, 1\]"):
        wc.Model.anisotropic(stiffness, 2000, spacing=10)
    with pytest.raises(wc.InputError, match=r"Spline does not support anisotropy; use FD\(\) or DFDM\(\)"):
        wc.plan(
            wc.Model.anisotropic(c, 2000, shape=(9, 9), spacing=10),
            wc.Force((9, 9), RICKER, (1, 0)),
            [],
            1,
            method=wc.Spline(),
        )


@pytest.mark.slow
def test_a_curved_sea_floor_agrees_with_fine_differences():
    model = wc.LayeredModel(
        [1500, 3000], [0, 1700], [1000, 2200], interfaces=[lambda x: 400 + 40 * np.cos(x / 130)], size=(816, 700)
    )
    shot = (model, wc.PressureSource((300, 200), wc.Ricker(6.0)), [(700, 150), (600, 600)], 0.9)
    grid = wc.simulate(*shot, method=wc.FD(4, points_per_wavelength=50), sample_interval=0.004)
    assert worst_misfit(wc.simulate(*shot, method=wc.DFDM(), sample_interval=0.004), grid.traces) < 0.04


@pytest.mark.slow
def test_a_uniform_disc_is_a_full_space_until_its_rim_answers():
    model = wc.RadialModel([0, 1500], 2000, 1150, 2000)
    source, receivers = wc.Force(model.position(1400, 20), RICKER, (0.6, 0.8)), model.position([900, 1000], [90, 200])
    result = wc.simulate(model, source, receivers, 0.9, record=["ur", "ut"])
    exact = wc.analytic.elastic(source, receivers, result.times, 2000, 1150, 2000)
    sin, cos = (f(np.radians([[90], [200]])) for f in (np.sin, np.cos))
    assert (
        worst_misfit(result, {"ur": sin * exact["ux"] - cos * exact["uz"], "ut": cos * exact["ux"] + sin * exact["uz"]})
        < 0.01
    )
    with pytest.raises(wc.InputError, match="outside the model"):
        wc.plan(model, source, [(1400, 100)], 1)


def test_the_built_in_ak135(data):
    table, model = np.loadtxt(data / "models/ak135.tvel", skiprows=2), wc.RadialModel.ak135()
    smooth = np.diff(table[:, 0]) > 0
    middles = 500 * (table[1:] + table[:-1])[smooth]
    material = model.sample(model.position(middles[:, 0], 33.0))
    np.testing.assert_allclose(np.c_[material.vp, material.vs, material.rho], middles[:, 1:], rtol=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "bound"),
    [(None, 0.002), pytest.param(3.1, 0.01, marks=pytest.mark.xfail(strict=True, reason="dispersion leaves 1.2%"))],
)
def test_surface_waves_go_round_a_disc_in_phase(points, bound):
    """They are slower than the mantle's S waves, and reach into it."""
    crust, mantle = (6000, 3500, 2700), (8000, 4500, 3300)
    model = wc.RadialModel([0, 35e3, 35e3, 1200e3], *np.transpose([crust, crust, mantle, mantle]))
    shot = model, wc.Force(model.position(10e3, 0), wc.Ricker(0.025), (0, 1)), model.position(0, [90, 150]), 2400
    found, finer = (
        wc.simulate(*shot, method=wc.DFDM(points_per_wavelength=own), record="ur", sample_interval=2)
        for own in (points, 5)
    )
    assert worst_misfit(found, finer) < bound


@pytest.mark.slow
def test_an_inner_core_s_long_end_spans_lengthen_the_step_at_little_cost(monkeypatch):
    shells = np.repeat([(12000, 6500, 5000), (9000, 0, 11000), (11000, 3600, 13000)], 2, axis=0)
    model = wc.RadialModel(1e3 * np.array([0, 2900, 2900, 5150, 5150, 6371]), *shells.T)
    source = wc.MomentTensor(model.position(3500e3, 0), wc.Ricker(0.008), np.eye(2))
    shot = model, source, model.position([0, 5200e3, 5900e3], [150, 60, 100]), 1600
    options = {"record": ["ur", "ut"], "sample_interval": 4}
    graded = wc.simulate(*shot, **options)
    monkeypatch.setattr("wavecore.methods.dfdm.spans._CORE_END_SPAN", 1.0)
    even = wc.simulate(*shot, **options)
    assert graded.stats.dt > 1.3 * even.stats.dt
    assert worst_misfit(graded, even) < 0.003


@pytest.mark.slow
def test_body_waves_in_ak135_arrive_when_taup_says():
    from obspy.taup import TauPyModel
    from scipy.signal import hilbert

    # From this depth the surface reflections come well after the direct waves. Further out, S merges with ScS.
    model, wavelet, angles = wc.RadialModel.ak135(), wc.Ricker(0.0125), [50, 60]
    source = wc.MomentTensor(model.position(600e3, 0), wavelet, [[0, 0], [0, 1]])
    result = wc.simulate(model, source, model.position(0, angles), 1400, record=["ur", "ut"], sample_interval=0.5)
    for phase, field in (("P", "ur"), ("S", "ut")):
        for angle, envelope in zip(angles, np.abs(hilbert(result.traces[field])), strict=True):
            due = TauPyModel("ak135").get_travel_times(600, angle, [phase])[0].time + wavelet.delay
            near = np.abs(result.times - due) < 40
            assert abs(result.times[near][envelope[near].argmax()] - due) < 1 / (8 * wavelet.frequency)


@NO_FORECASTS
def test_pressure_in_water_over_a_curved_floor():
    """FD's rows follow the floor too, and it is within 0.2% of a run twice as fine."""
    floor = [lambda x: 100 - 30 * np.exp(-(((x - 300) / 100) ** 2))]
    model = wc.LayeredModel([1500, 2200], [0, 1100], [1000, 2000], interfaces=floor, size=(600, 260), spacing=5)
    shot = model, wc.MomentTensor((120, 160), wc.Ricker(7.0), [[1, 1], [1, 0]]), [(350, 5), (350, 20), (330, 40)], 0.7
    options = {"boundaries": wc.Boundaries(top="free"), "record": "p", "sample_interval": 0.004, "snapshots": [0.5]}
    found, wanted = (wc.simulate(*shot, method=method, **options) for method in (wc.DFDM(), wc.FD()))
    assert worst_misfit(found, wanted) < 0.02
    assert wc.analytic.misfit(found.snapshots["p"][..., :13], wanted.snapshots["p"][..., :13]) < 0.02
