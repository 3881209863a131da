"""The compiled kernels against plain numpy, on each instruction set and at awkward sizes."""

import functools

import numpy as np
import pytest

import wavecore as wc
from plain import (
    FACES,
    FACES_BY_ABSORBER,
    PlainFilter,
    along,
    assert_close,
    compare_velocity_stress,
    in_both_precisions,
    random_model,
    toeplitz,
)
from rough import rough_model
from support import RICKER, quietly, solver_for, stacked
from wavecore.driver.operators import set_shot
from wavecore.methods.fd import nodal
from wavecore.methods.grid import absorbers
from wavecore.numerics import closure, stencils
from wavecore.parallel.team import Team


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("boundaries", FACES)
@pytest.mark.parametrize(
    ("shape", "order"),
    [
        *(((67, 21 + order), order) for order in range(2, 17, 2)),
        ((13, 37, 18), 8),
        ((11, 12, 33), 2),
        ((12, 11, 10), 16),
    ],
)
def test_conventional(isa, threads, shape, order, boundaries, dtype):
    threads(3)
    setup, solver = solver_for(
        random_model(shape),
        wc.PressureSource([50] * len(shape), RICKER),
        method=wc.FD(order),
        boundaries=boundaries,
        dtype=dtype,
    )
    layout, dt, stepper, radius = solver.layout, solver.dt, solver.stepper, order // 2
    assert stepper.isa == isa
    now, before = np.random.default_rng(2).normal(size=(2, *layout.grid.shape))
    for _, _, wall in solver.walls("free"):
        now[wall] = before[wall] = 0
    solver.squeezed(stepper.field(0))[:], solver.squeezed(stepper.field(1))[:] = now, before
    stepper.refresh_halos()
    courant_squared = solver.squeezed(stepper.coefficients()["courant squared"])

    def operator(axis):
        size, ratio = layout.grid.shape[axis], solver.unit / layout.grid.spacing[axis]
        pad = 2 * radius + 1
        extend = np.pad(np.eye(size), ((pad, pad), (0, 0)))
        for side, kind in enumerate(layout.faces[axis]):
            for m in range(1, radius + 1):
                extend[pad + size - 1 + m if side else pad - m, -1 - m if side else m] = absorbers.PARITY[kind]
        taps, pairs = (
            np.multiply(setup.discrete.taps[axis].second, ratio**2),
            np.multiply(setup.discrete.taps[axis].matched, ratio),
        )
        second = (toeplitz(np.r_[taps[:0:-1], taps], size + 2 * pad, -radius) @ extend)[pad:-pad]
        forward = (toeplitz(np.r_[-pairs[::-1], pairs], size + 2 * pad, -radius) @ extend)[pad:-pad]
        forward[-1] = 0
        back = toeplitz(np.r_[-pairs[::-1], pairs], size, -radius - 1)
        low, high = layout.widths[axis]
        strip = (np.arange(size) < low + bool(low)) | (np.arange(size) >= size - high - bool(high))
        nodes, halves = (
            PlainFilter(absorbers.stretch_along(layout, axis, shift, dt), dt, axis, len(shape)) for shift in (0, 0.5)
        )
        strip = strip.reshape(nodes.tables[0].shape)
        return lambda p: np.where(
            strip, nodes(along(back, halves(along(forward, p, axis)), axis)), along(second, p, axis)
        )

    operators = [operator(axis) for axis in range(len(shape))]
    for _ in range(5):
        now, before = 2 * now - before + courant_squared * sum(apply(now) for apply in operators), now
    stepper.advance(np.zeros((5, 0)))
    assert_close(solver.squeezed(stepper.field(0)), now, dtype)


@pytest.mark.parametrize("boundaries", FACES)
@pytest.mark.parametrize("shape", [(211, 40), (150, 12, 14), (90, 60, 12)])
def test_several_steps_a_pass_change_no_bit(threads, shape, boundaries):
    assert_depths_agree(threads, random_model(shape), (1, 5, 4, 3), boundaries=boundaries)


