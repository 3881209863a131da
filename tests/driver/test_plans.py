"""A plan freezes the discretisation, whatever medium and shot are then loaded into it."""

import dataclasses

import numpy as np
import pytest

import wavecore as wc
from support import NO_FORECASTS, RICKER, quietly, stacked, subjects, worst_misfit
from wavecore.driver.plan import FrozenPlan
from wavecore.support import records

pytestmark = NO_FORECASTS

RECEIVERS = [(90.0, 60.0), (330.0, 240.0)]


@subjects("2D")
def test_a_plan_gives_the_run_that_its_options_would(subject):
    shot = (subject.model((400, 300)), subject.source((200, 150)), RECEIVERS, 0.3)
    options = {"method": subject.method, "record": subject.fields, "sample_interval": 0.004, "snapshots": [0.2]}
    options |= {"boundaries": wc.Boundaries(top="free", width=24), "dtype": "float64", "correct_dispersion": False}
    plan = wc.plan(*shot, **options)
    planned, direct = wc.simulate(*shot, plan=plan), wc.simulate(*shot, **options)
    np.testing.assert_array_equal(stacked(planned), stacked(direct))
    np.testing.assert_array_equal(stacked(planned.snapshots), stacked(direct.snapshots))
    assert records.from_json(records.to_json(plan._frozen), FrozenPlan) == plan._frozen
    assert str(wc.plan(*shot, plan=plan)) == str(plan)


@subjects("2D", slow="curvilinear")
def test_another_medium_and_shot_under_a_plan_are_exact(subject, assert_within_tolerance):
    slower = subject.model((700, 600), vp=1800.0, rho=1500.0)
    options = {"method": subject.method, "record": subject.fields, "max_speed": 2000}
    absorber = "auto" if subject.name == "curvilinear" else "pml"
    options["boundaries"] = subject.thick(absorber=absorber)
    with quietly():
        plan = wc.plan(slower, subject.source((100, 100), wc.Ricker(9.0)), [], 0.2, **options)
    source = subject.source((403.1, 391.7))
    result = wc.simulate(subject.model((700, 600)), source, RECEIVERS, 0.7, plan=plan)
    assert (result.stats.dt, result.stats.unknowns) == (plan.dt, plan.unknowns)
    assert_within_tolerance(worst_misfit(result, subject.exact(source, RECEIVERS, result.times)))


@subjects("2D", slow="dfdm")
@pytest.mark.parametrize(
    ("dtype", "regridded"), [("float32", False), pytest.param("float64", True, marks=pytest.mark.slow)]
)
def test_a_node_out_of_reach_changes_no_bit(subject, dtype, regridded):
    if regridded and isinstance(subject.method, wc.DFDM):
        pytest.skip("its elements never lie on the model's nodes, so the other case is this one")
    # Splines and elements pass something far on at every step, so they need more room than differences.
    size = (2500 if subject.name.startswith(("fd", "curv")) else 9000, 200)
    uniform = subject.model(size, vp=2037.3, rho=1873.7)
    vp, rho = np.full(uniform.shape, 2037.3), np.full(uniform.shape, 1873.7)
    vp[-4, 5] = 1700
    rho[-4, 5] -= 500 * ("density" in subject.supports)
    method = (
        dataclasses.replace(subject.method, points_per_wavelength=subject.points * 1.1) if regridded else subject.method
    )
    shot = (subject.source((100, 100)), [(150, 60)], 0.25)
    plan = wc.plan(uniform, *shot, method=method, dtype=dtype, max_speed=2300)
    with quietly():
        runs = [
            stacked(wc.simulate(model, *shot, plan=plan)) for model in (uniform, subject.model(size, vp=vp, rho=rho))
        ]
    assert np.abs(runs[0]).max() > 0
    np.testing.assert_array_equal(*runs)


@subjects("2D")
def test_faster_rock_is_refused_unless_the_plan_left_room(subject):
    shot = (subject.source((200, 150)), RECEIVERS, 0.3)
    model, faster = (subject.model((400, 300), vp=vp) for vp in (2000.0, 2600.0))
    with pytest.raises(wc.InputError, match="cannot run this model stably.*max_speed of 2600"):
        wc.simulate(faster, *shot, plan=wc.plan(model, *shot, method=subject.method))
    roomy = wc.plan(model, *shot, method=subject.method, max_speed=2600)
    assert wc.simulate(faster, *shot, plan=roomy).stats.dt == roomy.dt


def water(**changes):
    return wc.Model(**{"vp": 2000, "shape": (41, 31), "spacing": 10, **changes})


