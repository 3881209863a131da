"""Which rows `FD` lays, what it says when it cannot, and its outputs on them."""

import re

import numpy as np
import pytest

import wavecore as wc
from interfaces import ICE, ROCK, SAND, WATER, WAVELET
from support import quietly, stacked
from wavecore.analytic import misfit
from wavecore.driver.options import Options
from wavecore.driver.plan import FrozenPlan
from wavecore.driver.planning import describe, settle
from wavecore.methods.base import Request
from wavecore.parallel.team import Team
from wavecore.support import records

FREE_TOP = wc.Boundaries(top="free")
PUSH = wc.Force((250, 260), WAVELET, (0.3, 1))


def hills(x):
    return 30 * np.sin(x / 90)


def floor(x):
    return 150 + 25 * np.cos(x / 110)


def layers(*stack, **options):
    return wc.LayeredModel(*np.transpose(stack), **{"size": (600, 400), **options})


MODELS = {
    "hills": lambda: layers(ROCK, elevation=hills, spacing=5),
    "sea": lambda: layers(WATER, SAND, interfaces=[floor], spacing=5),
    "level sea": lambda: layers(WATER, SAND, interfaces=[152], spacing=5),
    "soil under hills": lambda: layers(ROCK, (4000, 2300, 2600), interfaces=[floor], elevation=hills, spacing=5),
}


def test_fd_is_the_default_under_topography():
    assert wc.plan(MODELS["hills"](), PUSH, [], 1).method == wc.FD()
    assert wc.plan(wc.LayeredModel(2000, size=(600, 400), elevation=hills), PUSH, [], 1).method == wc.FD()


@pytest.mark.parametrize("name", MODELS)
def test_snapshots_hold_the_field_at_their_points(name):
    options = {
        "boundaries": FREE_TOP,
        "record": ["p", "vx", "uz"],
        "correct_dispersion": False,
        "sample_interval": 0.15,
    }
    with quietly():
        result = wc.simulate(MODELS[name](), PUSH, [], 0.3, snapshots=wc.Snapshots([0.3], stride=4), **options)
        points = result.snapshot_points.reshape(-1, 2)
        points[:, 1] = np.clip(points[:, 1], MODELS[name]().ground(points[:, :1]), 400)
        traces = wc.simulate(MODELS[name](), PUSH, points, 0.3, **options | {"sample_interval": 0.001}).traces
    assert (result.snapshot_warp is not None) == ("hills" in name)
    for field, frames in result.snapshots.items():
        assert misfit(frames.ravel(), traces[field][:, -1]) < 0.01


