"""Anisotropic FD against Christoffel's equation, itself turned, and DFDM."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import christoffel
import wavecore as wc
from christoffel import ZINC
from support import NO_FORECASTS, RICKER, late_share, quietly, stacked, worst_misfit

pytestmark = NO_FORECASTS
SLOW = pytest.mark.slow
FREE_TOP = wc.Boundaries(top="free")
RHO = 2300.0
SHALE = wc.thomsen(2400, 1400, RHO, 0.25, 0.1, gamma=0.2)
ORTHORHOMBIC = SHALE * (1 + 0.1 * np.diag([1, -1, 0, 1, -1, 0]))
TURN = Rotation.from_euler("zyx", [25, 40, -15], degrees=True).as_matrix()


def full_space(stiffness, force, receivers, duration, margin=40.0, **losses):
    """The velocities, and the times."""
    points = np.array([force.position, *receivers])
    size, origin = np.ptp(points, axis=0) + 2 * margin, points.min(axis=0) - margin
    model = wc.LayeredModel.anisotropic([stiffness], RHO, size=size, origin=origin, **losses)
    # Layers in a uniform medium that has no backward wave, and a grid that keeps the test quick.
    options = {"boundaries": wc.Boundaries(absorber="pml"), "method": wc.FD(points_per_wavelength=5)}
    result = wc.simulate(model, force, receivers, duration, sample_interval=0.004, **options)
    return stacked(result), result.times


@pytest.mark.parametrize(
    ("stiffness", "ndim", "quality"),
    [
        (SHALE, 2, None),
        (wc.thomsen(2400, 1400, RHO, 0.25, 0.1, 35, ndim=3), 2, None),
        (wc.thomsen(2400, 1400, RHO, 0.25, 0.1, 35, ndim=3), 2, 15),
        pytest.param(ORTHORHOMBIC, 3, None, marks=SLOW),
        pytest.param(ORTHORHOMBIC, 3, 20, marks=SLOW),
        pytest.param(christoffel.rotated(ORTHORHOMBIC, TURN), 3, None, marks=SLOW),
    ],
    ids=["VTI", "tilted", "tilted with Q", "orthorhombic", "orthorhombic with Q", "triclinic"],
)
def test_against_the_sum_of_plane_waves(stiffness, ndim, quality):
    force = wc.Force([0] * ndim, RICKER, (0.6, 0.5, 0.6)[:: 4 - ndim], spread=14.0)
    receivers = np.array([(260, 40, 110), (30, 190, 170)])[:, :: 4 - ndim]
    losses = {"qp": quality, "qs": quality, "reference_frequency": 5.0}
    found, times = full_space(stiffness, force, receivers, 0.45, margin=60.0, **losses)
    exact = christoffel.velocities(stiffness, RHO, force, receivers, times, quality or np.inf, 5.0)
    assert max(map(wc.analytic.misfit, found, exact)) < 0.01


@SLOW
def test_shear_waves_split_as_christoffel_says():
    """Upwards through cracks that strike at 30 degrees."""
    stiffness, turn = wc.thomsen(2400, 1400, RHO, 0.15, 0.1, 90, 0.2, 30), np.radians(30)
    found, times = full_space(
        stiffness, wc.Force((0, 0, 0), RICKER, (1, 0, 0)), [(0, 0, 600), (0, 0, 1200)], 1.2, 100.0
    )
    slow, fast, _ = christoffel.phase_speeds(stiffness, RHO, [0, 0, 1])
    assert fast / slow == pytest.approx(np.sqrt(1.4))
    for speed, motion in ((slow, [np.cos(turn), np.sin(turn), 0]), (fast, [-np.sin(turn), np.cos(turn), 0])):
        near, far = np.fft.rfft(motion @ found, 1024)
        lag = np.fft.irfft(far * near.conj(), 16 * 1024).argmax() * times[1] / 16
        assert 600 / lag == pytest.approx(speed, rel=0.01)


@pytest.mark.parametrize(
    ("ndim", "losses"),
    [(2, {"qp": 24, "qs": 12}), pytest.param(3, {}, marks=SLOW), pytest.param(3, {"qp": 24, "qs": 12}, marks=SLOW)],
)
def test_a_tilted_medium_is_the_aligned_one_turned(ndim, losses):
    turn = TURN if ndim == 3 else Rotation.from_euler("y", 35, degrees=True).as_matrix()
    vector, receivers = np.array([0.6, 0.5 * (ndim - 2), 0.6]), np.array([(260, 40 * (ndim - 2), 110), (30, 0, 240)])
    own, found = slice(None, None, 4 - ndim), []
    for rotation in (np.eye(3), turn):
        force = wc.Force([0] * ndim, RICKER, (rotation @ vector)[own])
        stiffness, places = christoffel.rotated(ORTHORHOMBIC, rotation), (receivers @ rotation.T)[:, own]
        traces, _ = full_space(stiffness, force, places, 0.45, reference_frequency=5.0, **losses)
        found.append(rotation[own, own].T @ traces)
    assert max(map(wc.analytic.misfit, *found)) < 0.01


@pytest.mark.parametrize("size", [(300, 200), pytest.param((90, 70, 140), marks=SLOW)])
def test_an_isotropic_stiffness_changes_nothing(size):
    options = {
        "interfaces": [40, 90],
        "size": size,
        "qp": [np.inf, 40, 90],
        "qs": [0, 15, 50],
        "reference_frequency": 2,
    }
    plain = wc.LayeredModel([1500, 2000, 3000], [0, 900, 1700], [1000, 1900, 2400], **options)
    layers = plain.at([(*size[:-1], depth) for depth in (0, 50, 100)])
    source = wc.PressureSource([20] * len(size), wc.Ricker(5.0))
    shot = source, np.outer([0.3, 0.9], size), 0.5
    common = {"boundaries": wc.Boundaries("free", width=6, absorber="supergrid"), "record": ["p", "vx", "vz"]}
    with quietly():
        plan = wc.plan(plain, *shot, max_speed=3100, **common)
        first, second = (
            wc.simulate(model, *shot, plan=plan)
            for model in (plain, wc.LayeredModel.anisotropic(layers.stiffness, layers.rho, **options))
        )
    assert all(wc.analytic.misfit(second.traces[name], traces) < 1e-4 for name, traces in first.traces.items())


def tilted_stack(kind):
    upper, lower = wc.thomsen(2200, 1100, 2000, 0.25, 0.1, 30), wc.thomsen(3000, 1700, 2400, 0.15, 0.2, -50)
    losses = {"qp": [40, 90], "qs": [20, 60], "reference_frequency": 1.0}

    def bump(x):
        """Level at the sides, beyond which the methods would carry a slope on differently."""
        return np.exp(-(((x - 300) / 100) ** 2))

    if kind == "hills with Q":
        ground = {"elevation": lambda x: 50 * bump(x)}
        return wc.LayeredModel.anisotropic(
            [upper, lower], [2000, 2400], interfaces=[120], size=(600, 260), **ground, **losses
        )
    if kind == "sea":
        floor = [lambda x: 100 - 30 * bump(x)]
        return wc.LayeredModel.anisotropic(
            [wc.thomsen(1500, 0, 1000), upper], [1000, 2000], interfaces=floor, size=(600, 260)
        )
    tilt = 0 if kind == "level VTI" else lambda x, z: 20 + x / 12
    return wc.Model.from_thomsen(lambda x, z: 2200 + z, 1200, 2000, 0.25, 0.1, tilt, shape=(121, 53), spacing=5)


@pytest.mark.parametrize(
    "kind", ["level VTI", *(pytest.param(n, marks=SLOW) for n in ("turning", "sea", "hills with Q"))]
)
def test_fd_agrees_with_dfdm(kind):
    model = tilted_stack(kind)
    shot = (
        model,
        wc.MomentTensor((120, 160), wc.Ricker(7.0), [[1, 1], [1, 0]]),
        [*model.below_ground([350, 520], 20 if kind == "sea" else 5), (450, 200)],
        0.8,
    )
    fd, dfdm = (
        wc.simulate(*shot, method=m, boundaries=FREE_TOP, record=["vx", "vz", "p"], sample_interval=0.004)
        for m in (None, wc.DFDM())
    )
    assert fd.stats.method.startswith("FD")
    assert max(map(wc.analytic.misfit, *(stacked(result, ["vx", "vz"]) for result in (fd, dfdm)))) < 0.02
    assert wc.analytic.misfit(fd.traces["p"], dfdm.traces["p"]) < 0.02


def test_pressure_snapshots_agree_with_the_traces():
    times, source = np.arange(0.2, 0.42, 0.02), wc.Force((90, 90), RICKER, (1, 1))
    result = wc.simulate(
        tilted_stack("turning"), source, [(330, 150)], 0.42, record="p", sample_interval=0.02, snapshots=times
    )
    assert wc.analytic.misfit(result.snapshots["p"][:, 66, 30], result.traces["p"][0, 10:21]) < 0.01


@pytest.mark.parametrize(
    ("solid", "ndim", "tilt"),
    [
        ("zinc", 2, 30),
        ("delta above epsilon", 2, 0),
        pytest.param("zinc", 3, 0, marks=SLOW),
        pytest.param("delta above epsilon", 3, 30, marks=SLOW),
    ],
)
def test_backward_waves_decay(solid, ndim, tilt):
    """Both would make a PML grow."""
    stiffness, rho = (ZINC, 7100) if solid == "zinc" else (wc.thomsen(3000, 1500, RHO, 0.05, 0.3, ndim=3), RHO)
    turn = Rotation.from_euler("yz", [tilt, tilt * (ndim - 2)], degrees=True).as_matrix()
    shape = (17, 13) if ndim == 2 else (9, 8, 10)
    model = wc.Model.anisotropic(christoffel.rotated(stiffness, turn), rho, shape=shape, spacing=10)
    shot = model, wc.Force([30] * ndim, wc.Ricker(8.0), [1] * ndim), [[60] * ndim, [0] * ndim]
    with quietly():
        plan = wc.plan(
            *shot,
            1,
            method=wc.FD(8 if ndim == 2 else 4),
            boundaries=wc.Boundaries("free", width=14 if ndim == 2 else 7),
        )
        assert late_share(wc.simulate(*shot, 50_000 * plan.dt, plan=plan, correct_dispersion=False)) < 1e-3


@pytest.mark.parametrize("order", [4, 8])
def test_soft_mud_that_is_tilted_does_not_grow(order):
    """Its shear strain is all but fixed by the normal ones, which leaves the energy no margin."""
    model = wc.Model.from_thomsen(1600, 60, 1700, 0.25, 0.0, 40, shape=(25, 23), spacing=1)
    shot, walls = (model, wc.Force((3, 2), wc.Ricker(30.0), (1, 1)), [(20, 0), (0, 9)]), wc.Boundaries(*["free"] * 4)
    with quietly():
        sizes = np.abs(stacked(wc.simulate(*shot, 6.0, method=wc.FD(order), boundaries=walls))).max(axis=(0, 1))
    assert sizes[len(sizes) // 2 :].max() < 3 * sizes[: len(sizes) // 10].max()


def test_a_grid_that_is_too_coarse_is_left_to_dfdm():
    source = wc.Force((100, 100), RICKER, (0, 1))
    fine, coarse = (wc.Model.anisotropic(SHALE, RHO, shape=(41, 31), spacing=spacing) for spacing in (7, 25))
    assert [type(wc.plan(model, source, [], 1).method) for model in (fine, coarse)] == [wc.FD, wc.DFDM]


def test_radial_anisotropy_is_the_flat_one_near_the_pole():
    given = {"vp": 2400, "vs": 1400, "rho": RHO, "vph": 2800, "vsh": 1500, "eta": 0.9}
    disc = wc.RadialModel([0, 5000], **given)
    flat = disc.flatten((5, 5), 10).at((0, 0)).stiffness
    np.testing.assert_allclose(disc.at((0, 10)).stiffness, flat, atol=1e-3)
    assert flat[0, 0] == pytest.approx(RHO * 2800**2) and flat[0, 1] == pytest.approx(
        0.9 * RHO * (2800**2 - 2 * 1400**2)
    )
    whole = disc.flatten((5, 5, 5), 10).at((0, 0, 0)).stiffness
    turned = christoffel.rotated(whole, Rotation.from_euler("y", -40, degrees=True).as_matrix())
    np.testing.assert_allclose(disc.at(disc.position(100, 40)).stiffness, turned[np.ix_(*[[0, 2, 4]] * 2)], atol=1e-3)
    assert whole[5, 5] == pytest.approx(RHO * 1500**2)


def test_a_radially_anisotropic_disc_looks_alike_from_every_side():
    disc = wc.RadialModel(
        [0, 200, 200, 400], 2400, 1400, RHO, vph=[2800, 2800, 2400, 2400], qp=60, qs=30, reference_frequency=1
    )
    first, second = (
        wc.simulate(
            disc,
            wc.MomentTensor(disc.position(120, angle), wc.Ricker(5.0), np.eye(2)),
            [disc.position(0, angle + 70)],
            0.7,
        )
        for angle in (0, 37)
    )
    assert worst_misfit(first, second) < 0.02
