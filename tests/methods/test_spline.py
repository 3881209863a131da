import functools

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import pulse
import wavecore as wc
from plain import FACES_BY_ABSORBER, compare_velocity_stress, random_model
from support import RICKER, quietly, solver_for, stacked
from wavecore.methods.spline import closure
from wavecore.methods.spline.solver import RECURSIONS


@pytest.mark.parametrize("shape", [(2,), (3, 5), (9, 1, 17), (29, 300), (100, 7, 3)])
def test_derivatives_equal_the_natural_spline(isa, shape):
    values = np.random.default_rng(0).normal(size=shape)
    for axis in (a for a, size in enumerate(shape) if size > 1):
        nodes = np.arange(shape[axis]) * 0.3
        wanted = CubicSpline(nodes, values, axis, bc_type="natural")(nodes, 1)
        np.testing.assert_allclose(wc.spline_derivative(values, 0.3, axis), wanted, atol=2e-14)
        np.testing.assert_allclose(wc.spline_derivative(values.astype(">f4"), 0.3, axis), wanted, atol=1e-5)


@pytest.mark.parametrize(
    ("neighbours", "worst", "sine"),
    [(6, 8.1e-4, 7e-4), (10, 4.2e-6, 1.9e-6), (12, 3.0e-7, 2.8e-7), (16, 1.6e-9, 1.3e-9), (20, 8.0e-12, 3.6e-12)],
)
def test_patched_against_global(neighbours, worst, sine):
    def departure(values):
        return wc.spline_derivative(values, axis=0, patches=3, neighbours=neighbours) - wc.spline_derivative(
            values, axis=0
        )

    assert worst / 10 < np.abs(departure(np.eye(120))).sum(axis=1).max() < worst
    waves = np.sin(0.2 * np.pi * np.arange(120)[:, None] + np.arange(10))
    assert np.abs(departure(waves)).max() < sine * 0.2 * np.pi
    assert np.abs(departure(np.ones(120))).max() < 1e-15


def test_bad_arguments():
    for options, message in (({"patches": 9}, "too few"), ({"axis": 1}, "axis"), ({"spacing": 0}, "spacing")):
        with pytest.raises(wc.InputError, match=message):
            wc.spline_derivative(np.ones(50), **options)
    model = wc.LayeredModel([1500, 3000], [0, 1700], 2000, interfaces=[100], size=(300, 300))
    with pytest.raises(wc.InputError, match=r"Spline does not support fluid and solid in one model; use FD\(\)"):
        wc.plan(model, wc.PressureSource((50, 50), RICKER), [], 1, method=wc.Spline())


def closed_derivative(size, ends):
    """A mirror's images of the endless taps, and the closure's change to them."""
    endless, weights = closure.endless(3 * size - 2)[size - 1 : 2 * size - 1], np.ones(size)
    matrix = endless[:, size - 1 : 2 * size - 1].copy()
    for end, step in zip(ends, (1, -1), strict=True):
        own = matrix[::step, ::step]
        if end.startswith("closed"):
            own += step * closure.change(size)
            own[0, 0] += step * (end == "closed stress")
            weights[::step] *= closure.weights(size)
        else:
            own[:, 1:] += (1 if end == "even" else -1) * endless[::step, ::step][:, size - 2 :: -1]
            own[:, 0] *= end == "even"
    return matrix / weights[:, None]


def test_the_closure_sums_by_parts_and_differentiates_quadratics():
    x, weights = np.arange(60.0), closure.weights(60)
    q = closure.endless(60) + closure.change(60)
    assert np.abs(q + q.T + np.diag(x == 0)).max() < 1e-15 and weights.min() > 0.3
    np.testing.assert_allclose((q @ (x - 3) ** 2 / weights)[:25], 2 * (x[:25] - 3), atol=1e-10)
    assert 0.99 < np.linalg.norm(q / np.sqrt(np.outer(weights, weights)), 2) / closure.HIGHEST < 1


def dense_derivative(size, ends):
    """From the spline's tridiagonal system, with each end's own row."""
    left, right = (
        4 * np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1),
        3 * (np.eye(size, k=1) - np.eye(size, k=-1)),
    )
    if any(end.startswith("closed") for end in ends):
        return closed_derivative(size, ends)
    if "traction" in ends:
        weights = np.r_[0.5, np.ones(size - 2), 0.5]
        partner = [{"traction": "natural", "even": "odd", "odd": "even"}[end] for end in ends]
        return -dense_derivative(size, partner).T * weights / weights[:, None]
    for end, step in zip(ends, (1, -1), strict=True):
        rows = {"even": ((1, 0), (0, 0)), "odd": ((4, 2), (0, 6)), "natural": ((2, 1), (-3, 3))}[end]
        left[::step, ::step][0, :2], right[::step, ::step][0, :2] = rows[0], step * np.array(rows[1])
    matrix = np.linalg.solve(left, right)
    matrix[:, [index for index, end in zip((0, -1), ends, strict=True) if end == "odd"]] = 0
    return matrix


