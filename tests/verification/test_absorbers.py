"""The absorbing layers: which a run gets, what they reflect, and that they never grow."""

import numpy as np
import pytest

import awkward
import wavecore as wc
from echoes import GUIDES
from support import NO_FORECASTS, RHO, RICKER, VP, VS, quietly, solver_for, stacked, subjects, worst_misfit

pytestmark = NO_FORECASTS

FREE_TOP = wc.Boundaries(top="free")
BOX = {"shape": (41, 31), "spacing": 5}
FORCE = wc.Force((100, 70), RICKER, (0.6, 0.8))


@pytest.mark.parametrize(
    ("model", "faces", "absorber", "reason"),
    [
        (wc.LayeredModel([1500, 4000], None, [1000, 2500], interfaces=[90], size=(200, 150)), {}, "pml", "fluids"),
        (wc.Model(VP, VS, RHO, **BOX), {"top": "free", "left": "rigid"}, "pml", "uniform solid"),
        (wc.Model(VP, VS, RHO, **BOX), {"top": "free", "bottom": "rigid"}, "supergrid", "plate"),
        (wc.Model(VP, lambda x, z: VS + z, RHO, **BOX), {}, "supergrid", "not uniform"),
        (wc.Model(VP, lambda x, z: VS * (z > 30), RHO, **BOX), {}, "supergrid", "fluid meets solid"),
        (wc.Model(VP, VS, RHO, **BOX, elevation=lambda x: x / 20), {}, "supergrid", "outline"),
        (wc.LayeredModel.anisotropic(wc.thomsen(VP, VS, RHO, 0.2), RHO, size=(200, 150)), {}, "supergrid", "anisotr"),
    ],
)
def test_a_pml_is_chosen_only_where_it_is_safe(model, faces, absorber, reason):
    plan = wc.plan(model, FORCE, [], 1, boundaries=wc.Boundaries(**faces))
    assert plan.absorber == absorber and 0 < plan.expected_reflection < (1e-3 if absorber == "pml" else 1e-2)
    row = next(line for line in str(plan).splitlines() if line.startswith("absorber"))
    assert f"{absorber}, width {plan.absorbing_width} cells, expected reflection" in row and reason in row


def test_a_plan_for_other_solids_takes_no_pml():
    model = wc.Model(VP, VS, RHO, **BOX)
    assert wc.plan(model, FORCE, [], 1, max_speed=3000).absorber == "supergrid"
    guide = wc.Model(VP, lambda x, z: np.where(z < 30, 500, VS), RHO, **BOX)
    assert any(
        "likely to grow" in text for text in wc.plan(guide, FORCE, [], 1, plan=wc.plan(model, FORCE, [], 1)).warnings
    )


def test_a_closed_box_has_no_absorber():
    plan = wc.plan(wc.Model(VP, VS, RHO, **BOX), FORCE, [], 1, boundaries=wc.Boundaries(*["free"] * 4))
    assert (plan.absorber, plan.absorbing_width, plan.expected_reflection) == (None, 0, 0)


def test_splines_take_no_pml_under_a_free_solid():
    model = wc.Model(VP, VS, RHO, **BOX)
    kinds = [wc.plan(model, FORCE, [], 1, method=wc.Spline(), boundaries=b).absorber for b in (None, FREE_TOP)]
    assert kinds == ["pml", "supergrid"]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "points"), [(wc.FD(), 4), (wc.FD(), 7), (wc.Spline(), 5.5), (wc.Spline(), 10)])
@pytest.mark.parametrize("width", [4, 8, 12, None])
def test_the_expected_reflection_is_honest(method, points, width):
    model = wc.LayeredModel([2000, 2200], [1100, 1250], 2000, interfaces=[200], size=(400, 400), spacing=44 / points)
    shot = model, wc.Force((200, 150), RICKER, (0, 1)), [(300, 100), (100, 300), (390, 20)], 1.0
    plan = wc.plan(*shot, method=method, boundaries=wc.Boundaries(width=width))
    with quietly():
        found = wc.simulate(*shot, plan=plan)
        wanted = wc.simulate(*shot, method=method, boundaries=wc.Boundaries(width=70), dt=plan.dt)
    error = min(worst_misfit(found, wanted), 1)
    assert error / 3 < plan.expected_reflection < 3 * error + 0.005
    assert error < (0.05 if width else 0.01) or any("Leave out width" in text for text in plan.warnings)


