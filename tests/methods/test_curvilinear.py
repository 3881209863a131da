import itertools

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh

import wavecore as wc
from plain import FACES, assert_close, in_both_precisions, random_model
from support import NO_FORECASTS, RICKER, late_share, quietly, solver_for, stacked, worst_misfit
from wavecore.analytic import misfit
from wavecore.media.laminate import voigt_pairs
from wavecore.methods.curvilinear.cells import averaged_moduli

pytestmark = NO_FORECASTS

METHOD = wc.Curvilinear()
FREE = wc.Boundaries(*["free"] * 6)


def hills(*x):
    return 25 * np.sin(x[0] / 90) * np.cos(x[-1] / 110)


def plain_system(solver):
    """The mass, and the stiffness and damping matrices, from the energy's definition. Unknowns are by component."""
    mesh, layout, ndim = solver.mesh, solver.layout, solver.ndim
    shape, axes = layout.grid.shape, range(ndim)
    rho, mu, node_lambda, cell_lambda, cut, rest = averaged_moduli(solver.problem, mesh, layout.grid.box)

    def on_axis(matrix, axis, others=sparse.eye_array):
        total = sparse.eye_array(1)
        for a in axes:
            total = sparse.kron(total, matrix if a == axis else others(shape[a]), format="csr")
        return total

    def geometry(shift):
        normals, volume = mesh.metric(*mesh.columns(layout.grid.box, shift))
        profiles = [
            np.prod(
                [np.exp(-layer.e_folds * t**1.6) for layer, t in layout.depth_in_layers(a)] or [np.ones(shape[a])], 0
            )
            for a in axes
        ]
        rates = [
            sum(
                (
                    layer.strength * layer.speed / layer.spacing * profile * (1 - profile) ** 2.4 * (t > 0)
                    for layer, t in layout.depth_in_layers(a)
                ),
                np.zeros(shape[a]),
            )
            for a, profile in enumerate(profiles)
        ]
        psi = np.meshgrid(*rates, indexing="ij")
        stretches = [profile / h for profile, h in zip(profiles, layout.grid.spacing, strict=True)]
        scales = np.meshgrid(
            *(np.interp(np.arange(len(s)) + shift, np.arange(len(s)), s) for s in stretches), indexing="ij"
        )
        return [[normals[a][c] * scales[a] / volume for c in axes] for a in axes], volume / np.prod(scales, axis=0), psi

    def gradient(differences, z, part=...):
        return [sum(sparse.diags_array(z[a][c][part].ravel()) @ differences[a] for a in axes) for c in axes]

    z, volume, psi = geometry(0.0)
    stiffness, mass = 0, 0
    for ways in itertools.product((1, -1), repeat=ndim):
        available = np.prod(
            np.meshgrid(
                *((np.arange(n) != (n - 1) * (way > 0)) for n, way in zip(shape, ways, strict=True)), indexing="ij"
            ),
            axis=0,
        )
        d = gradient(
            [
                on_axis(way * (sparse.eye_array(shape[a], k=way) - sparse.eye_array(shape[a])), a)
                for a, way in enumerate(ways)
            ],
            z,
        )
        shear, negative = (sparse.diags_array((available * volume * m).ravel() / 2**ndim) for m in (mu, node_lambda))
        trace = sum(part.T @ shear @ part for part in d)
        stiffness += sparse.block_array(
            [[d[j].T @ shear @ d[i] + d[i].T @ negative @ d[j] + (i == j) * trace for j in axes] for i in axes]
        )
        mass += available * volume * rho / 2**ndim
    z, volume, _ = geometry(0.5)
    cells = (slice(-1),) * ndim
    edges = [
        on_axis(
            sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n),
            a,
            lambda m: (sparse.eye_array(m - 1, m, k=1) + sparse.eye_array(m - 1, m)) / 2,
        )
        for a, n in enumerate(shape)
    ]
    d, pairs = gradient(edges, z, cells), voigt_pairs(ndim)
    moduli = np.multiply.outer(cell_lambda, np.outer(*[[i == j for i, j in pairs]] * 2))
    if cut:
        moduli[cut] += rest
    strains = [sparse.hstack([d[j] if c == i else d[i] if c == j else 0 * d[0] for c in axes]) for i, j in pairs]
    for m, n in np.ndindex(len(pairs), len(pairs)):
        stiffness += strains[m].T @ sparse.diags_array((volume * moduli[..., m, n])[cells].ravel()) @ strains[n]
    inverse_mass = 1 / mass
    for _, _, wall in solver.walls("absorbing", "rigid"):
        inverse_mass[wall] = 0
    damping = 0
    for a, n in enumerate(shape):
        second = on_axis(sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n)), a)
        lightest = np.max([inverse_mass.take(range(k, n - 2 + k), a) for k in range(3)], axis=0)
        weights = solver.dt * psi[a].take(range(1, n - 1), a) / np.where(lightest > 0, lightest, np.inf)
        damping += second.T @ sparse.diags_array(weights.ravel()) @ second
    return np.tile(inverse_mass.ravel(), ndim), stiffness, sparse.block_diag([damping] * ndim)


