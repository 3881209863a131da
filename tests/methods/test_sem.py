import numpy as np
import pytest
from scipy import linalg, sparse

import wavecore as wc
from modes import mode_sum
from plain import assert_close, random_model
from support import RICKER, quietly, solver_for, worst_misfit
from wavecore.analytic import misfit
from wavecore.methods.averaging import Rule
from wavecore.methods.sem import modal
from wavecore.methods.sem.element import Element

RIGID = wc.Boundaries(*["rigid"] * 4)
MIXED = wc.Boundaries("free", "rigid", "rigid", "free")


@pytest.mark.parametrize(
    ("degree", "mapping", "free", "held"),
    [(8, 0, 46.422, 24.233), (8, 0.85, 31.289, 19.205), (14, 0, 134.233, 67.958), (14, 0.85, 86.791, 47.376)],
)
def test_the_elements_highest_frequencies(degree, mapping, free, held):
    element = Element(degree, mapping)
    assert 2 * np.sqrt(linalg.eigvalsh(element.stiffness, np.diag(element.weights))[-1]) == pytest.approx(
        free, abs=1e-3
    )
    assert element.edge_mode[1] == pytest.approx(1 - (held / free) ** 2, abs=1e-4)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("stepping", ["plain", "mapped"])
@pytest.mark.parametrize(("degree", "elements"), [(1, (9, 20)), (4, (5, 19)), (15, (4, 3)), (16, (1, 2)), (37, (2, 1))])
def test_kernel(isa, threads, degree, elements, stepping, dtype):
    threads(3)
    method = wc.SEM(degree, stepping, elements)
    setup, solver = solver_for(
        random_model((21, 19), dense=True),
        wc.PressureSource((50, 50), wc.Ricker(1.0)),
        method=method,
        boundaries=MIXED,
        dtype=dtype,
    )
    mesh, strips = solver.mesh, range(elements[0])
    root = sparse.diags_array((mesh.live(strips) / np.sqrt(mesh.mass(strips))).ravel())
    scaling = sparse.kron(mesh.x.scaling, mesh.z.scaling) if solver._scaled else sparse.eye_array(root.shape[0])
    stiffness = modal.stiffness_matrix(mesh)
    now, before = np.random.default_rng(0).normal(size=root.shape[0]) * mesh.live(strips).ravel(), 0
    solver.stepper.field(0)[:] = now.reshape(solver.stepper.field(0).shape)
    for _ in range(3):
        now, before = 2 * now - before - setup.plan.dt**2 * (root @ (scaling @ (root @ (stiffness @ now)))), now
    solver.stepper.advance(np.zeros((3, 0)))
    assert_close(solver.stepper.field(0).ravel(), now, dtype)


def test_spectral_convergence():
    model, source, receivers = (
        wc.Model(2000, shape=(2, 2), spacing=600),
        wc.PressureSource((213, 277), wc.Ricker(10.0, 0.2)),
        [(480.0, 455.0)],
    )
    errors = []
    for degree in (6, 9, 12, 15):
        with quietly():
            result = wc.simulate(
                model,
                source,
                receivers,
                0.6,
                method=wc.SEM(degree, "plain", 3),
                boundaries=MIXED,
                dtype="float64",
                dt=3e-4,
            )
        errors.append(
            misfit(
                result.traces["p"],
                wc.analytic.acoustic(source, receivers, result.times, 2000, model=model, boundaries=MIXED),
            )
        )
    gains = -np.diff(np.log10(errors))
    assert (gains > 0.9).all() and gains[-1] > gains[0] and errors[-1] < 1e-5


def test_the_default_step_is_nearly_three_times_the_plain_one():
    model, source = wc.Model(4000, shape=(2, 2), spacing=2000), wc.PressureSource((999, 999), wc.Ricker(20.0))
    plain, mapped = (
        wc.plan(model, source, [], 1, method=wc.SEM(14, stepping, 8), boundaries=RIGID).dt_limit
        for stepping in ("plain", "mapped")
    )
    assert 0.98 * plain == pytest.approx(0.645e-3, rel=0.006) and 2.8 < mapped / plain < 3.1


