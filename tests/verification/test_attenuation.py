"""Constant Q against exact solutions."""

import numpy as np
import pytest

import wavecore as wc
from lossy import METHODS, uniform_misfit
from support import NO_FORECASTS, RHO, RICKER, VP, VS, late_share, quietly, stacked, worst_misfit
from wavecore.numerics.relaxation import exponent

pytestmark = NO_FORECASTS
FREE_TOP = wc.Boundaries(top="free")
SLOW = pytest.mark.slow


def uniform_cases():
    for name, ndim, elastic, quality in np.ndindex(3, 2, 2, 4):
        name, ndim, quality = list(METHODS)[name], 2 + ndim, (10, 30, 200, 5)[quality]
        if ndim == 2 or quality in {"FD": (10, 30, 200), "Spline": (10,), "DFDM": ()}[name]:
            is_slow = (ndim == 3 and (name, elastic, quality) != ("FD", 0, 30)) or (
                name == "DFDM" and (elastic or quality != 10)
            )
            yield pytest.param(name, ndim, elastic, quality, marks=[SLOW] * is_slow)


@pytest.mark.parametrize(("name", "ndim", "elastic", "quality"), list(uniform_cases()))
def test_uniform_media(name, ndim, elastic, quality):
    assert uniform_misfit(METHODS[name], ndim, elastic, quality) < 0.01


def test_the_exact_solution_has_its_q_and_its_speed():
    """From the spectral ratio of two traces in 3D."""
    source, times = wc.PressureSource((0, 0, 0), RICKER), np.arange(2000) * 0.002
    traces = wc.analytic.acoustic(source, [(300, 0, 0), (900, 0, 0)], times, VP, qp=20, reference_frequency=10)
    near, far = np.fft.rfft(traces * [[300], [900]])[:, [20, 40, 80]]
    frequencies = np.array([5, 10, 20])
    slowness = (
        np.log(near / far * np.exp(-2j * np.pi * frequencies * 600 / VP)) / (2j * np.pi * frequencies * 600)
    ) + 1 / VP
    np.testing.assert_allclose((slowness**-2).real / (slowness**-2).imag, 20, 1e-3)
    assert 1 / slowness[1].real == pytest.approx(VP, rel=1e-5)


@pytest.mark.parametrize("reference_frequency", [0.1, 2000.0])
def test_speeds_may_be_stated_far_from_the_band(reference_frequency):
    assert uniform_misfit(wc.FD(), 2, True, 15, reference_frequency) < 0.01


@pytest.mark.parametrize("name", ["FD", "DFDM"])
def test_pressure_in_a_solid(name):
    assert uniform_misfit(METHODS[name], 2, True, 8, record="p") < 0.01


def test_pressure_from_displacement_in_a_fluid():
    assert uniform_misfit(wc.DFDM(), 2, False, 10, record=["p", "vx"]) < 0.01


@pytest.mark.parametrize("wavelet", [wc.Gaussian(0.02), wc.MomentStep(0.02)], ids=["Gaussian", "step"])
def test_wavelets_with_a_mean(wavelet):
    assert uniform_misfit(wc.FD(), 2, True, 15, wavelet=wavelet, record=["ux", "uz"]) < 0.01


def test_time_dispersion_is_still_removed():
    """At a step that alone puts the traces a tenth off."""
    method = wc.FD(16, points_per_wavelength=3.2)
    assert uniform_misfit(method, 2, False, 30) < 0.006
    assert uniform_misfit(method, 2, False, 30, correct_dispersion=False) > 0.05


def test_more_mechanisms_converge():
    errors = []
    for count in (2, 3, 5):
        with quietly():
            errors.append(uniform_misfit(wc.FD(mechanisms=count), 2, True, 10, boundaries=wc.Boundaries(width=20)))
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


