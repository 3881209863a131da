"""On ordinary inputs every method is right at its defaults, or says that it is not."""

import itertools

import numpy as np
import pytest

import flat_layers
import wavecore as wc
from support import RICKER, quietly, stacked, subjects, worst_misfit
from wavecore.analytic import misfit

FREE_TOP = wc.Boundaries(top="free")


def name(value):
    return type(value).__name__ if isinstance(value, wc.Method) else None


def each_misfit(found, wanted):
    return np.linalg.norm(found - wanted, axis=-1) / np.linalg.norm(wanted, axis=-1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5, flat_layers.COUNT, 20))
def test_random_flat_layers(seed):
    case = flat_layers.random_case(seed)
    runs = [run for pair in itertools.product(flat_layers.FORMS, flat_layers.METHODS) if (run := case.run(*pair))]
    silent = [np.nanmax(list(case.errors(result.traces).values())) for result, warnings in runs if not warnings]
    assert len(silent) >= len(runs) / 2 and max(silent) < flat_layers.BOUND


@pytest.mark.parametrize("method", [wc.FD(), wc.DFDM(), wc.SEM()], ids=name)
def test_a_jump_in_a_grid_stays_sharp(method):
    z = np.tile(np.arange(41) * 10.0, (71, 1))
    grid = wc.Model(np.where(z > 205, 4500, 1500), None, np.where(z > 205, 2200, 1000), spacing=10)
    layers = wc.LayeredModel([1500, 4500], None, [1000, 2200], interfaces=[205], size=(700, 400))
    shot = wc.PressureSource((100, 205), wc.Ricker(8.0)), [(500, 8), (500, 205), (500, 300)]
    result = wc.simulate(grid, *shot, 0.7, method=method, boundaries=FREE_TOP, sample_interval=0.01)
    assert worst_misfit(result, wc.analytic.layered(*shot, result.times, layers, boundaries=FREE_TOP)) < 0.015