@pytest.mark.parametrize(
    ("model", "order", "faces"),
    [
        (lambda: random_model((211, 40), True, True), 4, 0),
        (lambda: random_model((211, 40), True, True, lossy=True, anisotropy="aligned"), 6, 4),
        (lambda: random_model((211, 40), False, True), 8, 2),
        (lambda: random_model((110, 12, 14), True, True), 2, 5),
        (lambda: random_model((70, 45, 14), True, True), 4, 0),
        (lambda: random_model((70, 41, 12), True, True, lossy=True), 4, 4),
        (lambda: rough_model("sea", (70, 40, 30), 1, gridded=True), 4, 3),
        (lambda: rough_model("sea", (190, 40), 1, gridded=True, lossy=True), 4, 3),
    ],
    ids=["elastic", "lossy", "fluid", "3D", "3D tiles", "3D lossy tiles", "3D sea", "sea"],
)
def test_several_staggered_steps_a_pass_change_no_bit(threads, model, order, faces):
    options = {"method": wc.FD(order), "boundaries": FACES_BY_ABSORBER[faces]}
    assert_depths_agree(threads, model(), (-1, 5, 3, 1), **options)


def assert_depths_agree(threads, model, depths, **options):
    ndim, wavelet = model.ndim, wc.Ricker(40.0)
    points = wc.line(model.lower + 3, model.upper - 3, 9)
    sources = [wc.PressureSource(point, wavelet) for point in points]
    if model.summarise().inside.elastic:
        sources = [wc.Force(point, wavelet, [1] * ndim) for point in points[1::2]]
        sources += [wc.MomentTensor(point, wavelet, np.eye(ndim)) for point in points[2::2]]
    runs = []
    for count, depth in zip((1, 1, 2, 3), depths, strict=True):
        threads(count)
        setup, solver = solver_for(model, sources, depth=depth, **options)
        operators = set_shot(setup, solver, wc.Shot(sources, wc.line(model.lower, model.upper, 70)), Team())
        traces = [solver.stepper.advance(operators.signals[start:stop]) for start, stop in ((0, 7), (7, 60))]
        runs.append((np.concatenate(traces), solver.stepper.field(0).copy()))
    assert np.abs(runs[0][0]).max() > 0
    for traces, field in runs[1:]:
        np.testing.assert_array_equal(traces, runs[0][0])
        np.testing.assert_array_equal(field, runs[0][1])


def plain_derivatives(solver, axis):
    """From half nodes to nodes, and back."""
    size, taps = solver.layout.grid.shape[axis], stencils.staggered_taps(solver.order)
    q = toeplitz(np.r_[-taps[::-1], taps], size, 1 - len(taps))[:-1]
    for end, view, sign in zip(solver.closures[axis], (q, q[::-1, ::-1]), (1, -1), strict=True):
        if end:
            view[: len(end.corner), : len(end.corner)] = sign * end.corner
    q = np.pad(q, ((0, 1), (0, 0))) * solver.unit / solver.layout.grid.spacing[axis]
    nodes, halves = (closure.quadrature(size, solver.closures[axis], half)[:, None] for half in (False, True))
    return -q.T / nodes, q / halves


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize(("boundaries", "dtype"), in_both_precisions(zip(FACES_BY_ABSORBER)))
@pytest.mark.parametrize(
    ("shape", "order"),
    [
        ((31, 45), 2),
        ((29, 18), 4),
        ((23, 67), 6),
        ((25, 33), 8),
        ((27, 50), 16),
        ((13, 21, 40), 4),
        ((14, 13, 15), 8),
        ((18, 17, 19), 10),
    ],
)
def test_staggered(isa, threads, shape, order, boundaries, elastic, dtype):
    threads(3)
    ndim = len(shape)
    source = wc.Force([50] * ndim, RICKER, [1] * ndim)
    _, solver = solver_for(
        random_model(shape, elastic, True), source, 100.0, method=wc.FD(order), boundaries=boundaries, dtype=dtype
    )
    compare_staggered(solver)