def test_a_gradient_with_q():
    model = wc.Model(lambda x, z: 1800 + 0.3 * z, shape=(121, 101), spacing=10, qp=25, reference_frequency=5)
    source, receivers = wc.PressureSource((150, 500), RICKER), [(1000, 400), (700, 800)]
    result = wc.simulate(model, source, receivers, 0.9)
    exact = wc.analytic.constant_gradient(source, receivers, result.times, 1800, 0.3, qp=25, reference_frequency=5)
    assert worst_misfit(result, {"p": exact}) < 0.01


def test_the_layered_solution_is_the_uniform_one():
    losses, times = {"qp": 25, "qs": 12, "reference_frequency": 2.0}, np.arange(120) * 0.004
    model = wc.LayeredModel(VP, VS, RHO, interfaces=[100], size=(400, 400, 400), **losses)
    source = wc.MomentTensor((0, 0, 50), RICKER, [[1, 2, 3], [2, -1, 1], [3, 1, 2]])
    found = wc.analytic.layered(source, [(200, 100, 180)], times, model)
    for name, exact in wc.analytic.elastic(source, [(200, 100, 180)], times, VP, VS, RHO, **losses).items():
        assert wc.analytic.misfit(found[name], exact) < 1e-5


STACKS = {
    "soil": ([1500, 2500], [400, 1400], [1800, 2300], [40, 120], [10, 60]),
    "sea": ([1500, 2200], [0, 900], [1020, 2000], [np.inf, 40], [0, 15]),
    "fluids": ([1500, 1900], [0, 0], [1020, 1700], [500, 12], [0, 0]),
    "only Q jumps": ([2000, 2000], [1100, 1100], 2000, [16, 200], [8, 100]),
}


def lossy_layers(stack, gridded=False):
    vp, vs, rho, qp, qs = STACKS[stack]
    model = wc.LayeredModel(vp, vs, rho, interfaces=[62], size=(500, 200), qp=qp, qs=qs, reference_frequency=1.0)
    if not gridded:
        return model
    nodes = model.at(np.moveaxis(np.indices((126, 51)), 0, -1) * 4.0)
    return wc.Model(nodes.vp, nodes.vs, nodes.rho, spacing=4, qp=nodes.qp, qs=nodes.qs, reference_frequency=1.0)


@pytest.mark.parametrize(
    ("name", "stack", "gridded"),
    [
        *(pytest.param("FD", stack, gridded, marks=[SLOW] * gridded) for stack in STACKS for gridded in (False, True)),
        ("Spline", "fluids", False),
        ("Spline", "only Q jumps", True),
        ("DFDM", "fluids", True),
        pytest.param("Spline", "soil", False, marks=SLOW),
        *(
            pytest.param("DFDM", stack, stack == "only Q jumps", marks=SLOW)
            for stack in ("soil", "sea", "only Q jumps")
        ),
    ],
)
def test_layers_under_a_free_surface(name, stack, gridded):
    wavelet, is_fluid = wc.Ricker(5.0), not STACKS[stack][1][0]
    source = wc.PressureSource((60, 30), wavelet) if is_fluid else wc.MomentTensor((60, 25), wavelet, [[1, 1], [1, -1]])
    receivers = [(400, 20 * is_fluid), (300, 62), (350, 140)]
    options = {"method": METHODS[name], "boundaries": FREE_TOP, "record": "p" if stack == "fluids" else ["vx", "vz"]}
    result = wc.simulate(lossy_layers(stack, gridded), source, receivers, 1.5, **options)
    exact = wc.analytic.layered(source, receivers, result.times, lossy_layers(stack), boundaries=FREE_TOP)
    assert worst_misfit(result, exact) < 0.02


@pytest.mark.parametrize("slope", [0, 20])
def test_an_explosion_on_the_ground(slope):
    losses, turn = {"qp": 22, "qs": 10, "reference_frequency": 10.0}, np.radians(slope)
    along, down = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    ground = {"elevation": lambda x: np.tan(turn) * x} if slope else {}
    model = wc.LayeredModel(VP, VS, RHO, size=(900, 300), origin=(-200, 0), **losses, **ground)
    source = wc.MomentTensor((0, 0), RICKER, np.eye(2))
    result = wc.simulate(model, source, [500 * along], 0.8, boundaries=FREE_TOP)
    level = wc.LayeredModel(VP, VS, RHO, size=(900, 300), **losses)
    exact = wc.analytic.layered(source, [(500, 0)], result.times, level, boundaries=FREE_TOP)
    assert wc.analytic.misfit([along, down] @ stacked(result)[0], stacked(exact, result.traces)[0]) < 0.02


