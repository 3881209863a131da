"""Order of convergence and reflections of `FD`."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import wavecore as wc
from support import quietly, stacked
from wavecore.analytic import misfit


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize(("order", "spacing"), [(2, 4.0), (4, 10.0), (6, 10.0), (8, 10.0)])
def test_design_order(order, spacing, staggered):
    source, receivers = wc.PressureSource((200, 300), wc.Ricker(10.0, 0.2)), [(700, 380)]
    errors = []
    for step in (spacing, spacing / 2):
        model = wc.LayeredModel(2000, size=(1100, 900), origin=(-200, -200), spacing=step)
        result = wc.simulate(
            model, source, receivers, 0.56, method=wc.FD(order, staggered, optimised=False), dtype="float64"
        )
        errors.append(misfit(result.traces["p"], wc.analytic.acoustic(source, receivers, result.times, 2000)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.45)


@pytest.mark.parametrize("order", [4, 8])
def test_rayleigh_waves_converge_at_third_order(order):
    """The closure is fitted to beat that order on coarse grids, so these are fine ones."""
    source, free = wc.Force((100, 30), wc.Ricker(6.0), (0, 1)), wc.Boundaries(top="free", width=20)
    models = [wc.LayeredModel(2000, 1150, 2000, size=(1400, 350), spacing=spacing) for spacing in (5, 2.5)]
    options = {"method": wc.FD(order), "boundaries": free, "sample_interval": 0.008}
    runs = [wc.simulate(model, source, [(1300, 0)], 1.6, **options) for model in models]
    exact = wc.analytic.layered(source, [(1300, 0)], runs[0].times, models[0], boundaries=free)
    coarse, fine = (misfit(stacked(run), stacked(exact, run.traces)) for run in runs)
    assert np.log2(coarse / fine) > 2.7


def long_line(method, spacing=None):
    model, source = (
        wc.LayeredModel(2000, size=(3000, 400), spacing=spacing),
        wc.PressureSource((101, 203), wc.Ricker(15.0)),
    )
    with quietly():
        result = wc.simulate(model, source, [(2900, 207)], 1.6, method=method, boundaries=wc.Boundaries(width=20))
    return misfit(result.traces["p"], wc.analytic.acoustic(source, [(2900, 207)], result.times, 2000)), result.stats


@pytest.mark.parametrize(
    ("order", "spacing", "gain"), [(4, 5.0, 1.8), (8, 12.5, 3), (12, 16.0, 3), (16, 20.0, 2), (8, 3.0, 0.9)]
)
def test_optimised_taps_lower_the_error(order, spacing, gain):
    assert long_line(wc.FD(order), spacing)[0] < long_line(wc.FD(order, optimised=False), spacing)[0] / gain


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("accuracy", [0.03, 0.01, 0.001])
def test_a_requested_accuracy_is_met_without_waste(accuracy, staggered):
    assert accuracy / 4 < long_line(wc.FD(staggered=staggered, accuracy=accuracy))[0] < accuracy


def test_a_step_that_only_taylor_taps_allow_is_taken_with_those():
    shot = (wc.Model(2000, shape=(60, 60), spacing=14), wc.PressureSource((400, 400), wc.Ricker(15.0)), [(90, 90)], 0.5)
    plain = wc.FD(optimised=False)
    dt = 0.999 * wc.plan(*shot, method=plain).dt_limit
    assert wc.plan(*shot).dt_limit < dt
    np.testing.assert_array_equal(*(stacked(wc.simulate(*shot, dt=dt, method=method)) for method in (wc.FD(), plain)))


@pytest.mark.parametrize(("shape", "vs"), [((400, 300), None), ((400, 300), 1150), ((170, 75, 75), None)])
def test_skipping_the_unreached_changes_only_round_off(shape, vs):
    model, ndim = wc.Model(lambda *x: 2000 + x[-1], vs, 2000, shape=shape, spacing=10), len(shape)
    make = (lambda at, wavelet: wc.Force(at, wavelet, [1] * ndim)) if vs else wc.PressureSource
    source = make([403] * ndim, wc.Ricker(10.0, 0.02))  # an abrupt start
    # Sources far below round-off, in opposite corners, leave nothing to skip.
    faint = [make(corner, wc.Ricker(10.0, 0.02, 1e-40)) for corner in (model.lower, model.upper)]
    options = {"boundaries": wc.Boundaries(top="free", width=6), "dtype": "float64", "snapshots": [0.2]}
    with quietly():
        skipped, whole = (
            wc.simulate(model, sources, [[700] * ndim], 0.2, **options) for sources in (source, [source, *faint])
        )
    assert (stacked(skipped.snapshots) == 0).mean() > 0.02
    assert (
        np.abs(stacked(skipped.snapshots) - stacked(whole.snapshots)).max()
        < 1e-14 * np.abs(stacked(whole.snapshots)).max()
    )


@pytest.mark.parametrize(
    ("size", "top", "duration"),
    [((3000, 2000), "free", 1.1), ((3000, 2000), "absorbing", 2.5), ((1500, 600, 600), "free", 0.7)],
)
def test_skipping_what_no_receiver_will_hear_costs_little_of_the_accuracy(size, top, duration):
    """A snapshot needs the whole field, so the run that takes one skips nothing."""
    model = wc.Model(lambda *x: 2000 + x[-1] / 2, shape=np.floor_divide(size, 25) + 1, spacing=25)
    receivers = np.multiply(size, [[0.7], [0.75]])
    shot = (model, wc.PressureSource(np.multiply(size, 0.2), wc.Ricker(10.0)), receivers, duration)
    options = {"method": wc.FD(accuracy=0.001), "boundaries": wc.Boundaries(top=top)}
    skipped, whole = (wc.simulate(*shot, **options, **more).traces["p"] for more in ({}, {"snapshots": [0.1]}))
    assert 0 < max(map(wc.analytic.misfit, skipped, whole)) < 1e-4


def thin_fast_bed(*x):
    return np.where(np.abs(x[-1] - 500) < 15, 5500.0, 1600.0)


def fast_lens(*x):
    return 1700 + 3000 * np.exp(-((x[0] - 900) ** 2 + (x[-1] - 400) ** 2) / 200**2)


@pytest.mark.parametrize(
    ("speed", "size", "sides", "duration"),
    [
        (2000.0, (1500, 1400, 1300), "absorbing", 1.0),
        (2000.0, (6000, 5000), "absorbing", 2.8),
        (fast_lens, (1800, 900, 700), "rigid", 0.8),
        (thin_fast_bed, (5000, 900), "absorbing", 1.6),
        (fast_lens, (3000, 1500), "free", 1.5),
    ],
    ids=["cube", "square", "lens", "head wave", "walls"],
)
def test_skipping_by_first_arrivals_holds_along_diagonals_and_fast_paths(threads, speed, size, sides, duration):
    """A coarse grid has the fastest short waves. Only the head wave reaches the far receiver of its case."""
    model, ndim = wc.Model(speed, shape=np.floor_divide(size, 20) + 1, spacing=20), len(size)
    sources = [
        wc.PressureSource(np.multiply(size, 0.15), wc.Ricker(12.0)),
        wc.PressureSource(np.multiply(size, [0.4, 0.7, 0.2][:ndim]), wc.Ricker(9.0, 0.3), spread=30),
    ]
    shot = model, sources, np.multiply(size, [[0.3], [0.6], [0.85]]), duration
    options = {"method": wc.FD(accuracy=0.02), "boundaries": wc.Boundaries(top="free", left=sides, bottom=sides)}
    runs = []
    for count, more in ((1, {}), (3, {}), (2, {"snapshots": [0.1]})):
        threads(count)
        with quietly():
            runs.append(wc.simulate(*shot, **options, **more))
    assert "conventional" in runs[0].stats.method
    skipped, threaded, whole = (run.traces["p"] for run in runs)
    np.testing.assert_array_equal(skipped, threaded)
    assert 0 < max(map(wc.analytic.misfit, skipped, whole)) < 2e-4


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (wc.FD(16), {}),
        (wc.FD(), {"vs": [600, 1500], "qp": 80, "qs": 40, "reference_frequency": 10}),
        (wc.FD(4), {"vs": [0, 1500], "rho": [1000, 2300], "spacing": 12}),
        (wc.Spline(), {"vs": [900, 1500], "spacing": 10}),
    ],
    ids=["conventional", "graded", "sea", "spline"],
)
def test_by_default_that_skipping_changes_traces_by_round_off_alone(method, options, dtype):
    model = wc.LayeredModel([1600, 2800], interfaces=[203], size=(3000, 2600), **{"rho": 2000, "spacing": 14} | options)
    wavelet = wc.Ricker(6.0)
    source = wc.Force((900, 700), wavelet, (1, 1)) if "vs" in options else wc.PressureSource((900, 700), wavelet)
    shot, more = (model, source, [(200, 30), (500, 300)], 1.3), {"boundaries": wc.Boundaries("free"), "record": "p"}
    with quietly():
        skipped, whole = (
            wc.simulate(*shot, method=method, dtype=dtype, snapshots=times, **more).traces["p"]
            for times in (None, [0.1])
        )
    assert np.abs(skipped - whole).max() < 20 * np.finfo(dtype).eps * np.abs(whole).max()


@pytest.mark.parametrize("staggered", [False, True])
def test_a_stated_accuracy_holds_for_reflections_from_beds_finer_than_the_grid(staggered):
    """Plain means over its cells would weaken them by several percent."""
    beds = gaussian_filter(np.random.default_rng(0).standard_normal((301, 201)), (30, 4))
    model = wc.Model(2000 * (1 + 0.3 * beds / np.abs(beds).max()), spacing=5)
    shot = model, wc.PressureSource((300, 100), wc.Ricker(10.0)), wc.line((600, 100), (1400, 100), 3), 1.4
    methods = wc.FD(staggered=staggered, accuracy=0.01), wc.FD()
    found, fine = (wc.simulate(*shot, method=method, sample_interval=0.004) for method in methods)
    assert max(map(wc.analytic.misfit, found.traces["p"], fine.traces["p"])) < 0.01


@pytest.mark.parametrize("contrast", [0.0, 0.3])
def test_a_stated_accuracy_holds_on_free_ground_over_thin_beds(contrast):
    beds = gaussian_filter(np.random.default_rng(0).standard_normal((301, 201)), (30, 4))
    vs = np.linspace(1000, 1800, 201) * (1 + contrast * beds / np.abs(beds).max())
    model, ground = wc.Model(1.8 * vs, vs, 1500 + vs / 2, spacing=4), wc.Boundaries(top="free")
    shot = model, wc.Force((250, 200), wc.Ricker(5.0), (1, 1)), wc.line((500, 0), (1100, 300), 3), 1.6
    methods = wc.FD(accuracy=0.01), wc.FD()
    found, fine = (wc.simulate(*shot, method=method, boundaries=ground, sample_interval=0.004) for method in methods)
    assert "rows" in found.stats.method
    assert max(map(wc.analytic.misfit, stacked(found), stacked(fine))) < 0.01


@pytest.mark.parametrize("staggered", [False, True])
def test_sharpened_means_are_stable_around_fast_specks(staggered):
    vp = np.kron(np.where(np.random.default_rng(0).random((20, 20)) < 0.3, 6000.0, 1000.0), np.ones((6, 6)))
    shot = wc.Model(vp, spacing=2), wc.PressureSource((101, 97), wc.Ricker(20.0)), [(180, 60)], 3.0
    with quietly():
        result = wc.simulate(
            *shot, method=wc.FD(accuracy=0.05, staggered=staggered), boundaries=wc.Boundaries(*["free"] * 4)
        )
    early, late = (np.abs(half).max() for half in np.array_split(result.traces["p"][0], 2))
    assert late < 2 * early


def reflection(order, width, source, receivers, size, duration, margin, vs=None, **options):
    """The worst receiver's departure, in dB, from a run whose faces are `margin` metres further out."""

    def run(pad, width):
        model = wc.LayeredModel(2500, vs, 2000, size=np.add(size, 2 * pad), origin=-pad, spacing=10)
        with quietly():
            result = wc.simulate(
                model,
                source,
                receivers,
                duration,
                method=wc.FD(order, **options),
                boundaries=wc.Boundaries(width=width),
                dt=1e-3,
                correct_dispersion=False,
            )
        return stacked(result)

    small, large = run(0, width), run(margin, 20)
    return 20 * np.log10((np.abs(small - large).max(axis=(1, 2)) / np.abs(large).max(axis=(1, 2))).max())


