import numpy as np
import pytest

import wavecore as wc
from support import RICKER, command, quietly, subjects

SOURCE, RECEIVERS = wc.PressureSource((100, 150), RICKER), [(480, 30), (380, 280)]


def true_errors(found):
    exact = wc.analytic.acoustic(SOURCE, RECEIVERS, found.result.times, 2000)
    return np.linalg.norm(found.result.traces["p"] - exact, axis=1) / np.linalg.norm(exact, axis=1)


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("grid", {"method": wc.FD(order=2)}),
        ("grid", {"correct_dispersion": False}),
        ("absorbing layers", {"boundaries": wc.Boundaries(width=2)}),
    ],
)
def test_it_finds_the_error_and_its_cause(cause, options):
    with quietly():
        found = wc.check(wc.Model(2000, shape=(51, 31), spacing=10), SOURCE, RECEIVERS, 0.5, **options)
    assert true_errors(found).min() > 0.005 and found.causes["p"] == (cause, cause)
    np.testing.assert_allclose(np.log(found.errors["p"] / true_errors(found)), 0, atol=np.log(2))
    assert found.second.stats.method.startswith("DFDM") and cause in str(found)


@subjects("2D", slow="dfdm-elastic curvilinear")
def test_it_gives_the_shot_as_asked_and_a_finer_one(subject):
    shot = subject.model((300, 200)), subject.source((60, 70)), [(280, 170)], 0.4
    options = {"method": subject.method, "record": subject.fields, "snapshots": [0.2]}
    found, plain = wc.check(*shot, **options), wc.simulate(*shot, **options)
    assert all(np.array_equal(found.result.traces[name], plain.traces[name]) for name in subject.fields)
    assert found.result.snapshots and not found.reference.snapshots
    assert found.reference.stats.unknowns > 2 * plain.stats.unknowns
    assert max(errors.max() for errors in found.errors.values()) < subject.tolerance


def test_a_plan_and_a_closed_box_and_no_source():
    model, box = wc.Model(2000, shape=(41, 31), spacing=10), wc.Boundaries(*["rigid"] * 6)
    initial = {"p": lambda x, z: np.exp(-((x - 200) ** 2 + (z - 150) ** 2) / 1800)}
    plan = wc.plan(model, [], [(300, 100)], 0.2, boundaries=box, initial=initial)
    found = wc.check(model, [], [(300, 100)], 0.2, plan=plan)
    assert (
        found.errors["p"][0] < 0.01
        and found.causes["p"] == ("grid",)
        and found.second.stats.method.startswith("Spline")
    )


def test_a_trace_with_no_signal_has_no_estimate():
    model = wc.Model(3000, 1700, 2200, shape=(31, 31), spacing=10)
    found = wc.check(model, wc.Force((150, 50), RICKER, (0, 1)), [(150, 280)], 0.35)
    assert np.isnan(found.errors["vx"][0]) and found.causes["vx"] == ("no signal",) and found.errors["vz"][0] < 0.01
    with pytest.raises(wc.InputError, match="needs receivers"):
        wc.check(model, wc.Force((150, 50), RICKER, (0, 1)), [], 0.35)


@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_the_command(tmp_path, ranks):
    (tmp_path / "case.toml").write_text(
        """
        duration = 0.4
        receivers = [[480, 30], [380, 280]]
        model = { vp = 2000, shape = [51, 31], spacing = 10 }
        sources = [{ position = [100, 150], wavelet = { type = "ricker", frequency = 10 } }]
        """
    )
    out, _ = command("check", tmp_path / "case.toml", ranks=ranks)
    assert out.count("p at receiver 1 (380, 280)") == 1 and (tmp_path / "case_check.png").stat().st_size > 10_000