def layered(depth, **options):
    return wc.LayeredModel([2000, 2200], interfaces=[depth], size=(400, 300), **options)


BANG, PUSH = wc.PressureSource((200, 100), RICKER), wc.Force((200, 100), wc.Ricker(4.0), (0, 1))


@pytest.mark.parametrize(
    ("planned", "changes", "message"),
    [
        ({}, {"model": water(shape=(42, 31))}, r"runs from \(0, 0\) to \(400, 300\) m, and this model"),
        ({}, {"model": water(rho=lambda x, z: 1000 + z)}, r"density that varies.*FD\(staggered=True\)"),
        ({}, {"record": "vz"}, "cannot take forces, moments or vector fields"),
        ({}, {"model": water(vs=1000, rho=2000), "sources": PUSH}, "it is acoustic"),
        ({}, {"model": water(elevation=lambda x: 0 * x)}, "its grid has a flat top"),
        ({}, {"method": wc.FD(4)}, "the plan has method=FD"),
        ({}, {"dt": 1e-4}, "the plan has dt="),
        ({}, {"boundaries": wc.Boundaries(top="free")}, "the plan has boundaries="),
        ({}, {"plan": "fast"}, "plan must be"),
        ({"model": layered(150), "method": wc.DFDM()}, {"model": layered(160)}, "follows other interfaces"),
        ({"model": layered(150), "method": wc.SEM()}, {"model": layered(160)}, "follows other interfaces"),
        (
            {
                "model": water(vs=1000, rho=2000, elevation=lambda x: x / 20),
                "sources": PUSH,
                "method": wc.Curvilinear(),
            },
            {"model": water(vs=1000, rho=2000, elevation=lambda x: 20 - x / 20)},
            "follows another ground",
        ),
        (
            {"model": layered(150, vs=[0, 1000], rho=2000), "sources": PUSH, "boundaries": wc.Boundaries(top="free")},
            {"model": layered(150, vs=1000, rho=2000)},
            "top face is made for a fluid",
        ),
    ],
)
def test_what_a_plan_cannot_run_is_refused(planned, changes, message):
    shot = {"model": water(), "sources": BANG, "receivers": [], "duration": 0.2, **planned}
    with pytest.raises(wc.InputError, match=message):
        wc.simulate(**{**shot, "plan": wc.plan(**shot), **changes})


def test_round_off_in_one_density_does_not_switch_the_scheme():
    rho = np.full((41, 31), 1000.0)
    rho[7, 7] += 1e-9
    plan = wc.plan(water(), BANG, RECEIVERS, 0.3)
    runs = [wc.simulate(model, BANG, RECEIVERS, 0.3, plan=plan) for model in (water(), water(rho=rho))]
    np.testing.assert_array_equal(*map(stacked, runs))


def test_a_grid_takes_any_kind_of_model_and_a_survey_takes_a_plan(tmp_path):
    plan = wc.plan(layered(155, spacing=10), BANG, [], 0.3, sample_interval=0.004)
    gridded = water(vp=lambda x, z: np.where(z < 155, 2000, 2200))
    (path,) = wc.survey(gridded, [wc.Shot(BANG, RECEIVERS)], 0.3, tmp_path, plan=plan)
    assert worst_misfit(wc.load(path), wc.simulate(layered(155), BANG, RECEIVERS, 0.3, plan=plan).traces) < 1e-6


@pytest.mark.filterwarnings("ignore:the absorbing .* face cuts")
@subjects("2D", slow="curvilinear dfdm")
def test_many_sources_at_once_are_the_sum_of_each_alone(subject):
    times, model = np.arange(200) * 0.002, subject.model((400, 300))
    wavelets = [wc.Wavelet(wc.Ricker(9.0, delay)(times), 0.002) for delay in (0.16, 0.2)] + [RICKER, wc.Ricker(7.0)]
    places = np.random.default_rng(0).uniform(20, 280, (6, 2))
    sources = [subject.source(place, wavelets[n % 4]) for n, place in enumerate(places)]
    sources[3:5] = [
        dataclasses.replace(source, spread=spread) for source, spread in zip(sources[3:5], (9, 13), strict=True)
    ]
    sources += [wc.MomentTensor((150, 99), wavelets[0], [[9, 20], [20, 0]])] * subject.elastic
    plan = wc.plan(model, sources, RECEIVERS, 0.4, method=subject.method, dtype="float64")
    together, *alone = (stacked(wc.simulate(model, some, RECEIVERS, 0.4, plan=plan)) for some in (sources, *sources))
    assert wc.analytic.misfit(together, sum(alone)) < 1e-7