@pytest.mark.parametrize("medium", ["lossy fluid", "lossy", "aligned", "lossy aligned", "tilted", "lossy tilted"])
@pytest.mark.parametrize(
    ("shape", "order", "faces", "dtype"),
    [
        ((31, 45), 2, 0, "float64"),
        ((23, 67), 8, 4, "float32"),
        ((27, 34), 12, 1, "float64"),
        ((13, 21, 40), 4, 4, "float64"),
        ((14, 13, 15), 8, 5, "float32"),
    ],
)
def test_staggered_with_q_and_anisotropy(isa, threads, shape, order, faces, dtype, medium):
    threads(3)
    anisotropy = next((word for word in medium.split() if word in ("aligned", "tilted")), None)
    model = random_model(shape, "fluid" not in medium, True, "lossy" in medium, anisotropy)
    source = wc.Force([50] * len(shape), RICKER, [1] * len(shape))
    options = {"method": wc.FD(order, mechanisms=1 + faces % 3), "boundaries": FACES_BY_ABSORBER[faces], "dtype": dtype}
    _, solver = solver_for(model, source, **options)
    assert solver.problem.tilted == (anisotropy == "tilted")
    compare_staggered(solver)


def plain_interpolation(solver, axis, to_half):
    size, ends = solver.layout.grid.shape[axis], [closure.bounded(solver.order, end) for end in solver.closures[axis]]
    p = np.pad(closure.pair(solver.order, size, ends, interpolates=True), ((0, 1), (0, 0)))
    nodes, halves = (absorbers.stretch_along(solver.layout, axis, shift, solver.dt).kappa ** 0.5 for shift in (0, 0.5))
    matrix, own, other = (p, halves, nodes) if to_half else (p.T, nodes, halves)
    return matrix * other / (own * closure.quadrature(size, ends, to_half))[:, None]


def compare_staggered(solver):
    matrices = [plain_derivatives(solver, axis) for axis in range(solver.ndim)]
    compare_velocity_stress(
        solver,
        lambda field, axis: matrices[axis][axis not in solver.directions(field)],
        lambda field, axis: [-1] * (axis in solver.directions(field)),
        interpolation=functools.partial(plain_interpolation, solver),
    )


@pytest.mark.parametrize("size", [(200, 370), (120, 110, 370)])
def test_staggered_with_cut_cells(isa, size, monkeypatch):
    monkeypatch.setattr("wavecore.methods.fd.placement._STRONG", np.inf)
    model = wc.LayeredModel([2000, 3500, 2500], [900, 2000, 1500], interfaces=[3, 222], size=size, spacing=10)
    source = wc.Force([50] * len(size), RICKER, [1] * len(size))
    _, solver = solver_for(model, source, boundaries=wc.Boundaries(top="free", width=4), dtype="float64")
    assert np.flatnonzero(solver.stepper.coefficients()["in_plane"][0, 0]).tolist() == [0, 22]
    compare_staggered(solver)


@pytest.mark.parametrize(("shape", "absorber"), [((41, 37), "pml"), ((41, 37), "supergrid"), ((9, 8, 30), "pml")])
def test_columns_that_share_their_coefficients_give_the_same_waves(shape, absorber, monkeypatch):
    depth = np.arange(shape[-1]) * np.ones(shape)
    vp, vs = 1500 + 40 * depth * (depth > 11), 60 * depth * (depth > 11)
    model = wc.Model(vp, vs, vp / 1.5, spacing=10, qp=vp / 50, qs=vp / 60, reference_frequency=5)
    shot = model, wc.Force(0.6 * model.upper, RICKER, [1] * len(shape)), [model.lower + 5, model.upper - 5], 0.3
    options = {"boundaries": wc.Boundaries(top="free", width=7, absorber=absorber), "dtype": "float64"}
    with quietly():
        plan, shared = wc.plan(*shot, **options), wc.simulate(*shot, **options)
        monkeypatch.setattr("wavecore.media.volume.Volume.repeats_first_column", lambda *_: False)
        assert plan.memory < wc.plan(*shot, **options).memory
        assert_close(stacked(shared), stacked(wc.simulate(*shot, **options)), "float64")


