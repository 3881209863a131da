"""The table of properties, and `model.at`."""

import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import wavecore as wc
from christoffel import rotated
from wavecore.numerics.grid import Grid
from wavecore.support.digests import digest

SHALE = wc.thomsen(3000, 1500, 2300, 0.2, 0.1)
SQUARE = [(0, 0), (400, 0), (400, 300), (0, 300)]


@pytest.mark.parametrize(
    "model",
    [
        wc.Model(lambda x, z: 2800 + z, 1500, 2300, shape=(41, 31), spacing=10),
        wc.LayeredModel([1500, 3000], [0, 1500], [1000, 2300], interfaces=[100], size=(400, 300)),
        wc.RadialModel([0, 1000], 3000, 1500, 2300),
        wc.BlockModel([wc.Block(SQUARE, 3000, 1500, 2300)]),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_kind_of_model_gives_its_medium(model):
    one, many = model.at((100, 200)), model.at(np.full((4, 3, 2), (100, 200)))
    assert (one.vp, one.vs, one.rho) == (3000, 1500, 2300) and many.rho.shape == (4, 3)
    np.testing.assert_allclose(many.stiffness[3, 2], wc.thomsen(3000, 1500, 2300))
    assert model.at(np.empty((0, 2))).vp.shape == (0,)
    with pytest.raises(wc.InputError, match=r"point 1 at \(100, -5\) is outside"):
        model.at([(100, 200), (100, -5)])
    with pytest.raises(wc.InputError, match=r"shape \(\.\.\., 2\)"):
        model.at([(1, 2, 3)])
    with pytest.raises(AttributeError, match="no property 'vq'. Known: vp"):
        _ = one.vq


def test_stiffness_in_3d_is_six_by_six():
    stiffness = wc.Model(3000, 1500, 2000, shape=(3, 3, 3), spacing=10).at((5, 5, 5)).stiffness
    assert stiffness.shape == (6, 6)
    assert (stiffness[1, 1], stiffness[0, 2], stiffness[5, 5], stiffness[0, 3]) == (1.8e10, 9e9, 4.5e9, 0)


@pytest.mark.parametrize(
    "model",
    [
        wc.Model.anisotropic(SHALE, 2300, shape=(41, 31), spacing=10),
        wc.Model.anisotropic(np.broadcast_to(SHALE, (45, 35, 3, 3)), 2300, spacing=10).crop(0, (400, 300)),
        wc.LayeredModel.anisotropic([SHALE], 2300, size=(400, 300)),
    ],
)
def test_stiffness_reaches_points_and_cells(model):
    np.testing.assert_allclose(model.at([(123, 45)]).stiffness, [SHALE])
    grid = Grid((5, 4), (25.0, 25.0), (0.0, 0.0))
    (means,) = model.cell_means(lambda material: material.stiffness[..., 0, 0], grid, grid.box, [(0.5, 0)], float)
    np.testing.assert_allclose(means, np.full((5, 4), SHALE[0, 0]))


LOSSES = {"qp": 40, "qs": 20, "reference_frequency": 5.0}
KINDS = {
    "grid": lambda **given: wc.Model(3000, 1500, 2300, shape=(41, 31), spacing=10, **given),
    "matrices": lambda **given: wc.Model.anisotropic(SHALE, 2300, shape=(41, 31), spacing=10, **given),
    "Thomsen": lambda **given: wc.Model.from_thomsen(3000, 1500, 2300, 0.2, 0.1, shape=(41, 31), spacing=10, **given),
    "layers": lambda **given: wc.LayeredModel(3000, 1500, 2300, size=(400, 300), **given),
    "anisotropic layers": lambda **given: wc.LayeredModel.anisotropic([SHALE], 2300, size=(400, 300), **given),
    "disc": lambda **given: wc.RadialModel([0, 1000], 3000, 1500, 2300, **given),
    "blocks": lambda **given: wc.BlockModel([wc.Block(SQUARE, 3000, 1500, 2300, **given)]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_takes_q(kind):
    make = KINDS[kind]
    assert make().at((100, 200)).qp == np.inf
    found = make(**LOSSES).at([(100, 200)])
    assert (found.qp, found.qs, make(**LOSSES).reference_frequency) == (40, 20, 5)
    variants = [{}, LOSSES, *(LOSSES | {name: 0.9 * value} for name, value in LOSSES.items())]
    assert len({digest(list(make(**given).contents())) for given in variants}) == len(variants)
    for change, message in (
        ({"reference_frequency": None}, "give reference_frequency"),
        ({"reference_frequency": -1}, "must be positive"),
        ({"qp": 0.02}, "qp is 0.02 .* Is this 1 / Q"),
        ({"qs": 0}, "qs is 0"),
        ({"qs": np.nan}, "qs is nan"),
        ({"qp": 100}, "bulk Q is negative"),
        ({"qp": None}, "bulk Q is negative"),
    ):
        with pytest.raises(wc.InputError, match=message):
            make(**LOSSES | change)


def test_q_that_would_do_nothing_is_not_passed_over():
    with pytest.raises(wc.InputError, match="qs but no vs"):
        wc.Model(2000, shape=(9, 9), spacing=10, **LOSSES)
    model, source = KINDS["grid"](qp=40, reference_frequency=5), wc.Force((50, 50), wc.Ricker(5.0), (0, 1))
    assert "qp but no qs" in wc.plan(model, source, [], 1).warnings[0]
    with pytest.raises(wc.InputError, match="qp is so far below qs"):
        wc.plan(
            wc.LayeredModel(2000, 1500, 2000, size=(900, 900), qp=5, qs=500, reference_frequency=1e4), source, [], 1
        )


def test_q_is_cropped_resampled_and_drawn(tmp_path):
    qs = np.where(np.indices((41, 31))[1] % 2, 10.0, np.inf)
    model = wc.Model(3000, 1500, 2300, spacing=10, qp=2 * qs, qs=qs, reference_frequency=5)
    assert model.crop(0, (200, 200)).at((10, 10)).qs == 10
    coarse = model.resample(20).at((100, 100))
    assert (coarse.qp, coarse.qs) == pytest.approx((40, 20))
    labels = {
        bar.get_ylabel() for axes in wc.RadialModel.prem().plot(tmp_path / "a.png").axes for bar in axes.child_axes
    }
    assert {"Qp", "Qs"} < labels


def test_thomsen_in_3d():
    vti = wc.thomsen(3000, 1500, 2300, 0.2, 0.1, gamma=0.15)
    assert (vti[0, 0] / vti[2, 2], vti[5, 5] / vti[3, 3], vti[0, 1]) == pytest.approx(
        (1.4, 1.3, vti[0, 0] - 2 * vti[5, 5])
    )
    turn = Rotation.from_euler("yz", [35, 70], degrees=True).as_matrix()
    np.testing.assert_allclose(wc.thomsen(3000, 1500, 2300, 0.2, 0.1, 35, 0.15, 70), rotated(vti, turn), atol=1e-3)
    in_plane = wc.thomsen(3000, 1500, 2300, 0.2, 0.1, 35, ndim=3)[np.ix_(*[[0, 2, 4]] * 2)]
    np.testing.assert_allclose(in_plane, wc.thomsen(3000, 1500, 2300, 0.2, 0.1, 35), atol=1e-3)


def test_parameters_and_matrices_give_one_model(tmp_path):
    random, shape = np.random.default_rng(0), (9, 8, 7)
    given = {name: random.uniform(0.05, 0.2, shape) for name in ("epsilon", "delta", "gamma")}
    given |= {name: random.uniform(0, 180, shape) for name in ("tilt", "azimuth")}
    np.save(tmp_path / "c.npy", stiffness := wc.thomsen(3000, 1500, 2300, **given))
    for name, values in given.items():
        np.save(tmp_path / f"{name}.npy", values)
    files = {name: tmp_path / f"{name}.npy" for name in given}
    lazy, whole = (
        wc.read_model(3000, 1500, 2300, spacing=10, **files),
        wc.Model.anisotropic(tmp_path / "c.npy", 2300, spacing=10),
    )
    points = lazy.grid.points()[2:, :, 1:]
    first, second = (model.crop((20, 0, 10), 100).at(points) for model in (lazy, whole))
    for found in (first, second):
        np.testing.assert_allclose(found.stiffness, stiffness[2:, :, 1:], atol=1e-3)
    np.testing.assert_allclose([first.vp, first.vs], [second.vp, second.vs], 0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wc.Model.anisotropic(SHALE, 2300, shape=(5, 5, 5), spacing=1), "ndim=3"),
        (lambda: wc.Model.anisotropic(-np.eye(6), 2300, shape=(5, 5, 5), spacing=1), "not positive definite"),
        (lambda: wc.Model.anisotropic(np.ones((4, 4, 4, 6, 6)), np.ones((4, 4)), spacing=1), "rho has shape"),
        (lambda: wc.Model.from_thomsen(1500, 0, 1000, 0.1, shape=(5, 5), spacing=1), "a fluid is isotropic"),
        (lambda: wc.Model.from_thomsen(3000, 1500, 2300, -0.4, 0.3, shape=(5, 5), spacing=1), "no solid"),
        (lambda: wc.Model.from_thomsen(3000, 1500, 2300, 0.1, -0.5, shape=(5, 5), spacing=1), "delta is -0.5 at index"),
        (lambda: wc.Model.from_thomsen(3000, 1500, 2300, np.nan, shape=(5, 5), spacing=1), "epsilon is nan"),
        (lambda: wc.Model.from_thomsen(3000, 1500, 2300, 0.1, azimuth=30, shape=(5, 5), spacing=1), "x-z plane"),
        (lambda: wc.Model.from_thomsen(3000, 1500, 2300, shape=(5, 5), spacin=1), "did you mean 'spacing'"),
        (lambda: wc.RadialModel([0, 9], 3000, 0, vsh=1500), "only one of vs and vsh"),
        (lambda: wc.RadialModel([0, 9], 3000, 1500, vph=-3100), "vph must be finite and positive"),
        (lambda: wc.RadialModel([0, 9], 3000, 0, eta=0.9), "vph must be vp, and eta 1"),
    ],
)
def test_impossible_anisotropy_is_refused(make, message):
    with pytest.raises(wc.InputError, match=message):
        make()


def test_prem_is_the_published_table(data):
    table, ours = wc.read_radial(data / "models/prem.nd", reference_frequency=1), wc.RadialModel.prem(anisotropy=False)
    # The table has no row on the jump in Q at 80 km.
    points = ours.position(np.r_[1e3:60e3:2e3, 81e3:6370e3:3e3], 0)
    for name, tolerance in {"vp": 4e-4, "vs": 4e-4, "rho": 4e-4, "qp": 0.01, "qs": 0.01}.items():
        np.testing.assert_allclose(getattr(ours.at(points), name), getattr(table.at(points), name), tolerance)
    # The anisotropic speeds are those whose Voigt mean is the isotropic one.
    stiffness = wc.RadialModel.prem().flatten((3, 3, 3), 1e5).at((0, 0, 1e5)).stiffness
    shear = (np.trace(stiffness[:3, :3]) - stiffness[:3, :3].sum() / 3 + 2 * np.trace(stiffness[3:, 3:])) / 10
    plain = ours.at((0, 1e5))
    assert np.sqrt(shear / plain.rho) == pytest.approx(plain.vs, rel=3e-3) and stiffness[5, 5] > 1.03 * stiffness[3, 3]


def _sea_over_shale(tilt=0.0, ndim=2):
    return wc.thomsen([1500, 3000], [0, 1700], [1000, 2200], [0, 0.2], [0, 0.1], tilt, ndim=ndim)


@pytest.mark.parametrize("ndim", [2, 3])
def test_round_off_leaves_water_a_fluid(ndim):
    clean, shear = _sea_over_shale(ndim=ndim), np.arange(ndim, 3 * (ndim - 1))
    noisy = clean.copy()
    noisy[0, shear, shear] += 2e-7
    layer = (np.arange(16) > 7).astype(int) + np.zeros((16,) * ndim, int)
    source = wc.PressureSource((40,) * ndim, wc.Ricker(10))
    traces = []
    for stiffness in (clean, noisy):
        model = wc.Model.anisotropic(stiffness[layer], np.array([1000, 2200])[layer], spacing=10)
        assert model.at((0,) * ndim).vs == 0
        traces.append(wc.simulate(model, source, [(110,) * (ndim - 1) + (30,)], 0.25, record="p").traces["p"])
    np.testing.assert_allclose(*traces, atol=1e-5 * np.abs(traces[0]).max())


def test_water_may_be_tilted_with_the_rock():
    for tilt in range(5, 90, 5):
        given = {"interfaces": [95], "size": (400, 300), "qp": 60, "qs": 30, "reference_frequency": 10}
        assert wc.LayeredModel.anisotropic(_sea_over_shale(tilt), [1000, 2200], **given).at((0, 0)).vs == 0


@pytest.mark.parametrize("shape", [(11, 9), (11, 9, 7)])
def test_a_stiffness_model_keeps_what_it_was_given(shape):
    rho = np.full(shape, 2200.0)
    stiffness = wc.thomsen(3000, 1500, rho, 0.2, 0.1, ndim=len(shape))
    model, expected = wc.Model.anisotropic(stiffness, rho, spacing=10), stiffness.flat[0]
    rho *= 2
    stiffness *= 2
    found = model.at((0,) * len(shape))
    assert (found.rho, found.stiffness[0, 0]) == (2200, expected)


def test_a_huge_q_is_no_loss():
    source, grid = wc.Force((200, 150), wc.Ricker(10), (0, 1)), {"shape": (41, 31), "spacing": 10}
    for quality in (1e17, np.inf):
        model = wc.Model(3000, 1700, 2200, **grid, qp=quality, qs=quality, reference_frequency=10)
        assert [wc.plan(each, source, [(50, 50)], 0.1).mechanisms for each in (model, model.resample(8))] == [0, 0]
    layer = (np.indices(grid["shape"])[1] > 9).astype(int)
    vp, vs, rho, qp, qs = np.array([[1500, 3000], [0, 1700], [1000, 2200], [np.inf, 60], [1, 30]])[:, layer]
    found = wc.Model(vp, vs, rho, spacing=10, qp=qp, qs=qs, reference_frequency=10).resample(8).at([(0, 0), (0, 250)])
    assert found.qp.tolist() == pytest.approx([np.inf, 60])


@pytest.mark.parametrize(
    ("water", "rock", "is_warned"), [({"qp": 900}, {"qp": 60, "qs": 30}, False), ({}, {"qp": 30}, True)]
)
def test_only_a_solid_block_can_lack_qs(water, rock, is_warned):
    blocks = [wc.Block(SQUARE, 1500, rho=1000, **water), wc.Block(np.add(SQUARE, (0, 300)), 3000, 1700, 2200, **rock)]
    model = wc.BlockModel(blocks, reference_frequency=10)
    with warnings.catch_warnings(action="ignore"):
        found = wc.plan(model, wc.PressureSource((200, 100), wc.Ricker(5)), [(100, 100)], 0.1).warnings
    assert any("no qs" in warning for warning in found) == is_warned
