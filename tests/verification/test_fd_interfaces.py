"""`FD` on ground, sea floors, air and ice, against `analytic.layered`."""

from dataclasses import replace

import numpy as np
import pytest

import wavecore as wc
from interfaces import AIR_OVER_WATER, CASES, ROCK, SAND, SEA_FLOOR, WATER, WAVELET, Plane
from support import late_share, quietly, stacked, worst_misfit
from wavecore.analytic import layered, misfit

FREE_TOP = wc.Boundaries(top="free")
SLOPING_FLOOR = CASES["sea floor, 10 degrees"]


def named(*quick):
    return pytest.mark.parametrize(
        "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in quick)) for n in CASES]
    )


@named("sea floor, level", "sea floor, 10 degrees", "air over water", "floating ice")
def test_seven_points_to_the_shortest_wavelength(name):
    case = CASES[name]
    assert case.errors(case.model(), method=wc.FD(points_per_wavelength=7)).max() < 0.02
    assert case.errors(case.model(case.spacing(7))).max() < 0.02


@named("sea floor, level")
def test_third_order(name, request):
    if CASES[name] is SLOPING_FLOOR:
        reason = "the water's velocity within six rows of a slope has a local error of lower order"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    assert CASES[name].order() > 3


@pytest.mark.slow
def test_third_order_on_a_sloping_sea_floor():
    assert replace(SLOPING_FLOOR, receivers=SLOPING_FLOOR.receivers[:2]).order() > 3


@pytest.mark.parametrize("top", [-200, -205, -207.3], ids=["on a node", "midway", "between"])
def test_a_sea_floor_may_lie_anywhere_among_the_nodes(top):
    case = replace(SEA_FLOOR, top=top)
    assert case.errors(case.model(10.0)).max() < 0.01


@pytest.mark.parametrize("case", [SEA_FLOOR, AIR_OVER_WATER], ids=["sea floor", "air"])
def test_a_level_surface_is_found_in_a_grid(case):
    spacing = round(case.spacing(6))
    case = replace(case, top=-25.5 * spacing)
    assert case.errors(case.model(spacing, gridded=True)).max() < 0.02


@pytest.mark.parametrize("form", ["depths", "heights", "array", "Elevation"])
def test_a_stated_sea_floor(form):
    case, depth = SLOPING_FLOOR, SLOPING_FLOOR.depth(0.0)
    x = case.model(8.0).grid.coordinates(0)
    ground = wc.Elevation(-depth(x), spacing=8.0, origin=x[0])
    floor = {"depths": depth, "heights": lambda x: -depth(x), "array": depth(x), "Elevation": ground}[form]
    assert case.errors(case.model(8.0, gridded=True, sea_floor=floor)).max() < 0.01


def test_a_sloping_floor_is_found_in_a_grid():
    case = replace(SLOPING_FLOOR, receivers=((160, 9), (400, 9), (400, -9), (300, -20)))
    assert case.errors(case.model(8.0, gridded=True)).max() < 0.02
    with pytest.warns(wc.WavecoreWarning, match="wrong side.*sea_floor"):
        SLOPING_FLOOR.run(case.model(8.0, gridded=True))


@pytest.mark.parametrize("degrees", [5, pytest.param(20, marks=pytest.mark.slow)])
def test_slanting_cut_cells_are_second_order(degrees, monkeypatch):
    monkeypatch.setattr("wavecore.methods.fd.placement._STRONG", np.inf)
    layers, receivers = (ROCK, (2700.0, 1530.0, 2150.0)), ((300, -60), (500, -100), (450, 80))
    case = Plane(layers, (0.0,), (0, -100), receivers, 0.72, -200, 200, degrees, margin=600, width=30)
    assert "interface" not in case.run(case.model(20.0), method=wc.FD(16)).stats.method
    coarse, fine = (case.errors(case.model(case.spacing(points))).max() for points in (6, 12))
    assert coarse < 0.005 and coarse / fine > 2.8


@pytest.mark.parametrize("spread", [0.0, 9.0])
@pytest.mark.parametrize(
    "order",
    [4, 6, 8, 16, pytest.param(12, marks=pytest.mark.xfail(strict=True, reason="1.07% off, a third of a cell down"))],
)
def test_pressure_under_a_slope_is_the_image_solution(order, spread):
    turn = np.array([[np.cos(0.4), np.sin(0.4)], [-np.sin(0.4), np.cos(0.4)]])
    model = wc.LayeredModel(2000, size=(1100, 500), origin=(-400, 0), elevation=lambda x: -np.tan(0.4) * x)
    place, receivers = np.array([0, 60.0]), np.array([(200.0, 4), (300, 50), (-100, 120)])
    source = wc.PressureSource(place @ turn, WAVELET, spread=spread)
    result = wc.simulate(
        model, source, receivers @ turn, 0.42, method=wc.FD(order, points_per_wavelength=max(80 / order, 10))
    )
    walled = {"model": wc.LayeredModel(2000, size=(900, 900), origin=(-400, 0)), "boundaries": FREE_TOP}
    exact = wc.analytic.acoustic(
        wc.PressureSource(place, WAVELET, spread=spread), receivers, result.times, 2000, **walled
    )
    assert worst_misfit(result, {"p": exact}) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("layers", [(ROCK,), (WATER, SAND)], ids=["ground", "sea floor"])
