"""Finite faults, their time functions, and SRF files."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import wavecore as wc
from support import quietly, stacked, worst_misfit
from wavecore.io.geography import in_degrees

ROCK = (5200, 3000, 2600)
RIGIDITY = ROCK[2] * ROCK[1] ** 2
CRUST = wc.LayeredModel(*ROCK, size=(7000, 6000, 5000))
STATIONS = [(6500, 5000, 1000), (500, 5500, 4000)]
FAULT = {"strike": 30, "dip": 60, "rake": 40, "length": 2000, "width": 1000, "slip": 0.5, "rupture_speed": 2500}


def summed(sources, points, times):
    parts = [wc.analytic.elastic(source, points, times, *ROCK) for source in sources]
    return {name: sum(part[name] for part in parts) for name in parts[0]}


@pytest.mark.parametrize(
    ("function", "unsmoothed"),
    [
        (
            wc.Triangle(0.6, 1.0, 2.0),
            lambda t: np.where(t < 0.3, 2 * (t / 0.6) ** 2, 1 - 2 * np.minimum(t / 0.6 - 1, 0) ** 2),
        ),
        (wc.Brune(1.5, 1.0, 2.0, 0.02), lambda t: 1 - (1 + 3 * np.pi * t) * np.exp(-3 * np.pi * t)),
    ],
    ids=["triangle", "brune"],
)
def test_time_functions_are_their_formulas_smoothed(function, unsmoothed):
    times = np.arange(0, 5, 5e-4)
    exact = gaussian_filter1d(2 * unsmoothed(np.maximum(times - 1, 0)), function.smoothing / 5e-4, truncate=7)
    np.testing.assert_allclose(function(times), exact, atol=1e-6)


@pytest.mark.parametrize("function", [wc.Triangle(0.3), wc.Brune(3.0)], ids=["triangle", "brune"])
def test_the_default_grid_carries_their_velocity(function):
    source = wc.MomentTensor((2000, 2000), function, [[1, 2], [2, -1]])
    result = wc.simulate(wc.LayeredModel(*ROCK, size=(7000, 5000)), source, [(6500, 4000), (500, 4500)], 3.0)
    assert worst_misfit(result, summed([source], result.receivers, result.times)) < 0.01


def test_a_fault_has_the_geometry_of_aki_and_richards():
    sources = wc.rectangular_fault(CRUST, (3000, 3000, 2500), **FAULT, rise_time=1, spacing=500, hypocentre=(-750, 250))
    whole = wc.MomentTensor.from_fault((0, 0, 0), wc.Triangle(1), 30, 60, 40, RIGIDITY * 0.5 * 2e6)
    np.testing.assert_allclose(sum(source.tensor for source in sources), whole.tensor)
    first = min(sources, key=lambda source: source.wavelet.delay)
    root = np.sqrt(3) / 2
    np.testing.assert_allclose(first.position, (3000 - 750 * root - 62.5, 3000 - 375 + 125 * root, 2500 + 250 * root))
    assert np.ptp([source.wavelet.delay for source in sources]) == pytest.approx(np.hypot(1500, 500) / 2500)


def test_a_rupture_in_3d():
    sources = wc.rectangular_fault(CRUST, (3000, 3000, 2500), **FAULT, rise_time=1.0, hypocentre=(-800, 0))
    assert len(sources) > 64
    result = wc.simulate(CRUST, sources, STATIONS, 4.0, sample_interval=0.04)
    assert worst_misfit(result, summed(sources, STATIONS, result.times)) < 0.01


@pytest.mark.parametrize(
    ("method", "rake"),
    [
        (wc.FD(), 40),
        (wc.Spline(), 90),
        (wc.DFDM(), 90),
        pytest.param(wc.Curvilinear(points_per_wavelength=45), 90, marks=pytest.mark.slow),
    ],
    ids=["fd", "spline", "dfdm", "curvilinear"],
)
def test_the_default_sub_faults_stand_for_a_continuous_rupture(method, rake):
    model, points = wc.LayeredModel(*ROCK, size=(9000, 7000)), [(8500, 6000), (500, 500)]
    fault = {"strike": 270, "dip": 35, "rake": rake, "width": 5000, "slip": [0.5, 1, 0.7], "hypocentre": (0, -2000)}
    fault |= {"rupture_speed": 2500, "rise_time": 0.8}
    sources, fine = (wc.rectangular_fault(model, (4500, 3500), **fault, spacing=step) for step in (None, 20))
    result = wc.simulate(model, sources, points, 5.0, method=method, sample_interval=0.04)
    assert worst_misfit(result, summed(fine, points, result.times)) < 0.01


def test_many_moments_under_hills_act_as_few_do(monkeypatch):
    model = wc.LayeredModel(*ROCK, size=(9000, 4000), elevation=lambda x: 400 * np.sin(x / 1200))
    fault = {"strike": 90, "dip": 35, "rake": 70, "width": 3000, "slip": 1, "rupture_speed": 2500, "rise_time": 0.8}
    shot = model, wc.rectangular_fault(model, (4500, 1500), **fault, spacing=30), [(8000, 500)], 4.0
    result = wc.simulate(*shot)
    monkeypatch.setattr("wavecore.methods.grid.velocity_stress._MANY_MOMENTS", 1000)
    monkeypatch.setattr("wavecore.driver.schedule._MANY_WAVELETS", 1000)
    assert worst_misfit(result, wc.simulate(*shot).traces) < 1e-3


@pytest.mark.parametrize("order", [4, 12])
def test_many_moments_beside_faces_in_3d_act_as_few_do_on_any_threads(order, threads, monkeypatch):
    model, random = wc.Model(*ROCK, shape=(64, 30, 21), spacing=200), np.random.default_rng(order)
    places = random.uniform(model.lower, model.upper, (80, 3))
    sources = [wc.MomentTensor(at, wc.Ricker(1.0), np.diag(random.normal(size=3)) + 1) for at in places]
    options = {"method": wc.FD(order), "boundaries": wc.Boundaries(top="free", left="rigid", width=6)}

    def run(count):
        threads(count)
        with quietly():
            return wc.simulate(model, sources, [(300, 500, 0), (9000, 4000, 3000)], 2.5, **options)

    result = run(1)
    np.testing.assert_array_equal(stacked(run(2)), stacked(result))
    monkeypatch.setattr("wavecore.methods.grid.velocity_stress._MANY_MOMENTS", 1000)
    assert worst_misfit(result, run(2).traces) < 1e-4


def write_srf(path, sources, version="2.0", blocks=1, slips=(50, 0, 0)):
    """Each slips as a triangle of 1 s, on 500 x 500 m."""
    places = np.array([source.position for source in sources])
    rates, rows = np.interp(np.arange(101) * 0.01, [0, 0.5, 1], [0, 2, 0]), []
    for source, latitude, longitude in zip(sources, *in_degrees(places[:, :2], (34, -118)), strict=True):
        start, stated = source.wavelet.delay + 2, " 3.0e5 2.6" * (version == "2.0")
        row = f"{longitude:.9f} {latitude:.9f} {source.position[2] / 1000} 30 60 2.5e9 {start} 0.01{stated}\n40"
        row += "".join(f" {slip} {101 * bool(slip)}" for slip in slips)
        rows.append(
            row + "".join(f" {v:.6e}" + "\n" * (n % 6 == 5) for s in slips if s for n, v in enumerate(s * rates))
        )
    body = "".join(f"POINTS {len(part)}\n" + "\n".join(part) + "\n" for part in np.array_split(rows, blocks))
    path.write_text(f"{version}\n# made for a test\nPLANE 1\n-118 34 4 2 2.0 1.0\n30 60 2.0 0 0.5\n{body}")
    return path


@pytest.mark.parametrize(("version", "blocks", "model"), [("1.0", 1, CRUST), ("2.0", 2, None)])
def test_an_srf_file_gives_the_same_rupture(tmp_path, version, blocks, model):
    made = wc.rectangular_fault(CRUST, (3000, 3000, 2500), **FAULT, rise_time=1, spacing=500, hypocentre=(-750, 250))
    path = write_srf(tmp_path / "fault.srf", made, version, blocks)
    read, times = wc.read_sources(path, origin=(34, -118), model=model, smoothing=1 / 12), np.arange(100) * 0.04
    exact, found = (summed(sources, STATIONS, times) for sources in (made, read))
    assert max(wc.analytic.misfit(found[name], exact[name]) for name in exact) < 2e-3
    assert read[0].wavelet.max_frequency == pytest.approx(made[0].wavelet.max_frequency, rel=0.05)


def test_srf_slip_across_the_rake_and_opening(tmp_path):
    point = [wc.MomentTensor((3000, 3000, 2500), wc.Triangle(1), np.eye(3))]
    path = write_srf(tmp_path / "point.srf", point, slips=(0, 30, 20))
    across, opening = (s.tensor * s.wavelet(99.0) for s in wc.read_sources(path, origin=(34, -118), model=CRUST))
    turned = wc.MomentTensor.from_fault((0, 0, 0), wc.Triangle(1), 30, 60, 130, RIGIDITY * 0.3 * 2.5e5)
    np.testing.assert_allclose(across, turned.tensor, rtol=1e-5)
    lam = ROCK[2] * ROCK[0] ** 2 - 2 * RIGIDITY
    np.testing.assert_allclose(np.linalg.eigvalsh(opening), np.array([lam, lam, lam + 2 * RIGIDITY]) * 5e4, rtol=1e-5)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-200].rpartition(" ")[0], "cut short"),
        (lambda text: text + " 1 2 3", "more numbers"),
        (lambda text: text.replace("2.5e9", "wide"), "wide"),
        (lambda text: text.replace("2.5e9", "0"), "positive area"),
        (lambda text: text.replace("2.0\n", "3.0\n", 1), "its version"),
        (lambda text: text.replace("3.0e5 2.6", "-1 -1"), "give the model"),
    ],
)
def test_damaged_srf_files_are_refused(tmp_path, damage, message):
    path = write_srf(tmp_path / "point.srf", [wc.MomentTensor((3000, 3000, 2500), wc.Triangle(1), np.eye(3))])
    path.write_text(damage(path.read_text()))
    with pytest.raises(wc.InputError, match=message):
        wc.read_sources(path, origin=(34, -118))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"width": 9000}, "the fault at .* outside the model"),
        ({"hypocentre": (1500, 0)}, "off the fault"),
        ({"rupture_speed": 2.5}, "km/s"),
        ({"slip": [1, 2]}, "2D array"),
        ({"spacing": 0.1}, "sub-faults"),
        ({"length": None}, "length"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(wc.InputError, match=message):
        wc.rectangular_fault(CRUST, (3000, 3000, 2500), rise_time=1, **FAULT | change)