def test_a_plan_warns_of_sources_that_its_layers_do_not_suit():
    model = wc.Model(VP, VS, RHO, **BOX)
    plan = wc.plan(model, FORCE, [], 1, boundaries=wc.Boundaries(absorber="supergrid"))
    (text,) = wc.plan(model, wc.Force((100, 70), wc.Ricker(0.01), (0, 1)), [], 1, plan=plan).warnings
    assert "make the plan with these sources" in text


@subjects("2D")
def test_no_layer_depends_on_the_duration(subject):
    model = subject.model((300, 200), vp=lambda x, z: np.where(z < 60, 1800, 3600))
    with quietly():
        short, long = (
            wc.plan(model, subject.source((100, 70)), [], seconds, method=subject.method, boundaries=FREE_TOP)
            for seconds in (0.3, 300)
        )
    assert short._frozen.discretisation == long._frozen.discretisation


@pytest.mark.slow
@subjects("2D", elastic=True)
@pytest.mark.parametrize("name", GUIDES)
def test_guided_waves_are_absorbed(subject, name):
    if name == "ice" and "fluid" not in subject.supports:
        pytest.skip("this method takes no fluid")
    if subject.name == "dfdm-elastic":
        pytest.skip("test_layered.py holds it to the exact solution on these models")
    assert GUIDES[name].echo(subject.method) < 0.015


@pytest.mark.slow
@subjects("2D", elastic=False)
@pytest.mark.parametrize("wavelet", [RICKER, wc.Gaussian(0.017), wc.MomentStep(0.017)], ids=lambda w: type(w).__name__)
def test_grazing_and_long_waves_are_absorbed(subject, wavelet):
    source, receivers = wc.PressureSource((103, 9), wavelet), [(1980, 5), (1000, 150), (1990, 195)]
    found = subject.run(subject.model((2000, 200), 8.0), source, receivers, 1.6, dtype="float64")
    # The same grid or mesh, so that only the layers differ.
    wanted = subject.run(
        subject.model((2000, 200), 8.0),
        source,
        receivers,
        1.6,
        dtype="float64",
        boundaries=wc.Boundaries(width=150 if "grid" in subject.supports else 60),
        sample_interval=found.times[1],
    )
    assert worst_misfit(found, wanted) < 1e-3


def test_a_small_3d_model_gets_thin_layers():
    model = wc.Model(3464, 2000, 2500, shape=(31, 31, 13), spacing=100)
    shot = (
        model,
        wc.MomentTensor((1200, 1350, 600), wc.Ricker(1.5), np.diag([1, -1, 0.5])),
        [(1500, 1500, 0), (2900, 100, 0)],
        2.5,
    )
    assert wc.plan(*shot, boundaries=FREE_TOP).absorbing_width <= 9
    found, wanted = (wc.simulate(*shot, boundaries=wc.Boundaries("free", width=width)) for width in (None, 20))
    assert worst_misfit(found, wanted) < 1e-3


@subjects("2D", "grid", "free", "rigid", elastic=False)
@pytest.mark.parametrize("rows", [2, 3])
@pytest.mark.parametrize(
    "faces", [("absorbing", "absorbing"), ("rigid", "absorbing"), ("absorbing", "free"), ("rigid", "rigid")]
)
def test_a_fluid_of_two_or_three_rows(subject, rows, faces):
    model, boundaries = wc.Model(VP, shape=(101, rows), spacing=7), wc.Boundaries(*faces)
    source, receivers = wc.PressureSource((103, 3), RICKER), [(600, 4)]
    result = subject.run(model, source, receivers, 0.5, boundaries=boundaries)
    exact = subject.exact(source, receivers, result.times, model=model, boundaries=boundaries)
    assert worst_misfit(result, exact) < subject.tolerance


@subjects("2D", "grid", elastic=True)
@pytest.mark.parametrize("faces", [("absorbing", "absorbing"), ("free", "absorbing")])
def test_a_solid_of_two_rows_is_part_of_a_deep_one(subject, faces):
    def run(rows):
        model = wc.Model(VP, VS, RHO, shape=(round(400 / subject.spacing), rows), spacing=subject.spacing)
        return subject.run(model, subject.source((103, 1)), [(350, 1)], 0.55, boundaries=wc.Boundaries(*faces))

    assert worst_misfit(run(2), run(40)) < (0.01 if subject.name == "curvilinear" else 0.002)


