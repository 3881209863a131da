import numpy as np
import pytest

import wavecore as wc
from support import RICKER
from wavecore.analytic import misfit
from wavecore.numerics.grid import Grid
from wavecore.problem.wavelets import sample


def test_ricker():
    wavelet = wc.Ricker(8.0, amplitude=3.0)
    assert wavelet.delay == 1.5 / 8 and wavelet(wavelet.delay) == 3
    assert wavelet(wavelet.delay + 1 / (np.pi * 8 * np.sqrt(2))) == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("exact", [RICKER, wc.Gaussian(0.02), wc.MomentStep(0.02, amplitude=5)])
@pytest.mark.parametrize("dt", [0.0003, 0.008])
def test_sampled_wavelets_are_resampled_band_limited(exact, dt):
    sampled = wc.Wavelet(exact(np.arange(0, 0.32, dt)), dt)
    assert np.abs(sample([sampled], 0.00137, 900) - sample([exact], 0.00137, 900)).max() < 2e-5 * exact.amplitude
    assert sampled.max_frequency == pytest.approx(exact.max_frequency, rel=0.03)


def test_what_the_step_cannot_carry_is_filtered_out():
    times = np.arange(4000) * 1e-4
    noisy = wc.Wavelet(RICKER(times) + wc.Gaussian(0.03)(times) * np.sin(2 * np.pi * 990 * times), 1e-4)
    assert misfit(sample([noisy], 0.001, 400), sample([RICKER], 0.001, 400)) < 1e-4


@pytest.mark.parametrize(
    ("angles", "tensor"),
    [
        ((0, 90, 0), [[0, 1, 0], [1, 0, 0], [0, 0, 0]]),
        ((0, 45, 90), [[0, 0, 0], [0, -1, 0], [0, 0, 1]]),
        ((90, 90, 90), [[0, 0, 1], [0, 0, 0], [1, 0, 0]]),
        ((0, 0, 0), [[0, 0, -1], [0, 0, 0], [-1, 0, 0]]),
    ],
)
def test_fault_angles(angles, tensor):
    np.testing.assert_allclose(
        wc.MomentTensor.from_fault((0, 0, 0), RICKER, *angles, 2e15).tensor / 2e15, tensor, atol=1e-15
    )


def test_layouts():
    np.testing.assert_allclose(wc.line((0, 5), (30, 45), step=20), [(0, 5), (12, 21), (24, 37)])
    np.testing.assert_allclose(wc.line((0, 0), (0.3, 0), step=0.1)[:, 0], [0, 0.1, 0.2, 0.3])
    np.testing.assert_allclose(
        wc.grid((0, 0, 5), (10, 20, 5), step=10), [(x, y, 5) for x in (0, 10) for y in (0, 10, 20)]
    )
    shots = wc.moving_spread(wc.Force((0, 0), RICKER, (0, 1)), [(100, 5), (200, 5)], wc.line((-20, 0), (20, 0), 3))
    assert shots[1].sources[0].position == (200, 5) and shots[1].receivers.positions.tolist() == [
        [180, 5],
        [200, 5],
        [220, 5],
    ]


def test_cell_means():
    grid = Grid((3, 4), (10.0, 10.0), (0.0, 0.0))
    layered = wc.LayeredModel(2000, rho=[1000, 3000], interfaces=[lambda x: 12 + x / 2], size=(20, 30))
    (means,) = layered.cell_means(lambda m: m.rho, grid, grid.box, [(0, 0)], float)
    np.testing.assert_allclose(means, [[1000, 1600, 3000, 3000], [1000, 1000, 2600, 3000], [1000, 1000, 1600, 3000]])
    ramp = wc.Model(lambda x, z: 2000 + x + 3 * z, shape=(41, 41), spacing=5, origin=-50)
    for spacing in (2.0, 5.0, 15.0):
        grid = Grid((3, 4), (spacing, spacing), (0.0, 0.0))
        (means,) = ramp.cell_means(lambda m: m.vp, grid, grid.box, [(0.5, 0)], float)
        np.testing.assert_allclose(means, 2000 + spacing / 2 + grid.points() @ (1, 3))


def test_points_per_wavelength_regrids_the_model():
    model, source = wc.Model(2000, shape=(11, 11), spacing=80), wc.PressureSource((403, 391), RICKER)
    result = wc.simulate(model, source, [(700, 100)], 0.5, method=wc.FD(points_per_wavelength=8), snapshots=[0.2])
    assert result.snapshot_spacing == (10, 10)
    assert misfit(result.traces["p"], wc.analytic.acoustic(source, [(700, 100)], result.times, 2000)) < 1e-3
