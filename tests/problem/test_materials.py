"""The table of properties, and `model.at`."""

import numpy as np
import pytest

import wavecore as wc
from wavecore.numerics.grid import Grid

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