@pytest.mark.parametrize("ndim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_peak_ground_velocity_is_that_of_the_traces(ndim):
    model = wc.Model(*ROCK, shape=(21,) * ndim, spacing=10, elevation=lambda *x: hills(sum(x)) / 2)
    shot = model, wc.Force([100] * ndim, wc.Ricker(8.0), [1] * ndim)
    ground = wc.simulate(*shot, [], 0.01).ground_points.reshape(-1, ndim)
    result = wc.simulate(*shot, ground, 0.4, correct_dispersion=False)
    assert misfit(result.peak_ground_velocity.ravel(), np.linalg.norm(stacked(result), axis=1).max(axis=1)) < 0.005


@pytest.mark.parametrize("given", ["function", "array"])
@pytest.mark.parametrize("name", ["p", "vz"])
def test_initial_fields_under_hills_are_those_on_a_regular_grid(name, given):
    def pulse(x, z):
        return np.exp(-((x - 300) ** 2 + (z - 250) ** 2) / 600)

    flat, hilly = (wc.Model(2000, shape=(121, 81), spacing=5, elevation=ground) for ground in (None, hills))
    initial = {name: pulse if given == "function" else pulse(*np.indices(flat.shape) * 5.0)}
    runs = [wc.simulate(m, [], [(380, 290)], 0.1, initial=initial, dt=5e-4) for m in (hilly, flat)]
    assert misfit(*map(stacked, runs)) < 1e-4


def test_rows_widen_in_fast_rock():
    model = layers((1500, 300, 1800), (5000, 2800, 2700), interfaces=[40], size=(300, 900))
    plan = wc.plan(model, wc.Force((100, 0), WAVELET, (0, 1)), [], 1, boundaries=FREE_TOP)
    assert plan.shape[1] - plan.absorbing_width < 0.4 * 900 / plan.spacing[1]
    assert plan.points_per_wavelength >= 7


def test_slow_rock_at_depth_in_a_grid_keeps_fine_rows():
    def rows(slow):
        model = wc.Model(
            lambda x, z: np.where(slow(x, z), 1000, 4000), rho=lambda x, z: 2000 + z, shape=(61, 161), spacing=5
        )
        plan = wc.plan(model, PUSH, [], 1, method=wc.FD(points_per_wavelength=7))
        assert plan.points_per_wavelength >= 7
        return plan.shape[1] - 2 * plan.absorbing_width

    assert rows(lambda x, z: z < 50) + 20 < rows(lambda x, z: (z < 50) | ((x == 100) & (abs(z - 500) < 100)))


def test_the_automatic_grid_is_finer_for_a_long_surface_wave():
    short, long = (wc.plan(layers(ROCK, size=(x, 400)), PUSH, [], 1, boundaries=FREE_TOP) for x in (2000, 80000))
    assert long.spacing[0] < 0.6 * short.spacing[0]


@pytest.mark.parametrize("name", MODELS)
def test_a_plan_keeps_its_rows(name):
    plan = wc.plan(MODELS[name](), PUSH, [], 1, boundaries=FREE_TOP)
    assert records.from_json(records.to_json(plan._frozen), FrozenPlan) == plan._frozen
    with pytest.raises(wc.InputError, match="another ground|runs from"):
        wc.simulate(layers(ROCK, elevation=lambda x: -hills(x), spacing=5), PUSH, [], 0.1, plan=plan)


def test_rows_that_no_longer_lie_on_an_interface_do_no_harm():
    made_for, model = layers(ROCK, (4000, 2300, 2600), interfaces=[floor], spacing=5), layers(ROCK, spacing=5)
    plan, receivers = wc.plan(made_for, PUSH, [], 1), [(450, 60), (400, floor(400))]
    result = wc.simulate(model, PUSH, receivers, 0.5, plan=plan)
    exact = wc.analytic.elastic(PUSH, receivers, result.times, *ROCK)
    assert "1 interface" in plan.scheme and misfit(stacked(result), stacked(exact, result.traces)) < 0.005


def test_a_flat_plan_refuses_elevation():
    plan = wc.plan(layers(ROCK, spacing=5), PUSH, [], 1, boundaries=FREE_TOP)
    with pytest.raises(wc.InputError, match="flat top"):
        wc.simulate(layers(ROCK, spacing=5, elevation=lambda x: -(hills(x) ** 2) / 30), PUSH, [], 0.1, plan=plan)


@pytest.mark.parametrize(("name", "scheme"), [("sea", "order 8$"), ("hills", "^DFDM|^Curvilinear")])
def test_a_stated_step_keeps_the_grid_that_bears_it(name, scheme):
    shot = MODELS[name](), wc.Force((250, 260), wc.Ricker(4.0), (0, 1)), [], 0.05
    with pytest.warns(wc.WavecoreWarning, match="less accurate one; leave dt out"):
        result = wc.simulate(*shot, dt=1.05 * wc.plan(*shot).dt_limit)
    assert re.search(scheme, result.stats.method)


def test_files_of_the_first_release_keep_its_method_under_topography():
    job = describe(Team(), MODELS["hills"](), [wc.Shot(PUSH, [])], 1, Options())
    assert settle(job, Team(), Request(as_release_1=True)).plan.method == wc.DFDM()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: layers(ICE, WATER, interfaces=[0.2], spacing=5), "layer 0 is 0.2 m thick"),
        (lambda: layers(ROCK, spacing=5, elevation=lambda x: 40 * np.tanh((x - 300) / 15)), "slopes by up to 69"),
        (
            lambda: layers(ROCK, spacing=5, elevation=lambda x: 3 * np.cos(x * 2 * np.pi / 5.0 + x / 99)),
            "rougher than the grid",
        ),
    ],
)
def test_what_no_row_can_follow_is_warned_of(model, message):
    assert any(message in text for text in wc.plan(model(), PUSH, [], 1, boundaries=FREE_TOP).warnings)


def gridded_sea(**options):
    nodes = MODELS["sea"]().at(MODELS["sea"]().grid.points())
    return wc.Model(nodes.vp, nodes.vs, nodes.rho, spacing=5, **options)


def test_a_stated_sea_floor_decides_the_medium_between_nodes():
    x = np.linspace(0, 600, 50)
    for model in (gridded_sea(sea_floor=floor), gridded_sea(sea_floor=floor).crop((0, 50), (600, 300)).resample(10)):
        assert not model.at(np.c_[x, floor(x) - 0.01]).vs.any() and model.at(np.c_[x, floor(x) + 0.01]).vs.all()


@pytest.mark.parametrize(
    ("stated", "message"),
    [(lambda x: floor(x) + 40, "no water over solid"), (900, "nowhere inside"), ([1, 2, 3], "horizontal shape")],
)
def test_a_sea_floor_that_does_not_fit_the_grid_is_refused(stated, message):
    with pytest.raises(wc.InputError, match=message):
        gridded_sea(sea_floor=stated)


def test_a_plan_with_rows_takes_a_model_that_would_need_none():
    gun, receivers = wc.PressureSource((250, 60), WAVELET), [(450, 260)]
    plan = wc.plan(wc.LayeredModel(2000, None, [1000, 2500], interfaces=[floor], size=(600, 400)), gun, [], 1, dt=1e-3)
    result = wc.simulate(wc.LayeredModel(2000, size=(600, 400)), gun, receivers, 0.4, plan=plan)
    assert misfit(result.traces["p"], wc.analytic.acoustic(gun, receivers, result.times, 2000)) < 0.01


@pytest.mark.parametrize(("length", "ground"), [(1e4, None), (3e6, lambda x, y: hills(x))])
def test_a_grid_that_fits_no_memory_is_refused_before_it_is_looked_through(length, ground):
    model = layers(WATER, SAND, interfaces=[lambda x, y: floor(x)], size=(length, length, 3e4), elevation=ground)
    with quietly(), pytest.raises(wc.InputError, match="memory"):
        wc.simulate(model, wc.Force((250, 250, 260), WAVELET, (0, 0, 1)), [], 1)