def test_a_stiffness_that_turns_sideways_is_not_layered():
    stiffness = np.empty((8, 5, 5, 6, 6))
    for part, azimuth in ((slice(4), 0), (slice(4, None), 90)):
        stiffness[part] = wc.thomsen(3000, 1700, 2200, 0.2, 0.1, gamma=0.1, tilt=90, azimuth=azimuth)
    assert wc.Model.anisotropic(stiffness[:4], 2200, spacing=10).summarise().is_layered
    assert not wc.Model.anisotropic(stiffness, 2200, spacing=10).summarise().is_layered


def test_matched_taps_are_the_published_series():
    np.testing.assert_allclose(stencils.matched_taps(4), [643 / 576, -43 / 1152, -1 / 1152], rtol=1e-14)
    np.testing.assert_allclose(stencils.second_taps(4), [-5 / 2, 4 / 3, -1 / 12], rtol=1e-14)
    np.testing.assert_allclose(stencils.staggered_taps(4), [9 / 8, -1 / 24], rtol=1e-14)


@pytest.mark.parametrize("order", range(4, 17, 2))
def test_the_closure_differentiates_quadratics(order):
    size, end = 40, closure.one_sided(order)
    assert min(end.node_weights.min(), end.half_weights.min()) > 0.3
    reach = order // 2 + 1
    to_nodes, to_halves = closure.bands(order, size, [end, end])
    nodes, taps = np.arange(size), np.arange(2 * reach)[:, None]
    np.testing.assert_allclose((to_halves * (nodes + taps + 1 - reach) ** 2).sum(0)[:-1], 2 * nodes[:-1] + 1, atol=1e-8)
    np.testing.assert_allclose((to_nodes * (nodes + taps + 0.5 - reach) ** 2).sum(0)[:-1], 2 * nodes[:-1], atol=1e-8)


@pytest.mark.parametrize("order", range(2, 17, 2))
def test_the_bounded_interpolation_keeps_lines_and_makes_nothing_larger(order):
    size, ends = 60, [closure.bounded(order, closure.fitted(order))] * 2
    nodes, halves = (closure.quadrature(size, ends, half)[: size - half] for half in (False, True))
    matrix = closure.pair(order, size, ends, interpolates=True)
    np.testing.assert_allclose(matrix @ np.arange(size) / halves, np.arange(size - 1) + 0.5, atol=1e-8)
    assert np.linalg.norm(matrix / np.sqrt(np.outer(halves, nodes)), 2) < 1 + 2e-5


@pytest.mark.parametrize(("order", "limit"), [(2, 0.7071), (4, 0.6124), (6, 0.5752), (8, 0.5541), (10, 0.5405)])
def test_stable_limits(order, limit):
    plan = wc.plan(
        wc.Model(1000, shape=(30, 30), spacing=1000),
        wc.PressureSource((0, 0), wc.Ricker(0.01)),
        [],
        10,
        method=wc.FD(order, optimised=False),
    )
    assert plan.dt_limit == pytest.approx(limit, abs=6e-5)


@pytest.mark.parametrize("depth", [15, 16, 21])
def test_kernels_that_average_the_nodes_match_those_that_read_the_cells(isa, depth, monkeypatch):
    random = np.random.default_rng(depth)
    vs, rho = random.uniform((900, 1500), (1500, 2600), (14, 13, depth, 2)).T.swapaxes(1, 3)
    model = wc.Model(vs * random.uniform(1.6, 2.0, vs.shape), vs, rho, spacing=10)
    shot = model, wc.Force((20, 15, 10), wc.Ricker(8.0, 0.08), (1, 2, 3)), [(130, 0, 0), (70, 50, 140)], 0.2
    options = {"method": wc.FD(4), "boundaries": wc.Boundaries("free", "rigid", "rigid", "absorbing", "free", width=4)}
    with quietly():
        small = wc.plan(*shot, **options).memory
        averaged = wc.simulate(*shot, **options, dtype="float64").traces
        monkeypatch.setattr(nodal, "applies", lambda *_: False)
        assert wc.plan(*shot, **options).memory > small
        stored = wc.simulate(*shot, **options, dtype="float64").traces
    assert wc.analytic.misfit(list(averaged.values()), list(stored.values())) < 1e-12