def test_a_reflection_at_constant_density_is_right_on_the_automatic_grid():
    model = wc.LayeredModel([1500, 2400], interfaces=[150], size=(700, 300))
    shot = wc.PressureSource((100, 20), RICKER), [(250, 20), (700, 20)]
    result = wc.simulate(model, *shot, 0.8, boundaries=FREE_TOP, sample_interval=0.005)
    assert worst_misfit(result, wc.analytic.layered(*shot, result.times, model, boundaries=FREE_TOP)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("method", [wc.DFDM(), wc.SEM()], ids=name)
def test_layers_too_fine_for_the_elements_are_averaged(method):
    depths = np.arange(101.0, 161.0, 4.0)
    vp, rho = (np.where(np.arange(len(depths) + 1) % 2, *pair) for pair in ((3000, 1500), (2200, 1000)))
    which = np.tile(np.searchsorted(depths, np.arange(151) * 2.0), (201, 1))
    layers = wc.LayeredModel(vp, None, rho, interfaces=depths, size=(400, 300))
    shot = wc.PressureSource((50, 40), wc.Ricker(8.0)), [(350, 20), (300, 250)]
    grid = wc.Model(vp[which], None, rho[which], spacing=2)
    result = wc.simulate(grid, *shot, 0.6, method=method, sample_interval=0.01)
    assert worst_misfit(result, wc.analytic.layered(*shot, result.times, layers)) < 0.03


def test_dfdm_follows_a_curved_jump_in_a_grid():
    def depth(x):
        return 200 + 40 * np.sin(x / 120)

    layers = wc.LayeredModel([1500, 3500], None, [1000, 2200], interfaces=[depth], size=(600, 400))
    nodes = layers.at(np.moveaxis(np.indices((301, 201)), 0, -1) * 2.0)
    grid = wc.Model(nodes.vp, None, nodes.rho, spacing=2)
    shot = wc.PressureSource((100, 60), wc.Ricker(8.0)), [(500, 30), (450, 330)], 0.7
    found, wanted = (wc.simulate(model, *shot, method=wc.DFDM(), sample_interval=0.01) for model in (grid, layers))
    # The grid leaves the depth open by a metre, which is 7% of a reflection.
    assert worst_misfit(found, wanted.traces) < 0.03
    assert len(wc.plan(grid, *shot, method=wc.DFDM())._frozen.discretisation.cuts.jumps) == 1


@pytest.mark.parametrize(
    ("method", "record"), [(wc.SEM(), ["p"]), (wc.DFDM(), ["p"]), (wc.DFDM(), ["p", "vz"])], ids=name
)
@pytest.mark.parametrize("nearest", [263, 303])
def test_receivers_near_a_shallow_source(method, record, nearest):
    model, source = wc.Model(2000, shape=(81, 61), spacing=8), wc.PressureSource((203, 3), RICKER)
    receivers = [(100, 3), (nearest, 5), (340, 1), (400, 1), (600, 8), (203, 110)]
    # Taken from displacement, the faint pressure a metre down is a few percent round-off in float32.
    options = {"record": record, "dtype": "float64" if "vz" in record else "float32"}
    result = wc.simulate(model, source, receivers, 0.55, method=method, boundaries=FREE_TOP, **options)
    exact = wc.analytic.acoustic(source, receivers, result.times, 2000, model=model, boundaries=FREE_TOP)
    assert each_misfit(result.traces["p"], exact).max() < 0.03


def test_an_air_gun_over_a_sea_floor_by_dfdm():
    model = wc.LayeredModel([1500, 2200], [0, 1100], [1000, 2000], interfaces=[110], size=(500, 220))
    shot = wc.PressureSource((80, 5), wc.Ricker(8.0)), [(180, 7), (450, 7), (300, 110)]
    result = wc.simulate(
        model, *shot, 0.7, method=wc.DFDM(), boundaries=FREE_TOP, record=["p", "vz"], sample_interval=0.01
    )
    exact = wc.analytic.layered(*shot, result.times, model, boundaries=FREE_TOP)
    assert each_misfit(stacked(result), stacked(exact, result.traces)).max() < 0.02


@subjects("2D")
def test_a_receiver_on_the_source_is_warned_of(subject):
    model, source = subject.model((400, 300)), subject.source((203, 151))
    [warning] = wc.plan(model, source, [(350, 20), (204, 151)], 0.3, method=subject.method).warnings
    assert "(204, 151) m is 1 m from a point source" in warning


def test_only_the_innermost_traces_of_a_spread_pass_without_a_warning():
    model, spread = wc.Model(2000, shape=(401, 31), spacing=10), wc.line((0, 10), (4000, 10), step=20)
    shots = [wc.PressureSource((x, 10), RICKER) for x in range(510, 4000, 600)]
    assert not wc.plan(model, shots, spread, 0.1).warnings
    assert not wc.plan(model, shots[0], spread, 0.1, method=wc.SEM()).warnings
    # These are too many to get elements of their own.
    assert "too near" in wc.plan(model, shots, spread, 0.1, method=wc.SEM()).warnings[0]


def test_splines_rayleigh_wave_is_right_on_its_own_grid_and_of_third_order():
    model, source = wc.LayeredModel([2000], [1150], [2000], size=(600, 250)), wc.Force((100, 0), wc.Ricker(8.0), (0, 1))
    receivers, times = [(550, 0), (500, 12)], np.arange(81) * 0.01
    exact = wc.analytic.layered(source, receivers, times, model, boundaries=FREE_TOP)

    def error(points, width):
        options = {"method": wc.Spline(points_per_wavelength=points), "boundaries": wc.Boundaries("free", width=width)}
        return worst_misfit(wc.simulate(model, source, receivers, 0.8, sample_interval=0.01, **options), exact)

    assert error(None, None) < 0.01
    with quietly():
        assert np.log2(error(6, 40) / error(12, 60)) > 3


@pytest.mark.parametrize(("kind", "points"), [(wc.Spline, 12), (wc.Curvilinear, 14)])
def test_a_dipping_jump_in_a_solid_is_of_second_order(kind, points):
    dip = [lambda x: 170 + 0.36 * (x - 250)]
    model = wc.LayeredModel([1700, 3600], [900, 2000], [1800, 2500], interfaces=dip, size=(500, 340))
    shot = wc.Force((210, 100), wc.Ricker(8.0), (0, 1)), [(340, 140), (270, 250)], 0.4
    exact = wc.simulate(model, *shot, method=wc.DFDM(), sample_interval=0.01).traces
    with quietly():
        coarse, fine = (
            worst_misfit(wc.simulate(model, *shot, method=kind(points_per_wavelength=n), sample_interval=0.01), exact)
            for n in (points, 2 * points)
        )
    assert fine < 0.02 and np.log2(coarse / fine) > 1.7


@pytest.mark.parametrize("method", [wc.FD(), wc.Spline()], ids=name)
@quietly()
def test_a_moment_on_a_jump_in_a_grid_lies_under_it(method):
    values = np.array([[1800, 3000], [1000, 1700], [1900, 2300]])
    layers = wc.LayeredModel(*values, interfaces=[81], size=(300, 180))
    grid = wc.Model(*values[:, np.tile(np.arange(91) > 40, (151, 1)).astype(int)], spacing=2)
    shot = wc.MomentTensor((80, 81), wc.Ricker(8.0), [[1, 0.6], [0.6, -0.8]]), [(250, 20), (220, 160)]
    result = wc.simulate(grid, *shot, 0.45, method=method, sample_interval=0.01)
    assert worst_misfit(result, wc.analytic.layered(*shot, result.times, layers)) < 0.02


@pytest.mark.parametrize("kind", [wc.Spline, wc.Curvilinear])
def test_a_grid_too_coarse_for_the_path_is_warned_of_with_a_cure(kind):
    model = wc.LayeredModel([1800, 3000], [1000, 1700], 2000, interfaces=[80], size=(600, 200), spacing=4)
    shot = model, wc.Force((50, 0), wc.Ricker(8.0), (0, 1)), [(550, 0)], 1.0
    [warning] = wc.plan(*shot, method=kind(), boundaries=FREE_TOP).warnings
    points = int(warning.partition("points_per_wavelength=")[2].partition(",")[0])
    assert not wc.plan(*shot, method=kind(points_per_wavelength=points), boundaries=FREE_TOP).warnings


@pytest.mark.parametrize("method", [wc.FD(), wc.Spline(), wc.DFDM(), wc.Curvilinear()], ids=name)
def test_a_moment_on_free_ground(method):
    model, receivers = wc.LayeredModel([2000], [1100], [2000], size=(360, 150)), [(330, 0), (250, 120)]
    source = wc.MomentTensor((60, 0), wc.Ricker(8.0), [[0.2, 1], [1, -0.3]])
    result = wc.simulate(model, source, receivers, 0.55, method=method, boundaries=FREE_TOP, sample_interval=0.01)
    assert worst_misfit(result, wc.analytic.layered(source, receivers, result.times, model, boundaries=FREE_TOP)) < 0.03
    slip = wc.MomentTensor((60, 2), wc.Ricker(8.0), [[0, 1], [1, 0]])
    assert "radiates weakly" in wc.plan(model, slip, receivers, 0.55, method=method, boundaries=FREE_TOP).warnings[0]


@pytest.mark.parametrize("kind", [wc.Spline, wc.Curvilinear])
def test_a_solid_that_jumps_everywhere_takes_no_more_memory_and_is_warned_of(kind):
    rough = np.random.default_rng(0).choice([1000.0, 1700.0], (60, 60, 60))
    shot = wc.Force((50, 50, 50), RICKER, (0, 0, 1)), [], 0.1
    plain, found = (
        wc.plan(
            wc.Model(3000, vs, 2000, shape=rough.shape, spacing=2),
            *shot,
            method=kind(),
            boundaries=wc.Boundaries(*["rigid"] * 6),
        )
        for vs in (1000, rough)
    )
    assert found.memory < 1.1 * plain.memory and "too many" in found.warnings[0]


def test_pressure_in_an_anisotropic_solid_has_three_stresses():
    source, grid = wc.MomentTensor((200, 200), RICKER, np.eye(2)), {"shape": (41, 41), "spacing": 10}
    model = wc.Model.anisotropic(wc.thomsen(3000, 1732, 2200), 2200, **grid)
    result = wc.simulate(model, source, [(380, 350)], 0.35, record="p")
    layers = wc.LayeredModel([3000], [1732], 2200, size=(400, 400))
    assert misfit(result.traces["p"], wc.analytic.layered(source, [(380, 350)], result.times, layers)["p"]) < 0.01


@pytest.mark.parametrize(("epsilon", "delta", "tilt"), [(0.2, 0.1, 0), (0.2, 0.3, -70), (0, 0.1, 15)])
def test_the_third_stress_of_a_tilted_solid(epsilon, delta, tilt):
    upright, (c, s) = wc.thomsen(3000, 1500, 2000, epsilon, delta), (np.cos(np.radians(tilt)), np.sin(np.radians(tilt)))
    c12, c23 = upright[0, 0] - 2 * upright[2, 2], upright[0, 1]
    model = wc.LayeredModel.anisotropic([wc.thomsen(3000, 1500, 2000, epsilon, delta, tilt)], 2000, size=(9, 9))
    wanted = [[c12 * c * c + c23 * s * s, c12 * s * s + c23 * c * c, (c23 - c12) * c * s]]
    np.testing.assert_allclose(model.at((1, 1)).out_of_plane_row, wanted, atol=1)


def test_a_full_stiffness_gives_its_own_third_stress():
    stiffness = np.diag([9.0, 8, 7, 2, 2, 2]) + np.pad([[0, 3, 2], [3, 0, 1], [2, 1, 0]], (0, 3))
    model = wc.Model.anisotropic(1e9 * stiffness, 2000, shape=(3, 3), spacing=1)
    np.testing.assert_array_equal(model.at((1, 1)).out_of_plane_row, [[3e9, 1e9, 0]])


@pytest.mark.parametrize("method", [wc.FD(staggered=True), wc.Spline()], ids=name)
@pytest.mark.parametrize("duration", [0.1, 2.0])
def test_initial_pressure_and_velocity_add_up(method, duration):
    def pulse(x, z):
        return np.exp(-((x - 200) ** 2 + (z - 150) ** 2) / 1800)

    def run(**initial):
        model, options = wc.Model(2000, shape=(51, 41), spacing=8), {"record": ["p", "vx", "ux"], "dtype": "float64"}
        return wc.simulate(
            model, [], [(200, 150), (230, 150)], duration, initial=initial, method=method, **options
        ).traces

    push = {"vx": lambda x, z: pulse(x, z) / 2e6}
    p, v, both = run(p=pulse), run(**push), run(p=pulse, **push)
    assert max(misfit(both[field], p[field] + v[field]) for field in both) < 1e-9


@subjects("2D")
def test_a_run_of_ten_steps_is_the_start_of_a_longer_one(subject):
    model, source = subject.model((300, 300)), subject.source((150, 150), wc.Ricker(10.0, 0.0))
    with quietly():
        plan = wc.plan(model, source, [(153, 152)], 0.2, method=subject.method, record=subject.fields, dtype="float64")
        short, long = (stacked(wc.simulate(model, source, [(153, 152)], n * plan.dt, plan=plan)) for n in (10, 90))
    assert misfit(short, long[..., :11]) < 0.01


def test_refusals_name_a_route():
    vp = np.where(np.arange(20) < 3, 0.0, 2000.0) * np.ones((30, 1))
    with pytest.raises(wc.InputError, match="above the ground.*elevation"):
        wc.Model(vp, spacing=10)
    with pytest.raises(wc.InputError, match=r"null values first$"):
        wc.Model(vp[:, ::-1], spacing=10)
    stiffness, force = wc.thomsen(3000, 1700, 2200, 0.1), wc.Force((50, 50), RICKER, (0, 1))
    walls = [lambda x: np.where(abs(x - 150) < 50, 80, 120), 120]
    body = wc.LayeredModel.anisotropic(
        [stiffness] * 3, 2200, interfaces=walls, size=(300, 200), elevation=lambda x: x / 9
    )
    with pytest.raises(wc.InputError, match=r"as a BlockModel, or use FD"):
        wc.plan(body, force, [], 0.1, method=wc.DFDM())
    disc = wc.RadialModel([0, 300], 3000, 1700, 2200)
    with pytest.raises(wc.InputError, match=r"DFDM\(\) would, but for initial fields"):
        wc.plan(disc, force, [], 0.1, initial={"vx": 1.0})
