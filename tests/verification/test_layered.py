"""`analytic.layered` against closed forms, third-party traces and our own solvers."""

import numpy as np
import pytest

import wavecore as wc
from echoes import GUIDES
from support import RHO, RICKER, VP, VS, worst_misfit
from wavecore.analytic import layered, misfit

FREE_TOP = wc.Boundaries(top="free")
TIMES = np.arange(100) * 0.005
TENSOR = np.array([[1.0, 0.4, -0.7], [0.4, -0.5, 0.9], [-0.7, 0.9, 0.3]])


def points(ndim, *rows):
    return np.array(rows, dtype=float)[:, :: 4 - ndim]


@pytest.mark.parametrize("ndim", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("wavelet", [RICKER, wc.MomentStep(0.02)], ids=["ricker", "step"])
@pytest.mark.parametrize("kind", ["force", "moment"])
def test_like_layers_are_a_uniform_solid(ndim, wavelet, kind):
    position, *receivers = points(ndim, (10, 20, 100), (200, -90, 100), (10, 20, 260), (-150, 80, -30))
    step = 4 - ndim
    source = (
        wc.Force(position, wavelet, TENSOR[0, ::step])
        if kind == "force"
        else wc.MomentTensor(position, wavelet, TENSOR[::step, ::step])
    )
    found = layered(source, receivers, TIMES, wc.LayeredModel(VP, VS, RHO, interfaces=[150], size=(300,) * ndim))
    for name, exact in wc.analytic.elastic(source, receivers, TIMES, VP, VS, RHO).items():
        assert misfit(found[name], exact) < 1e-4


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("faces", [("free", "absorbing"), ("absorbing", "rigid"), ("rigid", "free")])
def test_walls_in_a_fluid_are_mirrors(ndim, faces):
    position, *receivers = points(ndim, (10, 20, 30), (200, -90, 30), (10, 20, 190))
    model, source, boundaries = (
        wc.LayeredModel(VP, size=(200,) * ndim),
        wc.PressureSource(position, RICKER),
        wc.Boundaries(*faces),
    )
    exact = wc.analytic.acoustic(source, receivers, TIMES, VP, model=model, boundaries=boundaries)
    assert misfit(layered(source, receivers, TIMES, model, boundaries=boundaries)["p"], exact) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("ndim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_forces_are_reciprocal_between_air_ice_water_and_rock(ndim):
    layers = [340, 3800, 1450, 2500], [0, 1900, 0, 1200], [1.2, 920, 1020, 2200]
    model, wavelet = wc.LayeredModel(*layers, interfaces=[20, 25, 70], size=(100,) * ndim), wc.Ricker(6.0)
    (on_ice, in_water), (one, other) = points(ndim, (0, 0, 20), (80, 30, 50)), TENSOR[:2, :: 4 - ndim]

    def trace(start, push, end, sense):
        found = layered(wc.Force(start, wavelet, push), [end], TIMES, model)
        return sum(part * found[f"u{axis}"] for part, axis in zip(sense, "xyz"[:: 4 - ndim], strict=True))

    assert misfit(trace(on_ice, one, in_water, other), trace(in_water, other, on_ice, one)) < 1e-5


def test_lambs_problem(data):
    stored, wavelet = np.load(data / "references/lamb_2d_tilted/traces.npz"), wc.Ricker(14.5)
    kept = stored["t_specfem"] < 0.8
    model, source = wc.LayeredModel(3200, 1847.5, 2200, size=(1000, 500)), wc.Force((0, 0), wavelet, (0, 1))
    found = layered(source, [(990, 0)], stored["t_specfem"][kept] + wavelet.delay, model, boundaries=FREE_TOP)
    # The data's own check against a wavenumber integration found 0.5%.
    assert misfit([found["ux"][0], -found["uz"][0]], stored["u_specfem"][:, kept]) < 0.006


@pytest.mark.slow
def test_loh1(data):
    stored = np.load(data / "references/loh1_3d/traces.npz")
    model = wc.LayeredModel([4000, 6000], [2000, 3464], [2600, 2700], interfaces=[1000], size=(3000,) * 3)
    source = wc.MomentTensor((0, 0, 2000), wc.MomentStep(0.06), [[0, 1e18, 0], [1e18, 0, 0], [0, 0, 0]])
    times = stored["t"][stored["t"] < 9]
    found = layered(source, [(6000, 8000, 0)], times, model, boundaries=FREE_TOP)
    turned = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]) @ np.concatenate([found[f"v{a}"] for a in "xyz"])
    # The stored solution is itself good to about 5%.
    assert misfit(turned, stored["v_gauss"][:, : len(times)]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", ["soil", "ice", "layer"])
def test_a_small_model_with_default_layers_is_the_unbounded_one(name):
    guide = GUIDES[name]
    result = guide.run(wc.DFDM())
    exact = layered(guide.source, guide.receivers, result.times, guide.model, boundaries=FREE_TOP)
    assert worst_misfit(result, exact) < 0.015


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": wc.Model(VP, shape=(9, 9), spacing=10)}, "model must be"),
        ({"model": wc.LayeredModel([1500, VP], interfaces=[lambda x: 50 + x / 9], size=(99, 99))}, "flat interfaces"),
        ({"model": wc.LayeredModel(VP, VS, RHO, size=(99, 99))}, "lies in a solid"),
        ({"model": wc.LayeredModel(VP, size=(99, 99, 99))}, "3 coordinates"),
        ({"boundaries": wc.Boundaries(left="rigid")}, "absorbing sides"),
        ({"boundaries": FREE_TOP, "receivers": [(50, -1)]}, "within the top and bottom"),
        ({"source": wc.PressureSource((9, 9), RICKER, spread=3)}, "without spread"),
        ({"source": wc.MomentTensor((9, 9), RICKER, [[0, 1], [1, 0]])}, "lies in a fluid"),
        ({"receivers": [(9, 9.001)]}, "further from the source"),
    ],
)
def test_refusals(changes, message):
    given = {
        "source": wc.PressureSource((9, 9), RICKER),
        "receivers": [(50, 50)],
        "model": wc.LayeredModel(VP, size=(99, 99)),
    }
    with pytest.raises(wc.InputError, match=message):
        layered(times=TIMES, **given | changes)
