"""Long runs and hard media."""

import numpy as np
import pytest

import wavecore as wc
from support import RICKER, late_share, quietly, stacked, subjects

CLOSED = wc.Boundaries("free", "rigid", "rigid", "free", "free", "rigid")
NOISE = wc.Wavelet(np.r_[0, np.random.default_rng(5).normal(size=40), 0], 0.002)


def run_steps(model, source, receivers, steps, share=None, **options):
    with quietly():
        plan = wc.plan(model, source, receivers, 1.0, **options)
        dt = share * plan.dt_limit if share else plan.dt
        return wc.simulate(model, source, receivers, steps * dt, dt=dt, correct_dispersion=False, **options)


def assert_bounded(result):
    sizes = np.abs(stacked(result)).max(axis=(0, 1))
    assert 0 < sizes[len(sizes) // 2 :].max() < 5 * sizes[: len(sizes) // 4].max()


def rates(subject):
    return ["vx", "vz"] if subject.elastic else ["p"]


def dipole(subject, position):
    """Noise with no net push, which would make a closed box drift."""
    # Element methods would size their mesh for the noise; round-off seeds their fastest modes just as well.
    samples = NOISE.samples if "grid" in subject.supports else RICKER(np.arange(150) * NOISE.dt)
    return [
        subject.source(np.add(position, offset), wc.Wavelet(sign * samples, NOISE.dt))
        for offset, sign in ((0, 1), (17, -1))
    ]


@subjects("2D", "free", "rigid", slow="dfdm-elastic")
@pytest.mark.parametrize("boundaries", [CLOSED, wc.Boundaries(top="free", width=10)], ids=["closed", "open"])
def test_the_reported_limit_holds(subject, boundaries):
    model, source = subject.model((300, 260), 10.0), dipole(subject, (101.0, 77.0))
    options = {"method": subject.method, "boundaries": boundaries, "record": rates(subject)}
    assert_bounded(run_steps(model, source, [(33, 44), (290, 250)], 20_000, 0.99, **options))
    with quietly():
        limit = wc.plan(model, source, [], 1.0, **options).dt_limit
    with pytest.raises(wc.InputError, match=f"stable limit of {limit:.6g}"):
        wc.simulate(model, source, [], 1.0, dt=1.05 * limit, **options)


@pytest.mark.slow
@pytest.mark.parametrize("order", range(2, 17, 2))
@pytest.mark.parametrize("physics", ["conventional", "staggered", "elastic"])
def test_the_reported_limit_holds_at_every_order(order, physics):
    model = wc.Model(2000, 1150 if physics == "elastic" else None, 2000, shape=(24, 21), spacing=(10, 8))
    source = (
        wc.MomentTensor((101, 77), NOISE, np.eye(2)) if physics == "elastic" else wc.PressureSource((101, 77), NOISE)
    )
    options = {
        "method": wc.FD(order, physics == "staggered"),
        "boundaries": wc.Boundaries("free", "rigid", "free", width=8),
    }
    assert_bounded(run_steps(model, source, [(33, 44), (200, 150)], 20_000, 0.99, **options))


@subjects("3D", "free", "rigid")
def test_the_reported_limit_holds_in_3d(subject):
    model = subject.model((140, 130, 150), 10.0)
    options = {"method": subject.method, "boundaries": CLOSED, "record": rates(subject)}
    assert_bounded(run_steps(model, dipole(subject, (51.0, 77.0, 33.0)), [(33, 44, 120)], 3000, 0.99, **options))


def hard_medium(kind):
    vp, rho = np.full((41, 37), 2000.0), np.full((41, 37), 2000.0)
    if kind == "air":
        rho[20:23, 18:21] = 1.2
    elif kind == "light over heavy":
        vp[:, :15], rho[:, :15], vp[:, 15:], rho[:, 15:] = 5000, 300, 1500, 8000
    else:
        random = np.random.default_rng(3)
        vp, rho = random.uniform(1500, 4000, vp.shape), random.uniform(500, 5000, vp.shape)
    return vp, rho


@subjects("2D", "density", "free", "rigid", slow="dfdm")
@pytest.mark.parametrize("kind", ["air", "light over heavy", "random"])
def test_the_automatic_step_is_stable(subject, kind):
    vp, rho = hard_medium(kind)
    model = subject.model((400, 360), 10.0, vp=vp, rho=rho)
    options = {"method": subject.method, "boundaries": CLOSED, "record": rates(subject)}
    assert_bounded(
        run_steps(
            model,
            subject.source((101.0, 77.0), wc.Ricker(25.0 if "grid" in subject.supports else 8.0)),
            [(33, 44), (390, 250)],
            6000,
            **options,
        )
    )


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_the_step_is_stable_wherever_air_meets_water(share):
    model = wc.LayeredModel([340, 1500], None, [1.2, 1000], interfaces=[30 + 2 * share], size=(60, 60), spacing=2)
    assert_bounded(run_steps(model, wc.PressureSource((20, 10), RICKER), [(40, 20)], 4000, 0.99))


@subjects("2D", "grid", "free", elastic=True)
@pytest.mark.parametrize(
    ("shape", "faces"),
    [((41, 2), ("free", "free")), ((41, 3), ("free", "rigid")), ((21, 16), ("free", "rigid", "free"))],
)
@pytest.mark.parametrize("vs", [80, 860])
def test_the_reported_limit_holds_in_thin_plates_and_free_corners(subject, shape, faces, vs):
    model, source = (
        wc.Model(1500, vs, 2000, shape=shape, spacing=2),
        wc.MomentTensor((21, 1), wc.Ricker(200.0), np.eye(2)),
    )
    assert_bounded(
        run_steps(model, source, [(30, 1)], 4000, 0.99, method=subject.method, boundaries=wc.Boundaries(*faces))
    )


LAYERS = {
    "water": ([1500, 3400], [0, 1900], [1020, 2500]),
    "soft": ([1000, 3500], [500, 2000], [1400, 2000]),
    "very soft": ([1200, 2000], [300, 1100], [1400, 2000]),
}


def assert_decays(subject, layers, steps, depth=215.0):
    vp, vs, rho = LAYERS[layers]
    medium = (vs if subject.elastic else None, rho if "density" in subject.supports else None)
    model = wc.LayeredModel(vp, *medium, interfaces=[depth], size=(600, 350), spacing=12.5)
    wavelet = wc.Ricker(2.5)
    source = wc.Force((210, 260), wavelet, (0.6, 0.8)) if subject.elastic else wc.PressureSource((210, 100), wavelet)
    receivers = wc.grid((0, 10), (600, 350), 3)
    # In float32, round-off of the static displacement keeps stirring a displacement method's fluid.
    dtype = "float64" if subject.name == "dfdm-elastic" else "float32"
    result = run_steps(
        model,
        source,
        receivers,
        steps,
        method=subject.method,
        boundaries=wc.Boundaries(top="free"),
        record=rates(subject),
        dtype=dtype,
    )
    sizes = [np.abs(part).max() for part in np.array_split(stacked(result), 10, axis=-1)]
    assert late_share(result) < 3e-3
    assert sizes[-1] < max(1.05 * min(sizes[3:]), 3e-5 * sizes[0])


@pytest.mark.slow
@subjects("2D", "free")
@pytest.mark.parametrize("layers", LAYERS)
def test_layers_under_a_free_surface_decay(subject, layers):
    if layers == "water" and subject.elastic and "fluid" not in subject.supports:
        pytest.skip("this method takes no fluid")
    if subject.name == "dfdm-elastic" and layers != "very soft":
        pytest.skip("the softest soil stands for the others, and water has a test of its own")
    assert_decays(subject, layers, 100_000 if subject.name == "fd-elastic" else 40_000)


@subjects("2D", "fluid", elastic=True)
@pytest.mark.slow
@pytest.mark.parametrize("depth", [212.5, 209.0, lambda x: 150 + x / 6], ids=["on a node", "above a node", "dipping"])
def test_any_sea_floor_decays(subject, depth):
    if "grid" not in subject.supports and not callable(depth):
        pytest.skip("a mesh follows the floor wherever it lies")
    # Over sloping rows a faint swirl of the water beats slowly, so its decay shows only in a longer run.
    assert_decays(subject, "water", 100_000 if subject.name == "fd-elastic" and callable(depth) else 40_000, depth)


@pytest.mark.slow
def test_elastic_marmousi2_decays(data):
    files = {name: data / f"models/marmousi2_marine_{name}_500x174_20m.f32" for name in ("vp", "vs", "rho")}
    model = wc.read_model(**files, shape=(500, 174), spacing=20)
    source, receivers = wc.PressureSource((5000, 40), wc.Ricker(3.5)), wc.grid((0, 100), (9980, 3460), (9, 5))
    result = run_steps(model, source, receivers, 100_000, boundaries=wc.Boundaries(top="free"))
    sizes = [np.abs(part).max() for part in np.array_split(stacked(result), 10, axis=-1)]
    assert sizes[-1] < 1e-3 * sizes[0]
    assert sizes[-1] < max(1.05 * min(sizes[3:]), 3e-5 * sizes[0])


@subjects("2D")
def test_a_diverging_run_stops_with_step_and_place(subject, monkeypatch):
    model, source = subject.model((500, 400), origin=(1000, 0)), subject.source((1200.0, 200.0), RICKER)
    limit = wc.plan(model, source, [], 1.0, method=subject.method).dt_limit
    monkeypatch.setattr("wavecore.driver.planning.choose_step", lambda problem, limit, dt: dt)
    monkeypatch.setattr("wavecore.problem.problem.Problem.band_limit", 0.0)
    with pytest.raises(wc.InstabilityError, match=r"by step (64|128) .* near \(-?\d.*\) m"):
        subject.run(model, source, [(1100, 100)], 1e4 * limit, dt=1.5 * limit)