def rough_solver(shape, boundaries, **options):
    model = random_model(shape, True, True, elevation=hills)
    model._volumes["vs"].data[::3] *= 1.35
    return solver_for(
        model, wc.Force([50] * len(shape), RICKER, [1] * len(shape)), method=METHOD, boundaries=boundaries, **options
    )


@pytest.mark.parametrize(
    ("shape", "boundaries", "dtype"),
    in_both_precisions(
        [*(((37, 45), faces) for faces in FACES), ((7, 6, 27), wc.Boundaries(width=3)), ((9, 15, 14), FACES[2])]
    ),
)
def test_kernel(isa, threads, shape, boundaries, dtype):
    threads(3)
    _, solver = rough_solver(shape, boundaries, dtype=dtype)
    inverse_mass, stiffness, damping = plain_system(solver)
    fields = range(len(shape))
    now, before = np.random.default_rng(2).normal(size=(2, len(inverse_mass))) * (inverse_mass > 0)
    for level in (before, now):
        # The step puts what is written now into the place of the step before.
        solver.stepper.advance(np.zeros((1, 0)))
        for field, values in zip(fields, np.split(level, len(shape)), strict=True):
            solver.stepper.field(field)[:] = values.reshape(solver.stepper.field(field).shape)
    for _ in range(3):
        now, before = 2 * now - before - inverse_mass * (solver.dt**2 * stiffness @ now + damping @ (now - before)), now
    solver.stepper.advance(np.zeros((3, 0)))
    assert_close(np.concatenate([solver.stepper.field(field).ravel() for field in fields]), now, dtype)


@pytest.mark.parametrize("shape", [(20, 18), (7, 6, 12)])
def test_the_operator_is_symmetric_and_non_negative_and_keeps_energy(shape):
    setup, solver = rough_solver(shape, FREE, dtype="float64")
    inverse_mass, stiffness, _ = plain_system(solver)
    stiffness = stiffness.toarray()
    assert np.abs(stiffness - stiffness.T).max() < 1e-14 * np.abs(stiffness).max()
    values = linalg.eigvalsh(stiffness * np.sqrt(np.outer(inverse_mass, inverse_mass))) * setup.plan.dt_limit**2
    assert values[0] > -1e-13 and 1.5 < values[-1] < 4
    solver.stepper.field(0)[:] = np.random.default_rng(0).normal(size=solver.stepper.field(0).shape)
    energies = []
    for steps in (1, 2000):
        levels = []
        for count in (steps, 1):
            solver.stepper.advance(np.zeros((count, 0)))
            levels.append(np.concatenate([solver.stepper.field(field).ravel() for field in range(len(shape))]))
        energies.append(
            (levels[1] - levels[0]) ** 2 @ (1 / inverse_mass) / solver.dt**2 + levels[1] @ stiffness @ levels[0]
        )
    assert energies[1] == pytest.approx(energies[0], rel=1e-8)


