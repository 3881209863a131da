"""DFDM's bases, faces and meshes, against known answers."""

import numpy as np
import pytest
from scipy import linalg

import wavecore as wc
from dfdm_blocks import FREE, awkward_model, box_block, dense_stiffness, operator_of
from support import NO_FORECASTS, RICKER, quietly, stacked, worst_misfit
from wavecore.analytic import misfit
from wavecore.methods.dfdm.basis import basis_of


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