@subjects("2D", "grid", elastic=True)
def test_a_free_plate_of_two_rows_carries_the_plate_wave(subject):
    model = wc.Model(VP, VS, RHO, shape=(201, 2), spacing=2)
    boundaries, source = wc.Boundaries("free", "free"), wc.Force((50, 1), RICKER, (1, 0))
    result = subject.run(model, source, [(350, 1)], 0.4, boundaries=boundaries, record="vx")
    speed = 2 * VS * np.sqrt(1 - (VS / VP) ** 2)
    exact = RICKER(result.times - 300 / speed) / (2 * RHO * speed * 2)
    assert wc.analytic.misfit(result.traces["vx"][0], exact) < 0.02


def step_matrix(solver):
    """One step, on all that changes with time."""

    def pieces():
        return [
            piece.values
            for piece in solver.state()
            if piece.name not in ("frontier", "steps taken", "peak ground motion")
        ]

    ends = np.cumsum([values.size for values in pieces()])
    columns = []
    for unit in np.eye(ends[-1]):
        solver.stepper.reset()
        for values, part in zip(pieces(), np.split(unit, ends[:-1]), strict=True):
            values[...] = part.reshape(values.shape)
        solver.stepper.refresh_halos()
        solver.stepper.advance(np.zeros((1, 0)))
        columns.append(np.concatenate([values.ravel() for values in pieces()]))
    return np.array(columns).T


@pytest.mark.slow
@subjects("2D", elastic=True)
def test_no_mode_grows_in_a_supergrid_layer(subject):
    water = "fluid" in subject.supports
    vs = [1900, 0 if water else 100, 1200]
    model = wc.LayeredModel([3800, 1500, 2500], vs, [920, 1020, 2200], interfaces=[23, 54], size=(40, 80), spacing=10)
    source = wc.Force((20, 10), wc.Ricker(2 if water else 0.5), (0, 1))
    options = {
        "method": subject.method,
        "boundaries": wc.Boundaries("free", right="rigid", width=7),
        "dtype": "float64",
    }
    with quietly():
        dt = wc.plan(model, source, [], 1, **options).dt_limit
        _, solver = solver_for(model, source, dt=0.999 * dt, **options)
    sizes = np.abs(np.linalg.eigvals(step_matrix(solver)))
    assert sizes.max() < 1 + 1e-6 and np.count_nonzero((sizes > 0.1) & (sizes < 0.999)) > 100


@subjects("2D", elastic=True, slow="dfdm spline")
def test_a_growing_pml_stops_the_run_and_names_the_face(subject):
    if subject.name == "curvilinear":
        pytest.skip("this method has no PML")
    # At its default width Spline's field grows no faster than a pushed body's would, which is only warned of.
    width = 20 if subject.name == "spline-elastic" else None
    with pytest.raises(wc.InstabilityError, match=r'(left|right) face .*absorber="supergrid"') as caught:
        GUIDES["soil"].run(subject.method, 10, absorber="pml", width=width)
    assert "keeps rising" in str(caught.value) and "dt" not in str(caught.value).replace("width", "")


@subjects("2D", elastic=True, slow="dfdm spline curvilinear")
@pytest.mark.parametrize("faces", [("free",), ("free", "rigid", "free", "rigid")], ids=["open", "closed"])
@pytest.mark.parametrize("kind", ["moment step", "force step", "impulse", "sine"])
def test_steady_sources_are_no_growth(subject, faces, kind):
    times = np.arange(4000) * 0.002
    source = {
        "moment step": wc.MomentTensor((100, 70), wc.MomentStep(0.02), [[1, 0.5], [0.5, -0.3]]),
        "force step": wc.Force((100, 70), wc.MomentStep(0.02), (0.6, 0.8)),
        "impulse": wc.Force((100, 70), wc.Gaussian(0.02), (0.6, 0.8)),
        "sine": wc.Force((100, 70), wc.Wavelet(np.sin(50 * times) * np.tanh(times) ** 2, 0.002), (0.6, 0.8)),
    }[kind]
    with quietly():
        result = subject.run(
            subject.model((200, 150), 8.0), source, [(20, 0)], 7.5, boundaries=wc.Boundaries(*faces), record="vz"
        )
    sizes = np.abs(stacked(result)).ravel()
    assert 0 < sizes[-len(sizes) // 4 :].max() < 5 * sizes[: len(sizes) // 4].max()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(80, 99), 100])
def test_nothing_grows_in_an_awkward_model(seed):
    """A tenth of the benchmark's models. It runs every method on each; here they take turns, and FD has those in 3D."""
    case = awkward.random_case(seed)
    first = seed * (case.model.ndim == 2) % len(awkward.METHODS)
    runs = (awkward.late_growth(case, method) for method in (*awkward.METHODS[first:], *awkward.METHODS))
    assert next(filter(None, runs))[0] < awkward.GROWS
