"""What a gradient keeps and works out again, surveys, misfits, and bad input."""

import re

import h5py
import numpy as np
import pytest

import wavecore as wc
from adjoints import Problem, departure
from support import RICKER
from wavecore.numerics import reversal
from wavecore.parallel import machine

MODEL, TRUE = (wc.Model(vp, shape=(61, 31), spacing=10) for vp in (2000, 2060))
SOURCE, RECEIVERS = wc.PressureSource((300, 100), RICKER), wc.line((100, 20), (500, 20), 5)
SHOT, OPTIONS = (SOURCE, RECEIVERS, 0.4), {"sample_interval": 0.004}
SILENCE = {"p": np.zeros((5, 101))}


def test_the_result_is_that_of_simulate():
    found = wc.gradient(MODEL, *SHOT, SILENCE, snapshots=[0.2], **OPTIONS)
    alone = wc.simulate(MODEL, *SHOT, snapshots=[0.2], **OPTIONS)
    assert np.array_equal(found.result.traces["p"], alone.traces["p"])
    assert np.array_equal(found.result.snapshots["p"], alone.snapshots["p"])
    assert found.misfit == pytest.approx(0.5 * (alone.traces["p"].astype(float) ** 2).sum())
    assert list(found.gradients) == ["vp"] and found.gradients["vp"].shape == MODEL.shape


@pytest.mark.parametrize("words", ["free", "density Q", pytest.param("elastic hills", marks=pytest.mark.slow)])
def test_checkpoints_change_nothing(words):
    problem = Problem(words)
    whole = problem.gradient(problem.product, illumination=True)
    with pytest.raises(wc.InputError, match="give at least") as caught:
        problem.gradient(problem.product, memory=1, illumination=True)
    least, runs = int(re.search(r"least (\d+)", str(caught.value))[1]), [whole.plan.gradient_runs]
    for memory in (8 * least, 3 * least):
        calls = []
        found = problem.gradient(problem.product, memory=memory, illumination=True, progress=lambda *a: calls.append(a))  # noqa: B023
        assert departure(found, whole) < 1e-13
        assert calls == sorted(calls) and calls[-1][0] == calls[-1][1]
        assert calls[-1][1] / found.plan.steps == pytest.approx(found.plan.gradient_runs, rel=0.15)
        runs.append(found.plan.gradient_runs)
    assert runs == sorted(set(runs))


def test_a_gradient_runs_where_its_shot_fits_a_few_times(monkeypatch):
    model = wc.Model(2000, shape=(31, 31, 31), spacing=15)
    shot = wc.PressureSource((100, 100, 100), RICKER), [(300, 200, 200)], 0.3, lambda traces: (0.0, traces)
    whole = wc.gradient(model, *shot)
    assert whole.plan.gradient_memory > 7 * whole.plan.memory
    monkeypatch.setattr(machine, "available_memory", lambda: 5 * whole.plan.memory)
    found = wc.gradient(model, *shot)
    assert found.plan.gradient_memory < 5 * whole.plan.memory and "checkpoints" in str(found.plan)
    assert wc.analytic.misfit(found.gradients["vp"], whole.gradients["vp"]) < 1e-6
    monkeypatch.setattr(machine, "available_memory", lambda: int(1.5 * whole.plan.memory))
    with pytest.raises(wc.InputError, match="the gradient needs at least"):
        wc.gradient(model, *shot)


@pytest.mark.parametrize("checkpoints", range(6))
def test_the_schedule_of_checkpoints_is_the_binomial_one(checkpoints):
    for segments in range(1, 60):
        sweeps, held = list(reversal.sweeps(segments, checkpoints)), set()
        assert [sweep.target for sweep in sweeps] == list(range(segments))[::-1]
        for sweep in sweeps:
            assert sweep.start in {0, *held}
            held = {start for start in held if start <= sweep.start} | set(sweep.marks)
            assert len(held) <= checkpoints
        work = sum(sweep.target - sweep.start + 1 for sweep in sweeps)
        assert work == pytest.approx(segments * reversal.passes(segments, checkpoints))