@pytest.mark.parametrize("spacing", [2.0, 7.0, 40.0])
def test_averaging_a_grids_nodes_equals_averaging_samples_between_them(monkeypatch, spacing):
    shape = round(280 / spacing) + 1, round(200 / spacing) + 1
    vp, rho = np.random.default_rng(0).uniform(1500, 2500, (2, *shape))
    vp[:, shape[1] // 2 :] += 2500
    model = wc.Model(vp, rho=rho, spacing=spacing, origin=(-33.3, 0))

    def coefficients():
        _, solver = solver_for(model, wc.PressureSource((50, 50), RICKER), 0.1, method=wc.SEM(), dtype="float64")
        return solver.mesh.coefficients(range(solver.mesh.x.count))

    found = coefficients()
    monkeypatch.setattr(Rule, "on_grid", lambda rule, places, *_: (places, rule))
    for own, wanted in zip(found, coefficients(), strict=True):
        np.testing.assert_allclose(own, wanted, rtol=1e-9)


def test_a_step_in_speed_and_density_agrees_with_fd():
    model = wc.LayeredModel([2000, 3200], rho=[1200, 2400], interfaces=[311], size=(800, 600))
    shot = (model, wc.PressureSource((250, 120), RICKER), [(700, 60), (600, 500)], 0.7)
    options = {"boundaries": wc.Boundaries(top="free"), "sample_interval": 0.004}
    result = wc.simulate(*shot, method=wc.SEM(), **options)
    assert worst_misfit(result, wc.simulate(*shot, method=wc.FD(2, points_per_wavelength=60), **options).traces) < 0.01
    assert worst_misfit(result, wc.simulate(*shot, method=wc.DFDM(), **options).traces) < 0.005


def test_eigenvalue_perturbation_far_beyond_the_usual_step():
    model, source = wc.Model(4000, shape=(2, 2), spacing=1000), wc.PressureSource((500, 500), wc.Ricker(20.0, 0.2))
    usual = wc.plan(model, source, [], 1, method=wc.SEM(64, "plain", 1), boundaries=RIGID).dt_limit
    result = wc.simulate(
        model,
        source,
        [(0, 0)],
        2.0,
        method=wc.SEM(64, "eigenvalue", 1),
        boundaries=RIGID,
        dt=28 * usual,
        dtype="float64",
    )
    late = result.times > 0.4
    assert misfit(result.traces["p"][0, late], mode_sum(1000, 4000, source, (0, 0), result.times[late])) < 1e-4


def varying(scale=1.0):
    return wc.Model(lambda x, z: 2000 + scale * x + z, rho=lambda x, z: 1500 + z, shape=(31, 31), spacing=10)


def test_modes_are_found_once_and_can_be_stored(tmp_path, monkeypatch):
    found, compute = [], modal.Modes._compute
    monkeypatch.setattr(modal.Modes, "_compute", lambda self: found.append(1) or compute(self))
    shots = wc.fixed_spread(wc.PressureSource((0, 0), RICKER), [(50, 60), (200, 90), (120, 250)], [(280, 200)])
    options = {"boundaries": MIXED, "sample_interval": 0.004, "snapshots": [0.3]}
    method = wc.SEM(10, "eigenvalue", 3, tmp_path / "modes.h5")
    paths = wc.survey(varying(), shots, 0.6, tmp_path / "shots", method=method, workers=2, **options)
    again = wc.simulate(varying(), shots[1].sources, shots[1].receivers, 0.6, method=method, dt=5e-4, **options)
    plain = wc.simulate(
        varying(), shots[1].sources, shots[1].receivers, 0.6, method=wc.SEM(10, "plain", 3), dt=5e-4, **options
    )
    # The lowered modes no longer give their static share, so a long step costs some accuracy.
    assert len(found) == 1 and worst_misfit(wc.load(paths[1]), plain.traces) < 5e-3
    assert misfit(again.snapshots["p"], plain.snapshots["p"]) < 1e-4
    with pytest.raises(wc.InputError, match="modes of another model"):
        wc.simulate(varying(1.1), shots[1].sources, [], 0.6, method=method, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": wc.SEM(20, "eigenvalue", 30)}, r"361,201 nodes need more memory .* TB"),
        ({"method": wc.SEM(stepping="eigenvalue"), "dt": 0.01}, r"above 1 / \(pi fmax\) = 0.00909.* below Nyquist"),
        ({"method": wc.SEM(stepping="eigenvalue"), "boundaries": None}, "needs free or rigid"),
        ({"method": wc.SEM(), "record": "vx"}, r"SEM does not support vector fields; use FD\(\)"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(wc.InputError, match=message):
        wc.simulate(varying(), wc.PressureSource((50, 60), RICKER), [], 1, **{"boundaries": RIGID, **options})