def kernel_cases():
    """Precisions take turns, and so in 3D do the shapes."""
    faces = list(zip(FACES_BY_ABSORBER, ["strang", "strang", "euler", *["strang"] * 3], strict=True))
    for n, (boundaries, integrator) in enumerate(faces):
        for shape, dtype in zip([(101, 45), (9, 18)], ["float32", "float64"][:: (-1) ** n], strict=True):
            yield shape, boundaries, integrator, dtype
        yield [(61, 13, 15), (10, 55, 34)][n // 3 ^ n % 3 // 2], boundaries, integrator, ["float32", "float64"][n % 2]
    # Rows of whole vectors, and enough of them for the widest bundles.
    yield (9, 336), wc.Boundaries("rigid", "free", "free", "rigid"), "strang", "float32"


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize(("shape", "boundaries", "integrator", "dtype"), list(kernel_cases()))
def test_kernel(isa, threads, shape, boundaries, integrator, elastic, dtype):
    """A third of the cases have Q."""
    threads(3)
    kappa = 2.0 if boundaries.absorber == "pml" else 1.0
    method = wc.Spline(neighbours=28 if dtype == "float64" else None, integrator=integrator, kappa=kappa)
    source = wc.Force([50] * len(shape), RICKER, [1] * len(shape))
    model = random_model(shape, elastic, True, lossy=boundaries.width == 17)
    if elastic and len(shape) == 3:
        # Laminates are slow to set up, so most of the solid is made too smooth for them.
        vs, rho = (model._volumes[name].data for name in ("vs", "rho"))
        vs[:, 3:-2] = 1000 * np.random.default_rng(3).uniform(1, 1.1, vs[:, 3:-2].shape) * np.sqrt(2500 / rho[:, 3:-2])
    _, solver = solver_for(model, source, 100.0, method=method, boundaries=boundaries, dtype=dtype)

    def ends(field, axis):
        return [solver._end(field, axis, side) for side in (0, 1)]

    @functools.cache
    def matrix(field, axis):
        return (
            dense_derivative(solver.layout.grid.shape[axis], ends(field, axis))
            * solver.unit
            / solver.layout.grid.spacing[axis]
        )

    def zeros(field, axis):
        return [
            -side
            for side, end in enumerate(ends(field, axis))
            if end == "odd" and any(field in group for group in solver._differentiated(axis))
        ]

    laminates = None
    if elastic:
        laminates = np.zeros((*solver.layout.grid.shape, *[solver.sums - len(shape)] * 2))
        nodes, matrices = solver._medium.corrections(solver.box)
        laminates[*nodes.T] = matrices
    compare_velocity_stress(solver, matrix, zeros, RECURSIONS[integrator], laminates)


PULSE = {
    64: [8.88e-3, 1.81e-2, 2.69e-2, 4.49e-2],
    128: [4.92e-4, 1.01e-3, 1.52e-3, 2.46e-3],
    256: [2.99e-5, 6.11e-5, 9.19e-5, 1.49e-4],
}


@pytest.mark.parametrize("cells", PULSE)
def test_the_pulse(cells):
    np.testing.assert_allclose(pulse.errors(cells, [0.02, 0.04, 0.06, 0.10]), PULSE[cells], rtol=0.03)


def test_fourth_order():
    errors = [pulse.errors(cells, [0.02])[0] for cells in (64, 128, 256, 512)]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 4, atol=0.2)


@pytest.mark.parametrize("integrator", RECURSIONS)
def test_either_integrator_absorbs(integrator):
    model, source = wc.Model(2000, shape=(61, 61), spacing=8), wc.PressureSource((241, 243), RICKER)
    result = wc.simulate(model, source, [(450, 300)], 0.9, method=wc.Spline(integrator=integrator))
    assert wc.analytic.misfit(result.traces["p"], wc.analytic.acoustic(source, [(450, 300)], result.times, 2000)) < 2e-3


@quietly()
def test_no_spurious_grid_mode_runs_ahead_of_the_wave():
    model = wc.LayeredModel([2000, 3000], interfaces=[331], size=(2400, 600), spacing=10)
    result = wc.simulate(model, wc.PressureSource((103, 300), RICKER), [(2300, 305)], 1.4, method=wc.Spline())
    sizes = np.abs(stacked(result)[0, 0])
    assert sizes[result.times < 0.72].max() < 1e-4 * sizes.max()