def test_a_plan_shows_the_cost_and_passes_its_budget_on():
    plan = wc.plan(MODEL, *SHOT, wrt=("vp", "rho"), memory=1e6, **OPTIONS)
    assert "staggered" in plan.scheme and re.search(r"gradient +keeps \d+ steps \(1 in \d\), .* checkpoints", str(plan))
    found = wc.gradient(MODEL, *SHOT, SILENCE, wrt=("vp", "rho"), plan=plan, method=wc.FD())
    assert (found.plan.gradient_memory, found.plan.gradient_runs) == (plan.gradient_memory, plan.gradient_runs)
    assert "gradient" not in str(wc.plan(MODEL, *SHOT))


def test_a_wavelet_that_starts_abruptly_has_every_step_kept():
    assert "(1 in 1)" in str(wc.plan(MODEL, wc.PressureSource((9, 9), wc.Ricker(10.0, 0.09)), [], 0.4, wrt="vp"))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_survey_is_the_sum_of_its_shots(workers, tmp_path):
    sources = [wc.PressureSource((100 + 150 * n, 50), wc.Ricker(10.0, amplitude=10.0**-n)) for n in range(3)]
    shots = [wc.Shot(source, RECEIVERS[: 5 - n // 2]) for n, source in enumerate(sources)]
    options = {"wrt": ("vp", "rho", "wavelets"), "illumination": True, "dtype": "float64"}
    files = wc.survey(TRUE, shots, 0.4, tmp_path, **OPTIONS)
    found = wc.survey_gradient(MODEL, shots, 0.4, files, weights=lambda n: 100.0**n, workers=workers, **options)
    alone = [
        wc.gradient(MODEL, shot.sources, shot.receivers, 0.4, file, weights=100.0**n, plan=found.plan, **options)
        for n, (shot, file) in enumerate(zip(shots, files, strict=True))
    ]
    assert found.result is None and found.misfits == pytest.approx([one.misfit for one in alone], rel=1e-12)
    for name in ("vp", "rho"):
        assert wc.analytic.misfit(found.gradients[name], sum(one.gradients[name] for one in alone)) < 1e-12
    assert wc.analytic.misfit(found.gradients["wavelets"], [one.gradients["wavelets"][0] for one in alone]) < 1e-12
    assert wc.analytic.misfit(found.illumination, sum(one.illumination for one in alone)) < 1e-12


def test_a_failure_in_one_thread_ends_the_survey():
    def broken(traces):
        raise KeyError("the misfit broke")

    with pytest.raises(KeyError, match="the misfit broke"):
        wc.survey_gradient(MODEL, [wc.Shot(SOURCE, RECEIVERS)] * 4, 0.4, [SILENCE, broken] * 2, workers=2, **OPTIONS)


def test_a_formula_has_its_gradient_by_its_values_at_the_steps():
    found = wc.gradient(MODEL, *SHOT, SILENCE, wrt="wavelets", dtype="float64", **OPTIONS)
    [by_values] = found.gradients["wavelets"]
    # The misfit is quadratic in the amplitude.
    assert by_values @ RICKER(np.arange(len(by_values)) * found.plan.dt) == pytest.approx(2 * found.misfit, rel=1e-10)


def test_data_that_fit_give_no_gradient():
    found = wc.gradient(MODEL, *SHOT, wc.simulate(MODEL, *SHOT), wrt=("vp", "wavelets"))
    assert found.misfit == 0 and not any(np.any(values) for values in found.gradients.values())


def test_a_gradient_is_saved_and_drawn(tmp_path):
    found = wc.gradient(MODEL, *SHOT, SILENCE, wrt=("vp", "wavelets"), illumination=True, **OPTIONS)
    found.save(tmp_path / "gradient.h5")
    assert len(found.plot(tmp_path / "gradient.png").axes) == 3
    assert np.array_equal(wc.read_grid(tmp_path / "gradient.h5", dataset="vp")[:, :], found.gradients["vp"])
    with h5py.File(tmp_path / "gradient.h5") as file:
        assert (file.attrs["format_version"], file.attrs["misfit"]) == (1, found.misfit)
        assert np.array_equal(file["wavelets/0"], found.gradients["wavelets"][0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(({"method": kind()}, f"{kind.__name__} gives no gradients; use FD") for kind in (wc.Spline, wc.DFDM, wc.SEM)),
        ({"plan": wc.plan(MODEL, *SHOT, method=wc.Spline())}, r"use FD\(\), for the plan too"),
        ({"plan": wc.plan(MODEL, *SHOT), "wrt": "rho"}, "no gradient by rho"),
        ({"model": wc.LayeredModel([2000], size=(600, 300))}, "a LayeredModel has none"),
        ({"model": wc.Model.from_thomsen(3000, 1700, 2200, 0.1, shape=(61, 31), spacing=10)}, "anisotropic"),
        ({"wrt": "vs"}, "all fluid"),
        ({"wrt": ["density"]}, "wrt cannot be 'density'"),
        ({"wrt": ()}, "names nothing"),
        ({"initial": {"p": 1.0}}, "starts from rest"),
        ({"checkpoint": "state"}, "no checkpoint file"),
        ({"memory": "2 GB"}, "memory must be a finite number"),
        ({"store_every": 0}, "store_every must be a whole number"),
        ({"observed": SILENCE["p"]}, "must map fields to traces"),
        ({"observed": {}}, "holds none of the fields"),
        ({"observed": {"p": np.zeros((101, 5))}}, r"has shape \(101, 5\), but the traces are \(5, 101\)"),
        ({"observed": {"p": np.full((5, 101), np.nan)}}, "must be finite"),
        ({"observed": {"vz": SILENCE["p"]}, "record": "p"}, "which the run must record"),
        ({"observed": wc.simulate(MODEL, *SHOT, sample_interval=0.002)}, "has samples every 0.002 s"),
        ({"observed": wc.simulate(MODEL, SOURCE, RECEIVERS[::-1], 0.4, **OPTIONS)}, "has receiver 0 at"),
        ({"weights": np.ones(5)}, r"one for each receiver is \(5, 1\)"),
        ({"weights": -1}, "cannot be negative"),
        ({"observed": lambda traces: 1.0}, "must return a value and its derivatives"),
        ({"observed": lambda traces: (1.0, {"p": traces["p"].T})}, "derivative by p has shape"),
        ({"observed": lambda traces: (np.nan, traces)}, "the misfit must be a finite number"),
        ({"observed": lambda traces: (1.0, traces), "weights": 2}, "applies its own"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    given = {"model": MODEL, "sources": SOURCE, "receivers": RECEIVERS, "duration": 0.4, "observed": SILENCE}
    with pytest.raises(wc.InputError, match=message):
        wc.gradient(**given | OPTIONS | change)


def test_a_survey_needs_data_for_each_shot():
    with pytest.raises(wc.InputError, match="2 shots, but observed has data for 1"):
        wc.survey_gradient(MODEL, [wc.Shot(SOURCE, RECEIVERS)] * 2, 0.4, [SILENCE])


def test_the_wavelet_of_a_moment_that_reaches_into_a_fluid_is_refused_and_the_model_is_not():
    problem = Problem("elastic pocket")
    problem.sources = [wc.MomentTensor((143, 172), problem.sources[0].wavelet, [[1, 2], [2, -1]])]
    with pytest.raises(wc.InputError, match="reaches into a fluid"):
        problem.gradient(problem.product)
    direction = problem.direction(["vs"])
    ahead, behind = (problem.product(problem.moved(direction, step))[0] for step in (1e-6, -1e-6))
    found = problem.gradient(problem.product, wrt="vs", store_every=1).gradients["vs"]
    assert np.vdot(found, direction["vs"]) == pytest.approx((ahead - behind) / 2e-6, rel=1e-7)