@pytest.mark.parametrize(("name", "shear"), [("FD", VS), ("DFDM", VS), ("DFDM", 0)])
def test_pressure_snapshots_agree_with_the_traces(name, shear):
    model = wc.Model(VP, shear, RHO, shape=(71, 61), spacing=6, qp=12, qs=10, reference_frequency=10)
    source, times = wc.Force((90, 90), RICKER, (1, 1)), np.arange(0.2, 0.42, 0.02)
    options = {"method": METHODS[name], "record": "p", "sample_interval": 0.02, "correct_dispersion": False}
    result = wc.simulate(model, source, [(330, 270)], 0.42, snapshots=times, **options)
    assert wc.analytic.misfit(result.snapshots["p"][:, 55, 45], result.traces["p"][0, 10:21]) < 0.02


@pytest.mark.parametrize("name", METHODS)
def test_the_step_follows_the_unrelaxed_speed(name):
    def shot(**losses):
        model = wc.Model(VP, VS, RHO, shape=(21, 17), spacing=10, **losses)
        return model, wc.Force((70, 60), wc.Ricker(4.0), (1, 1)), [(150, 100)]

    options = {"method": METHODS[name], "boundaries": wc.Boundaries("free", "free", "rigid", "rigid")}
    lossy = shot(qp=5, qs=5, reference_frequency=0.5)
    with quietly():
        limit = wc.plan(*lossy, 1, **options).dt_limit
        assert limit < 0.85 * wc.plan(*shot(), 1, **options).dt_limit
        assert late_share(wc.simulate(*lossy, 6.0, dt=limit, **options)) < 1e-3


def test_low_q_in_slow_rock_costs_no_step():
    def limit(**losses):
        model = wc.Model(lambda x, z: 1000 + 10 * z, shape=(41, 31), spacing=10, **losses)
        return wc.plan(model, wc.PressureSource((50, 50), wc.Ricker(5.0)), [], 1, method=wc.FD(staggered=True)).dt_limit

    assert limit(qp=lambda x, z: np.where(z < 100, 5, 1000), reference_frequency=5) > 0.995 * limit()


@pytest.mark.parametrize("wavelet", [RICKER, wc.MomentStep(0.02)])
def test_mechanisms_are_few_and_positive(wavelet):
    counts = []
    for quality in (2, 5, 30, 200, 5000):
        model = wc.LayeredModel(VP, size=(2000, 1000), qp=quality, reference_frequency=10)
        plan = wc.plan(model, wc.PressureSource((50, 50), wavelet), [], 1)
        feeds = plan._frozen.relaxation.mechanisms(plan.dt).feeds(exponent(quality * np.geomspace(1, 1e4, 30)))
        assert feeds.min() > 0 and f"{plan.mechanisms} mechanism" in str(plan)
        counts.append(plan.mechanisms)
    assert counts == sorted(counts, reverse=True) and counts[-1] == 1 and counts[1] <= 5


def test_the_band_and_the_number_can_be_stated():
    model, source = (
        wc.LayeredModel(VP, size=(2000, 1000), qp=20, reference_frequency=10),
        wc.PressureSource((9, 9), RICKER),
    )
    wide = wc.plan(model, source, [], 1, method=wc.FD(attenuation_band=(0.01, 40)))
    assert wide._frozen.relaxation.frequencies[0] < 0.05 and not wide.warnings
    one = wc.plan(model, source, [], 1, method=wc.FD(mechanisms=1))
    assert one.mechanisms == 1 and "fit Q so loosely" in one.warnings[0]
    for bad in ({"mechanisms": 9}, {"attenuation_band": (5, 1)}, {"attenuation_band": 3}):
        with pytest.raises(wc.InputError, match=next(iter(bad))):
            wc.Spline(**bad)