@pytest.mark.parametrize(
    ("vp", "exact"), [(2, [3.1269, 5.4480, 5.5976, 6.1165]), (4, [3.1302, 5.6149, 5.7968, 6.1986])]
)
def test_frequencies_under_a_cosine_converge_at_second_order(vp, exact):
    errors = []
    for cells in (16, 32):
        # The sides' nodes are joined, which makes the ground periodic.
        model = wc.Model(
            vp, 1, 1, shape=(cells + 1,) * 2, spacing=1 / cells, elevation=lambda x: 0.08 * np.cos(2 * np.pi * x)
        )
        _, solver = solver_for(model, wc.Force((0.5, 0.5), wc.Ricker(0.1), (1, 0)), method=METHOD, boundaries=FREE)
        inverse_mass, stiffness, _ = plain_system(solver)
        wrap = sparse.vstack([sparse.eye_array(cells), sparse.eye_array(1, cells)])
        join = sparse.kron(sparse.eye_array(2), sparse.kron(wrap, sparse.eye_array(solver.layout.grid.shape[1])))
        values = eigsh(
            (join.T @ stiffness @ join).tocsc(),
            6,
            (join.T @ sparse.diags_array(1 / inverse_mass) @ join).tocsc(),
            sigma=-1,
            return_eigenvectors=False,
        )
        errors.append(np.abs(np.sqrt(np.sort(values)[2:]) / exact - 1).max())
    assert errors[1] < 3e-3 and errors[0] / errors[1] == pytest.approx(4, rel=0.25)


def hill_model(spacing, ndim=2):
    size = (900, 500) if ndim == 2 else (300, 260, 240)
    shape = tuple(round(length / spacing) + 1 for length in size)
    centre = np.divide(size[:-1], 2)

    def hill(*x):
        return (
            0.1 * size[0] * np.exp(-sum((a - b) ** 2 for a, b in zip(x, centre, strict=True)) / (0.16 * size[0]) ** 2)
        )

    return wc.Model(
        lambda *x: 2500 + x[-1], lambda *x: 1400 + x[-1] / 2, 2000, shape=shape, spacing=spacing, elevation=hill
    )


@pytest.mark.slow
def test_a_hill_agrees_with_dfdm_on_either_mesh():
    model = hill_model(2.5)
    shot = (
        model,
        wc.MomentTensor(model.below_ground(300, 90), wc.Ricker(4.0), [[1, 1], [1, -0.5]]),
        model.below_ground([450, 560, 800]),
        1.0,
    )
    reference = wc.simulate(*shot, method=wc.DFDM(), sample_interval=0.004)
    for mesh in ("orthogonal", "vertical"):
        result = wc.simulate(*shot, method=wc.Curvilinear(mesh), sample_interval=0.004)
        assert mesh in result.stats.method and worst_misfit(result, reference.traces) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("method", [METHOD, wc.FD()], ids=["Curvilinear", "FD"])
def test_reciprocity_on_a_hill_in_3d(method, tmp_path):
    model = hill_model(10.0, 3)
    a, b = model.below_ground([(131, 118), (222, 171)])
    options = {"method": method, "boundaries": wc.Boundaries(width=8, absorber="supergrid"), "dtype": "float64"}
    there = wc.simulate(model, wc.Force(a, wc.Ricker(4.0), (1, 0, 0)), [b], 0.7, snapshots=[0.5], **options)
    back = wc.simulate(model, wc.Force(b, wc.Ricker(4.0), (0, 0, 1)), [a], 0.7, **options)
    assert misfit(there.traces["vz"], back.traces["vx"]) < 1e-9
    there.save(tmp_path / "hill.h5")
    top = wc.load(tmp_path / "hill.h5").snapshot_points[:, :, 0]
    np.testing.assert_allclose(top, model.below_ground(top[..., :2]), atol=1e-9)
    np.testing.assert_allclose(there.ground_points, top)


def test_the_peak_ground_velocity_is_that_of_the_traces():
    model = hill_model(5.0)
    result = wc.simulate(
        model,
        wc.Force((300, 200), wc.Ricker(5.0), (1, 1)),
        model.below_ground(np.arange(0, 901, 50)),
        0.9,  # until the peak has passed everywhere
        method=METHOD,
    )
    np.testing.assert_allclose(
        result.peak_ground_velocity[::10], np.linalg.norm(stacked(result), axis=1).max(axis=1), rtol=0.02
    )


