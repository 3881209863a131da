"""Media with structure: reciprocity, reflection, a gradient, and the sea floor."""

import numpy as np
import pytest

import wavecore as wc
from support import NO_FORECASTS, RICKER, quietly, stacked, subjects
from wavecore.analytic import misfit

pytestmark = NO_FORECASTS


def rough(x, *rest):
    return 1.25 + 0.2 * np.sin(x / 70 + 1) * np.cos(rest[-1] / 55) + 0.05 * np.sin(sum(rest) / 90)


@subjects("2D", "free", slow="curvilinear")
def test_reciprocity(subject):
    dense = "density" in subject.supports
    rho = (lambda x, z: 1500 * rough(z, x)) if dense else 2000.0
    model = subject.model((600, 500), vp=lambda x, z: 2000 * rough(x, z), rho=rho)
    a, b = (141.3, 12.2), (488.8, 371.4)
    options = {"boundaries": wc.Boundaries(top="free"), "dtype": "float64"}
    if subject.elastic:
        there = subject.run(model, wc.Force(a, RICKER, (1, 0)), [b], 0.9, **options).traces["uz"]
        back = subject.run(model, wc.Force(b, RICKER, (0, 1)), [a], 0.9, **options).traces["ux"]
    else:
        # The source term is divided by the density at the source.
        there, back = (
            subject.run(model, subject.source(start), [end], 0.9, **options).traces["p"]
            * model.interpolate(np.array([start])).rho
            for start, end in ((a, b), (b, a))
        )
    assert misfit(there, back) < 2e-5


@subjects("2D", "density", elastic=False)
@pytest.mark.parametrize("depth", [400.0, 403.7])
def test_reflection_coefficient_of_a_density_step(subject, depth):
    # With equal speeds the coefficient is the same at every angle, so an image source is exact.
    source, above, below = subject.source((300.0, 200.0)), [(350.0, 100.0), (700.0, 250.0)], [(500.0, 650.0)]
    errors = []
    for spacing in (5.0, 2.5):
        model = wc.LayeredModel(2000, rho=[1000, 3000], interfaces=[depth], size=(800, 700), spacing=spacing)
        result = subject.run(model, source, above + below, 0.7)
        direct = wc.analytic.acoustic(source, above + below, result.times, 2000)
        image = wc.analytic.acoustic(subject.source((300.0, 2 * depth - 200)), above, result.times, 2000)
        errors.append(misfit(result.traces["p"][:2] - direct[:2], 0.5 * image))
    assert errors[1] < min(0.02, max(errors[0] / 3, subject.tolerance))
    assert misfit(result.traces["p"][2:], 1.5 * direct[2:]) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("depth", [100.0, 103.0])
def test_a_flat_interface_in_a_solid_is_second_order_wherever_it_lies(depth):
    def traces(method, spacing):
        model = wc.LayeredModel(
            [2000, 4000], [1000, 2300], [1900, 2600], interfaces=[depth], size=(1200, 400), spacing=spacing
        )
        source, options = (
            wc.Force((100, 40), wc.Ricker(5.0), (1, 1)),
            {"boundaries": wc.Boundaries("free", *["rigid"] * 3)},
        )
        return stacked(wc.simulate(model, source, [(1100, 0)], 1.5, method=method, sample_interval=0.01, **options))

    meshed = traces(wc.DFDM(points_per_wavelength=10), None)
    coarse, fine = (misfit(traces(wc.FD(), spacing), meshed) for spacing in (10, 2.5))
    assert fine < min(0.003, coarse / 12)


def test_constant_gradient():
    model = wc.Model(lambda x, z: 500 + 0.8 * z, shape=(601, 601), spacing=10)
    source, receivers = wc.PressureSource((3000, 3000), wc.Ricker(20, 0.25)), [(600, 1800), (1800, 1800), (3000, 1800)]
    with quietly():
        result = wc.simulate(model, source, receivers, 1.6, method=wc.FD(10), dt=1e-3)
    exact = wc.analytic.constant_gradient(source, receivers, result.times, 500, 0.8)
    peaks = np.abs(exact).max(axis=1)
    np.testing.assert_allclose(peaks, [0.01546, 0.01997, 0.02395], rtol=3e-3)
    assert (np.abs(result.traces["p"] - exact).max(axis=1) < 0.005 * peaks).all()


@subjects("2D", "fluid", elastic=True)
@pytest.mark.parametrize("floor", [300.0, 301.3])
def test_receivers_either_side_of_a_sea_floor(subject, floor):
    model = wc.LayeredModel([1500, 3400], [0, 1963], [1020, 2500], interfaces=[floor], size=(700, 600), spacing=2.5)
    offsets = np.array([-20, -10, -0.1, 0.1, 10, 20])
    source = wc.PressureSource((150, 130), wc.Ricker(6.0))
    result = subject.run(model, source, [(500, floor + offset) for offset in offsets], 0.9)
    ux, uz = result.traces["ux"], result.traces["uz"]
    # Normal motion is continuous. The water slips, so each side follows only its own medium.
    assert misfit(uz[2], uz[3]) < 0.05
    assert misfit(ux[2], ux[3]) > 0.5
    assert misfit(ux[2], 2 * ux[1] - ux[0]) < 0.15
    assert misfit(ux[3], 2 * ux[4] - ux[5]) < 0.15


@subjects("2D", "fluid", elastic=True)
def test_water_in_an_elastic_model_is_acoustic(subject, assert_within_tolerance):
    model = wc.LayeredModel(
        [2000, 3400], [0, 1963], [1020, 2500], interfaces=[950], size=(600, 1000), spacing=80 / subject.points
    )
    source, receivers, boundaries = (
        wc.PressureSource((203.0, 31.0 if "grid" in subject.supports else 250.0), RICKER),
        [(500.0, 200.0), (333.0, 9.0)],
        subject.thick(top="free", absorber="pml"),
    )
    # A PML reflects less, and has no time to grow.
    with quietly():
        result = subject.run(model, source, receivers, 0.6, record="p", boundaries=boundaries)
    exact = wc.analytic.acoustic(source, receivers, result.times, 2000, model=model, boundaries=boundaries)
    assert_within_tolerance(misfit(stacked(result)[:, 0], exact))