def test_a_longer_run_has_the_same_early_samples():
    shot = lossy_layers("fluids"), wc.PressureSource((60, 30), RICKER), [(400, 100)]
    short, long = (wc.simulate(*shot, duration, dt=5e-4).traces["p"][0, :900] for duration in (0.5, 2))
    assert wc.analytic.misfit(short, long) < 1e-5


def test_a_plan_serves_other_qs():
    source, receivers = wc.PressureSource((100, 100), RICKER), [(700, 400)]

    def model(**losses):
        return wc.Model(VP, shape=(81, 51), spacing=10, **losses)

    plan = wc.plan(model(qp=20, reference_frequency=10), source, receivers, 0.6, max_speed=2100)
    for losses in ({"qp": 15, "reference_frequency": 10}, {"qp": 90, "reference_frequency": 3}, {}):
        result = wc.simulate(model(**losses), source, receivers, 0.6, plan=plan)
        assert worst_misfit(result, {"p": wc.analytic.acoustic(source, receivers, result.times, VP, **losses)}) < 0.01
    with pytest.raises(wc.InputError, match="made for a lossless"):
        wc.simulate(model(qp=900, reference_frequency=10), source, [], 1, plan=wc.plan(model(), source, [], 1))


def test_a_refused_plan_names_a_speed_that_serves():
    shot, grid = (wc.Force((200, 150), wc.Ricker(10), (0, 1)), [(50, 50)], 0.1), {"shape": (41, 31), "spacing": 10}
    lossless = wc.Model(3000, 1700, 2200, **grid)
    lossy = wc.Model(3000, 1700, 2200, **grid, qp=10, qs=10, reference_frequency=10)
    with pytest.raises(wc.InputError, match="by Q") as refusal:
        wc.plan(lossy, *shot, plan=wc.plan(lossless, *shot, max_speed=3000))
    speed = float(str(refusal.value).split()[-3])
    assert wc.plan(lossy, *shot, plan=wc.plan(lossless, *shot, max_speed=speed)).mechanisms


def test_exact_solutions_pass_over_no_q():
    shot = wc.Force((0, 0), wc.Ricker(10), (0, 1)), [(50, 50)], [0.1]
    with pytest.raises(wc.InputError, match="bulk Q is negative"):
        wc.analytic.elastic(*shot, 3000, 1700, 2200, qp=500, qs=10, reference_frequency=10)
    model = wc.Model(2000, shape=(41, 31), spacing=10, qp=5, reference_frequency=10)
    with pytest.warns(wc.WavecoreWarning, match="its Q is left out"):
        source = wc.PressureSource((90, 90), wc.Ricker(10))
        wc.analytic.acoustic(source, *shot[1:], 2000, model=model, boundaries=wc.Boundaries(top="free"))


def test_initial_fields_need_no_source():
    def peak(**losses):
        model, pulse = (
            wc.Model(VP, shape=(81, 41), spacing=10, **losses),
            lambda x, z: np.exp(-((x - 100) ** 2 + (z - 200) ** 2) / 2000),
        )
        return np.abs(wc.simulate(model, [], [(700, 200)], 0.5, initial={"p": pulse}).traces["p"]).max()

    assert 0.5 < peak(qp=30, reference_frequency=10) / peak() < 0.85


@pytest.mark.parametrize("method", [wc.SEM(), wc.Curvilinear()])
def test_other_methods_refuse_q(method):
    shear = VS if isinstance(method, wc.Curvilinear) else None
    model = wc.Model(VP, shear, RHO, shape=(21, 21), spacing=10, qp=50, qs=shear and 40, reference_frequency=10)
    with pytest.raises(wc.InputError, match=r"does not support attenuation.*use FD\(\) or Spline\(\) or DFDM\(\)"):
        wc.plan(model, wc.MomentTensor((50, 50), RICKER, np.eye(2)), [], 1, method=method)