WAVELET = wc.Ricker(20.0)


@pytest.mark.parametrize("order", [2, 4, 8, 10])
@pytest.mark.parametrize(("width", "level"), [(10, -90), (20, -105)])
def test_reflections(order, width, level):
    receivers = wc.line((0, 500), (2000, 500), 201)
    assert (
        reflection(order, width, wc.PressureSource((1000, 1000), WAVELET), receivers, (2000, 2000), 1.3, 1000) < level
    )


def test_reflections_at_grazing_incidence():
    receivers = wc.line((0, 50), (2000, 50), 201)
    assert reflection(8, None, wc.PressureSource((1000, 50), WAVELET), receivers, (2000, 600), 0.9, 1200) < -100


def test_reflections_in_3d():
    receivers = wc.line((0, 200, 100), (400, 200, 100), 41)
    assert reflection(8, 10, wc.PressureSource((200, 200, 200), WAVELET), receivers, (400,) * 3, 0.33, 240) < -85


def test_reflections_on_the_staggered_grid():
    receivers = wc.line((0, 250), (1000, 250), 51)
    assert (
        reflection(8, 10, wc.PressureSource((500, 500), WAVELET), receivers, (1000, 1000), 0.9, 700, staggered=True)
        < -80
    )
    assert (
        reflection(8, 10, wc.Force((500, 500), wc.Ricker(12.0), (0.6, 0.8)), receivers, (1000, 1000), 1.1, 900, vs=1440)
        < -70
    )


def test_a_band_far_below_the_grids_keeps_taylors_taps():
    shot = wc.Model(2000, shape=(41, 41), spacing=10), wc.PressureSource((100, 100), wc.Ricker(0.02)), [], 150
    assert wc.plan(*shot).dt_limit == wc.plan(*shot, method=wc.FD(optimised=False)).dt_limit
