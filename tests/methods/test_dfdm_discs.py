"""DFDM on discs and whole Earths."""

import numpy as np
import pytest
from scipy import linalg

import wavecore as wc
from dfdm_blocks import dense_stiffness, operator_of
from support import RICKER, worst_misfit


def frequencies(model, method):
    solver, mass = operator_of(
        model, wc.Force(model.patches[-1].samples[8, 8], wc.Ricker(0.01), (1, 0)), method=method, dt=1e-3
    )
    stiffness, mass = dense_stiffness(solver, mass, 1e-3)
    return np.sqrt(np.abs(linalg.eigvalsh(stiffness / np.sqrt(np.outer(mass, mass)))))


def disc_blocks(spans, **medium):
    corners = 0.4 * np.array([(1, -1), (1, 1), (-1, 1), (-1, -1)])

    def petal(n):
        def mapping(s, t):
            angle, (start, stop) = np.pi / 2 * (n - 0.5 + t), corners[[n, (n + 1) % 4]]
            return [
                (1 - s) * (a + t * (b - a)) + s * round_
                for a, b, round_ in zip(start, stop, (np.cos(angle), np.sin(angle)), strict=True)
            ]

        return mapping

    return [wc.Block(geometry, **medium, spans=spans) for geometry in (corners, *map(petal, range(4)))]


def nearest_errors(found, exact):
    return [np.abs(found / value - 1).min() for value in exact]


@pytest.mark.parametrize(
    ("basis", "size", "error"),
    [("cholesky", 8, 1.7e-4), pytest.param("cholesky", 12, 3.1e-5, marks=pytest.mark.slow), ("position", 8, 6.7e-8)],
)
def test_a_free_disc(basis, size, error):
    found = frequencies(wc.BlockModel(disc_blocks(size - 4, vp=2, vs=1, rho=1)), wc.DFDM(4, basis, 0))
    assert nearest_errors(found, [4.33174254])[0] < 1.5 * error


@pytest.mark.slow
def test_a_disc_with_a_fluid_core():
    def shell(n):
        return lambda s, t: ((1 + s) * np.cos(np.pi / 2 * (n - 0.5 + t)), (1 + s) * np.sin(np.pi / 2 * (n - 0.5 + t)))

    blocks = disc_blocks(4, vp=1.2, rho=0.8) + [wc.Block(shell(n), 2, 1, 1, spans=(4, 7)) for n in range(4)]
    assert (
        max(
            nearest_errors(frequencies(wc.BlockModel(blocks), wc.DFDM(penalty=0)), [0.45799856, 1.23628848, 1.69919748])
        )
        < 2e-5
    )


@pytest.mark.slow
def test_a_uniform_disc_is_a_full_space_until_its_rim_answers():
    model = wc.RadialModel([0, 1500], 2000, 1150, 2000)
    source, receivers = wc.Force(model.position(1400, 20), RICKER, (0.6, 0.8)), model.position([900, 1000], [90, 200])
    result = wc.simulate(model, source, receivers, 0.9, record=["ur", "ut"])
    exact = wc.analytic.elastic(source, receivers, result.times, 2000, 1150, 2000)
    sin, cos = (f(np.radians([[90], [200]])) for f in (np.sin, np.cos))
    assert (
        worst_misfit(result, {"ur": sin * exact["ux"] - cos * exact["uz"], "ut": cos * exact["ux"] + sin * exact["uz"]})
        < 0.01
    )
    with pytest.raises(wc.InputError, match="outside the model"):
        wc.plan(model, source, [(1400, 100)], 1)


def test_the_built_in_ak135(data):
    table, model = np.loadtxt(data / "models/ak135.tvel", skiprows=2), wc.RadialModel.ak135()
    smooth = np.diff(table[:, 0]) > 0
    middles = 500 * (table[1:] + table[:-1])[smooth]
    material = model.sample(model.position(middles[:, 0], 33.0))
    np.testing.assert_allclose(np.c_[material.vp, material.vs, material.rho], middles[:, 1:], rtol=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "bound"),
    [(None, 0.002), pytest.param(3.1, 0.01, marks=pytest.mark.xfail(strict=True, reason="dispersion leaves 1.2%"))],
)
def test_surface_waves_go_round_a_disc_in_phase(points, bound):
    """They are slower than the mantle's S waves, and reach into it."""
    crust, mantle = (6000, 3500, 2700), (8000, 4500, 3300)
    model = wc.RadialModel([0, 35e3, 35e3, 1200e3], *np.transpose([crust, crust, mantle, mantle]))
    shot = model, wc.Force(model.position(10e3, 0), wc.Ricker(0.025), (0, 1)), model.position(0, [90, 150]), 2400
    found, finer = (
        wc.simulate(*shot, method=wc.DFDM(points_per_wavelength=own), record="ur", sample_interval=2)
        for own in (points, 5)
    )
    assert worst_misfit(found, finer) < bound


@pytest.mark.slow
def test_an_inner_core_s_long_end_spans_lengthen_the_step_at_little_cost(monkeypatch):
    shells = np.repeat([(12000, 6500, 5000), (9000, 0, 11000), (11000, 3600, 13000)], 2, axis=0)
    model = wc.RadialModel(1e3 * np.array([0, 2900, 2900, 5150, 5150, 6371]), *shells.T)
    source = wc.MomentTensor(model.position(3500e3, 0), wc.Ricker(0.008), np.eye(2))
    shot = model, source, model.position([0, 5200e3, 5900e3], [150, 60, 100]), 1600
    options = {"record": ["ur", "ut"], "sample_interval": 4}
    graded = wc.simulate(*shot, **options)
    monkeypatch.setattr("wavecore.methods.dfdm.spans._CORE_END_SPAN", 1.0)
    even = wc.simulate(*shot, **options)
    assert graded.stats.dt > 1.3 * even.stats.dt
    assert worst_misfit(graded, even) < 0.003


@pytest.mark.slow
def test_body_waves_in_ak135_arrive_when_taup_says():
    from obspy.taup import TauPyModel
    from scipy.signal import hilbert

    # From this depth the surface reflections come well after the direct waves. Further out, S merges with ScS.
    model, wavelet, angles = wc.RadialModel.ak135(), wc.Ricker(0.0125), [50, 60]
    source = wc.MomentTensor(model.position(600e3, 0), wavelet, [[0, 0], [0, 1]])
    result = wc.simulate(model, source, model.position(0, angles), 1400, record=["ur", "ut"], sample_interval=0.5)
    for phase, field in (("P", "ur"), ("S", "ut")):
        for angle, envelope in zip(angles, np.abs(hilbert(result.traces[field])), strict=True):
            due = TauPyModel("ak135").get_travel_times(600, angle, [phase])[0].time + wavelet.delay
            near = np.abs(result.times - due) < 40
            assert abs(result.times[near][envelope[near].argmax()] - due) < 1 / (8 * wavelet.frequency)