@pytest.mark.slow
def test_a_tilted_half_space_is_the_flat_one_turned():
    slopes = np.array([0.2, -0.12])
    normal = np.r_[slopes, 1] / np.linalg.norm(np.r_[slopes, 1])
    first = np.cross((0, 1, 0), normal) / np.hypot(normal[0], normal[2])
    runs = []
    for rotation, ground in (
        (np.eye(3), 0.0),
        (np.c_[first, np.cross(normal, first), normal], lambda x, y: slopes[0] * x + slopes[1] * y),
    ):
        model = wc.Model(2000, 1150, 2000, shape=(71, 61, 41), spacing=4, origin=(-60, -80, 0), elevation=ground)
        source = wc.MomentTensor(
            rotation @ (0, 0, 40), wc.Ricker(6.0), rotation @ [[0, 1, 1], [1, 0, 0], [1, 0, 0.5]] @ rotation.T
        )
        result = wc.simulate(
            model,
            source,
            [rotation @ point for point in ((160, 90, 0), (100, -30, 0))],
            0.55,
            method=METHOD,
            sample_interval=0.004,
        )
        runs.append(np.einsum("ji,rjt->rit", rotation, stacked(result)))
    assert misfit(runs[1], runs[0]) < 0.02


@pytest.mark.slow
def test_a_soft_layer_under_hills_that_run_into_the_sides_decays():
    model = wc.LayeredModel(
        [1200, 2000],
        [300, 1100],
        [1400, 2000],
        interfaces=[lambda x: 120 - hills(x)],
        size=(500, 350),
        spacing=10,
        elevation=hills,
    )
    source = wc.Force((210, 200), wc.Ricker(0.9), (0.6, 0.8))
    dt = wc.plan(model, source, [], 1, method=METHOD, boundaries=wc.Boundaries(width=30)).dt
    result = wc.simulate(
        model,
        source,
        model.below_ground([0, 250, 500]),
        50_000 * dt,
        method=METHOD,
        boundaries=wc.Boundaries(width=30),
        dt=dt,
    )
    assert late_share(result) < 1e-3


def test_rough_ground_takes_the_vertical_mesh_and_smoothing_is_reported():
    heights = np.random.default_rng(0).uniform(0, 60, (21, 21))
    source = wc.Force((200, 200, 100), wc.Ricker(2.0), (0, 0, 1))

    def plan(method=None, **options):
        return wc.plan(
            wc.Model(
                2000, 1150, 2000, shape=(41,) * 3, spacing=10, elevation=wc.Elevation(heights, spacing=20, **options)
            ),
            source,
            [],
            1,
            method=method or wc.Curvilinear(),
        )

    assert plan().scheme == "Curvilinear, vertically stretched mesh"
    with pytest.raises(wc.InputError, match="too sharp"):
        plan(wc.Curvilinear("orthogonal"))
    change = wc.Elevation(heights, spacing=20, smoothing=60).largest_change
    assert (
        20 < change < 45
        and plan(smoothing=60).scheme
        == f"Curvilinear, orthogonal mesh, ground smoothed over 60 m and moved by up to {change:.3g} m"
    )
    with pytest.raises(wc.InputError, match=r"does not cover"):
        plan(origin=30)
    with pytest.raises(wc.InputError, match=r"Spline does not support elevation; use FD\(\) or Curvilinear\(\)"):
        plan(wc.Spline())


def test_scattered_heights():
    places = np.random.default_rng(1).uniform(0, 500, (4000, 2))
    ground = wc.Elevation.from_points(np.c_[places + 6e6, hills(*places.T)])
    x, y = np.meshgrid(*[np.linspace(50, 450, 9)] * 2)
    np.testing.assert_allclose(ground(x + 6e6, y + 6e6), hills(x, y), atol=0.1)


def test_a_point_in_the_air_is_refused():
    model = hill_model(10.0)
    with quietly(), pytest.raises(wc.InputError, match=r"receiver 0 at \(100, -20\) .* z from -0.2\d+ to 500"):
        wc.plan(model, wc.Force((450, -80), RICKER, (0, 1)), [(100, -20)], 1)