def test_a_plane_that_dips_along_both_axes(layers):
    from scipy.spatial.transform import Rotation

    turn, wavelet = Rotation.from_rotvec([0.15, -0.22, 0]).as_matrix(), wc.Ricker(6.0)
    place, receivers = np.array([0, 0, 60.0]), np.array([(150, 40, 0), (-60, 140, 0), (-90, -100, 50.0)])
    tensor, is_sea = np.array([[1, 0.4, -0.7], [0.4, -0.5, 0.9], [-0.7, 0.9, 0.3]]), len(layers) == 2
    box = {"size": (760, 760, 500), "origin": (-380, -380, -250 * is_sea)}

    def depth(x, y):
        return -(turn[2, 0] * x + turn[2, 1] * y) / turn[2, 2] - 1e-9

    shape = {"interfaces": [depth]} if is_sea else {"elevation": lambda x, y: -depth(x, y)}
    source = wc.MomentTensor(place @ turn, wavelet, turn.T @ tensor @ turn)
    result = wc.simulate(wc.LayeredModel(*np.transpose(layers), **shape, **box), source, receivers @ turn, 0.5)
    level = wc.LayeredModel(*np.transpose(layers), interfaces=[0] * is_sea, **box)
    exact = layered(
        wc.MomentTensor(place, wavelet, tensor), receivers, result.times, level, boundaries=None if is_sea else FREE_TOP
    )
    turned = np.einsum("rct,cd->rdt", stacked(exact, ["vx", "vy", "vz"]), turn)
    assert max(misfit(*pair) for pair in zip(stacked(result), turned, strict=True)) < 0.02


def coast(spacing):
    """The land rises from x = 1200 m."""

    def floor(x):
        return 220 * np.tanh((1200 - x) / 350)

    shape = {"interfaces": [floor], "elevation": lambda x: np.maximum(-floor(x), 0)}
    return wc.LayeredModel(*np.transpose([WATER, SAND]), size=(1700, 500), spacing=spacing, **shape), floor


@pytest.mark.slow
def test_sea_beside_land():
    """Against a grid that is twice as fine, for no other method takes it."""
    (coarse, floor), (fine, _), source = coast(12.0), coast(6.0), wc.PressureSource((200, 20), wc.Ricker(5.0))
    receivers = [(500, floor(500)), (800, floor(800)), (600, 100), (1500, floor(1500))]
    found, wanted = (stacked(wc.simulate(m, source, receivers, 1.6, sample_interval=0.01)) for m in (coarse, fine))
    errors = [misfit(*pair) for pair in zip(found, wanted, strict=True)]
    assert max(errors[:3]) < 0.02 and errors[3] < 0.1
    with pytest.warns(wc.WavecoreWarning, match=r"receiver at \(1160.*no row"):
        wc.simulate(coarse, source, [(1160, floor(1160))], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("body", ["sea", pytest.param("cavity", marks=pytest.mark.slow)])
def test_water_comes_to_rest_after_a_moment_step(body):
    """No row follows the cavity."""
    x, z = np.indices((61, 51)) * 10
    rock = z > 200 if body == "sea" else np.hypot(x - 300, z - 150) > 90
    model = wc.Model(np.where(rock, 3400, 1500), np.where(rock, 1963, 0), np.where(rock, 2500, 1020), spacing=10)
    source, receivers = wc.MomentTensor((200, 400), wc.MomentStep(0.05), [[1, 1], [1, 0]]), [(350, 200), (360, 230)]
    with quietly():
        result = wc.simulate(
            model, source, receivers, 60.0, sample_interval=0.05, record=["vx", "ux"], snapshots=[60.0]
        )
    speeds = np.abs(result.traces["vx"])
    assert speeds[:, -100:].max() < 2e-3 * speeds.max()
    assert result.snapshots["ux"][0, 36, 23] == pytest.approx(result.traces["ux"][1, -1], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["St Helens", "Jacksboro"])
def test_nothing_grows_under_real_ground(data, name):
    """On a line through the summit."""
    if name == "Jacksboro":
        heights = np.asarray(wc.read_grid(data / "formats/jacksboro_fault_dem.npz"), float)
    else:
        heights = wc.read_elevation(data / "formats/sthelens_topography_utm.xyz").heights
    heights = heights[:120, np.unravel_index(heights.argmax(), heights.shape)[1]]
    size = (90.0 * (len(heights) - 1), 1200)
    model = wc.LayeredModel(4000, 2300, 2500, size=size, spacing=90, elevation=heights - heights.min())
    places = model.below_ground(np.linspace(0.1, 0.9, 5) * size[0])
    shot = model, wc.Force(places[2], wc.Ricker(2.0), (1, 1)), places
    with quietly():
        plan = wc.plan(*shot, 1.0)
        result = wc.simulate(*shot, 100_000 * plan.dt, plan=plan, correct_dispersion=False)
    assert late_share(result) < 1e-3
