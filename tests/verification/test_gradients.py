"""Gradients against differences of the misfit."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import wavecore as wc
from adjoints import Problem, departure
from support import RICKER, quietly

QUICK = ["free", "density", "elastic free", "elastic sea dipping Q", "elastic hills", "sharpened pocket free"]
SLOW = [
    *["sharpened", "3D sharpened pocket"],
    *["", "walls", "resampled", "spread", "density free", "density walls", "density supergrid", "density Q"],
    *["density hills", "density hills walls", "density air", "density sea dipping", "density sea dipping supergrid"],
    *["elastic", "elastic walls", "elastic pml free", "elastic Q free", "elastic pocket Q", "elastic air"],
    *["elastic sea free", "elastic sea dipping floor", "elastic sea walls", "elastic hills Q resampled"],
    *["elastic hills spread", "3D", "3D walls", "3D density free", "3D elastic hills Q", "3D elastic sea free"],
]


def problems(quick, slow):
    return pytest.mark.parametrize("words", [*quick, *(pytest.param(words, marks=pytest.mark.slow) for words in slow)])


@problems(QUICK, SLOW)
def test_the_gradient_is_the_transpose(words):
    assert max(Problem(words).transpose_errors()) < 1e-10


@problems(["free", "elastic free"], ["density Q", "elastic sea dipping Q", "elastic hills", "3D", "3D elastic free"])
def test_the_defaults_agree_with_differences_and_with_float32(words):
    problem = Problem(words)
    found = problem.gradient(problem.observed, weights=problem.weights)
    assert found.misfit == pytest.approx(problem.least_squares(problem.traces()), rel=1e-12)
    assert "(1 in 1)" not in str(found.plan)
    for name in problem.values:
        direction, step = problem.direction([name]), 1e-5
        ahead, behind = (problem.least_squares(problem.moved(direction, sign * step)) for sign in (1, -1))
        assert np.vdot(found.gradients[name], direction[name]) == pytest.approx((ahead - behind) / (2 * step), rel=1e-4)
    assert departure(problem.gradient(problem.observed, weights=problem.weights, dtype="float32"), found) < 1e-3


@problems(["density free"], ["", "elastic hills Q", "elastic sea free"])
def test_the_taylor_remainder_is_of_second_order(words):
    problem = Problem(words)
    found = problem.gradient(problem.observed, weights=problem.weights, wrt=list(problem.values))
    direction = {
        name: gaussian_filter(problem.random.standard_normal(problem.shape), 2) * values
        for name, values in problem.values.items()
    }
    slope, steps = (
        sum(np.vdot(found.gradients[name], own) for name, own in direction.items()),
        np.array([1e-2, 1e-3, 1e-4]),
    )
    remainders = [abs(problem.least_squares(problem.moved(direction, h)) - found.misfit - h * slope) for h in steps]
    assert np.diff(np.log(remainders)) / np.diff(np.log(steps)) == pytest.approx(2, abs=0.05)


def test_each_parameter_alone_has_the_gradient_that_it_has_among_others():
    problem = Problem("elastic sea free")
    every = problem.gradient(problem.product).gradients
    for name, values in every.items():
        [alone] = problem.gradient(problem.product, wrt=name).gradients.values()
        assert wc.analytic.misfit(alone, values) < 1e-12
    assert not every["vs"][problem.values["vs"] == 0].any()


def test_sources_and_receivers_beside_a_jump():
    """There the medium that they lie in comes from the lesser of two slopes."""
    problem = Problem("elastic sea free")
    problem.sources = [wc.PressureSource((113, 82), problem.sources[0].wavelet)]
    problem.receivers = [(203, 83), (207, 88)]
    assert max(problem.transpose_errors()) < 1e-10


@pytest.mark.parametrize("scale", [1e-12, 1e15])
def test_float32_holds_any_amplitude(scale):
    model, receivers = wc.Model(3000, 1700, 2200, shape=(41, 31), spacing=10), [(300, 100)]
    found = [
        wc.gradient(
            model,
            wc.Force((100, 100), RICKER, (size, size)),
            receivers,
            0.3,
            {"vz": np.zeros((1, 76))},
            sample_interval=0.004,
        ).gradients["vp"]
        / size**2
        for size in (1, scale)
    ]
    assert wc.analytic.misfit(*found) < 1e-4


def test_a_far_receiver_in_a_large_model():
    """Both runs then skip most of the grid, and the adjoint run leaves what the forward field has not reached."""
    vp, shot = np.full((150, 120), 2000.0), (wc.PressureSource((200, 200), wc.Ricker(15.0)), [(900, 500)], 0.6)
    direction = np.random.default_rng(0).standard_normal(vp.shape)
    with quietly():
        plan = wc.plan(wc.Model(vp, spacing=10), *shot, dtype="float64", max_speed=2100)
        silence = {"p": np.zeros((1, plan.samples))}
        found, ahead, behind = (
            wc.gradient(wc.Model(vp + h * direction, spacing=10), *shot, silence, plan=plan) for h in (0, 0.01, -0.01)
        )
    assert np.vdot(found.gradients["vp"], direction) == pytest.approx((ahead.misfit - behind.misfit) / 0.02, rel=1e-5)


@pytest.mark.parametrize("kind", ["conventional", "staggered", "elastic"])
def test_illumination_is_that_of_the_exact_field(kind):
    vp, vs, rho, centre, place = 2000.0, 1150.0 * (kind == "elastic"), 1800.0, np.array([300.0, 300]), (48, 33)
    model, times = wc.Model(vp, vs or None, rho, shape=(61, 61), spacing=10), np.arange(1001) * 5e-4
    at, wavelet = np.multiply(place, 10.0), wc.Ricker(7.0)
    if vs:
        source, step = wc.MomentTensor(centre, wavelet, np.eye(2)), 0.1
        fields = wc.analytic.elastic(source, at + step * np.r_[np.eye(2), -np.eye(2)], times, vp, vs, rho)
        rates = np.array([(fields[name][:2] - fields[name][2:]) / (2 * step) for name in ("vx", "vz")])
        (xx, xz), (zx, zz) = rates
        squares = (xx + zz) ** 2 + (xx - zz) ** 2 / 2 + (xz + zx) ** 2 / 2
    else:
        source = wc.PressureSource(centre, wavelet)
        squares = (np.gradient(wc.analytic.acoustic(source, [at], times, vp)[0], times) / (rho * vp**2)) ** 2
    method = wc.FD(staggered=kind != "conventional")
    found = wc.gradient(model, source, [], 0.5, lambda traces: (0.0, {}), method=method, illumination=True)
    assert found.illumination[place] == pytest.approx(np.trapezoid(squares, times), rel=0.02)
