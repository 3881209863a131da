"""Against other people's traces."""

import pytest

import references
import wavecore as wc
from support import NO_FORECASTS, subjects

pytestmark = NO_FORECASTS


@subjects("2D", elastic=False)
def test_fullspace_acoustic(data, subject, assert_within_tolerance):
    # The stored trace is itself 0.4% from the exact one.
    assert_within_tolerance(references.fullspace_acoustic(data, subject.method, 73 / subject.points))


@subjects("2D", elastic=True)
def test_fullspace_force(data, subject, assert_within_tolerance):
    assert_within_tolerance(references.fullspace_force(data, subject.method, 49 / subject.points, subject.thick()))


@pytest.mark.parametrize("order", [4, 8])
def test_lamb_on_flat_ground(data, order):
    assert references.lamb(data, wc.FD(order), 2.5) < 0.03


def test_sea_floor(data):
    assert references.fluid_solid(data, wc.FD(), 2.0) < 0.03


@pytest.mark.parametrize("spacing", [4.0, pytest.param(2.0, marks=pytest.mark.slow)])
def test_lamb_with_splines(data, spacing):
    assert references.lamb(data, wc.Spline(), spacing) < 0.01


@pytest.mark.slow
def test_dfdm_with_its_defaults(data):
    assert references.lamb(data, wc.DFDM(), 10.0, slope=10.0) < 0.02
    assert references.fluid_solid(data, wc.DFDM(), None) < 0.02
    assert references.zinc_layer(data, wc.DFDM()) < 0.03


@pytest.mark.parametrize("spacing", [2.5, pytest.param(1.25, marks=pytest.mark.slow)])
def test_lamb_on_its_slope_with_the_curvilinear_mesh(data, spacing):
    assert references.lamb(data, wc.Curvilinear(), spacing, slope=10.0) < 0.05


def test_lamb_on_its_slope(data):
    assert references.lamb(data, wc.FD(), 5.0, slope=10.0) < 0.02


@pytest.mark.slow
def test_a_hill_in_3d(data):
    assert references.hill(data, None, 100.0)[0] < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [125.0, 1000 / 7.5], ids=["on a row", "between rows"])
def test_loh1_at_long_periods(data, spacing):
    ours, _ = references.loh(data, 1, wc.FD(), spacing, cut_off=0.18, margin=500.0)
    assert max(ours) < 0.06


@pytest.mark.slow
def test_loh3_at_long_periods(data):
    ours, _ = references.loh(data, 3, wc.FD(4), 125.0, cut_off=0.18, margin=500.0)
    assert max(ours) < 0.06


@pytest.mark.parametrize("method", [wc.FD, wc.Spline, wc.DFDM])
@pytest.mark.filterwarnings("ignore:the relaxation mechanisms fit Q so loosely")  # as theirs do
def test_viscoelastic_force_with_their_number_and_band(data, method):
    assert references.viscoelastic_force(data, method(mechanisms=3, attenuation_band=(1.8, 180))) < 0.02


@pytest.mark.xfail(strict=True, reason="their Q is not constant: the exact constant-Q traces are 2.4% from theirs too")
def test_viscoelastic_force_at_the_defaults(data):
    assert references.viscoelastic_force(data, wc.FD()) < 0.02


def test_zinc_layer(data):
    assert references.zinc_layer(data, wc.FD()) < 0.03
