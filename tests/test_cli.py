import numpy as np
import pytest

import wavecore as wc
from support import RICKER, command
from wavecore.case import read_case, running
from wavecore.parallel.team import Team

CASE = """
duration = 0.5
sample_interval = 0.004

[model]
vp = "models/vp.f32"
shape = [41, 31]
spacing = 10

[[sources]]
position = [200, 20]
wavelet = { type = "Ricker", frequency = 10 }

[receivers]
line = { start = [0, 20], stop = [400, 20], count = 21 }

[method]
type = "FD"
order = 6

[boundaries]
top = "free"
"""
VP = np.linspace(2000, 3000, 41 * 31, dtype="<f4").reshape(41, 31)


@pytest.fixture
def case(tmp_path):
    (tmp_path / "models").mkdir()
    VP.tofile(tmp_path / "models/vp.f32")
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def test_plan_run_and_plot(case):
    planned = command("plan", case, "--ranks", 4)[0]
    assert "4 ranks as" in planned and "vp.f32: 41 x 31 nodes, values 2000 to 3000" in planned
    assert "order 6" in command("run", case)[0]
    wanted = wc.simulate(
        wc.Model(VP, spacing=10),
        wc.PressureSource((200, 20), RICKER),
        wc.line((0, 20), (400, 20), 21),
        0.5,
        method=wc.FD(6),
        boundaries=wc.Boundaries(top="free"),
        sample_interval=0.004,
    )
    saved = wc.load(case.with_suffix(".h5"))
    np.testing.assert_array_equal(saved.traces["p"], wanted.traces["p"])
    assert (saved.case, saved.version) == (CASE, wc.__version__)
    command("plot", case.with_suffix(".h5"))
    command("plot", case)
    assert sorted(path.name for path in case.parent.glob("*.png")) == ["case.png", "case_model.png"]


def test_a_survey_from_a_case(case):
    case.write_text(CASE + "[survey]\npositions.line = { start = [100, 20], stop = [300, 20], count = 3 }")
    assert "3 shots" in command("run", case, "-o", case.parent / "shots")[0]
    assert wc.load(case.parent / "shots/shot_00002.h5").sources.tolist() == [[300, 20]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration", "durration", "case.toml: .*'durration': did you mean 'duration'"),
        ("duration = 0.5", "", "needs a duration"),
        ('"Ricker"', '"Riker"', r"case.toml, sources\[0\].wavelet: .*did you mean 'ricker'"),
        ("frequency = 10", "frequncy = 10", "did you mean 'frequency'"),
        ("frequency = 10", 'frequency = "ten"', r"sources\[0\].wavelet: frequency must be a finite number"),
        ("position = [200, 20]", "", r"sources\[0\]: the table needs position"),
        ("top =", "topp =", "boundaries: .*did you mean 'top'"),
        ("order = 6", "order = 5", "method: order must be even"),
        ("count = 21", "cuont = 21", "receivers.line: .*did you mean 'count'"),
        ("[41, 31]", "[41, 30]", r"model: .*5,084 bytes.*shapes that fit: \(41, 31\)"),
        (
            '"models/vp.f32"',
            '{ path = "models/vp.f32", dtype = ">f4" }',
            'other byte order, little-endian; give dtype="<f4"',
        ),
        ("vp.f32", "missing.f32", "no such file"),
        ("[method]", '[survey]\nspread = "moving"\nheaders.path = "a.sgy"\n[method]', "spread goes with positions"),
        ("spacing = 10", "spacing = ", "not valid TOML.*line 8"),
    ],
)
def test_mistakes_are_named(case, old, new, message):
    case.write_text(CASE.replace(old, new))
    with pytest.raises(wc.InputError, match=message):
        read_case(case)


def test_an_error_is_one_line_and_comes_before_the_run(case):
    case.write_text(CASE.replace("duration = 0.5", "duration = 2e3"))
    _, err = command("run", case, "-o", case.parent / "nowhere/out.h5", status=1)
    assert err.startswith("error: ") and "cannot write" in err and err.count("\n") == 1


@pytest.mark.parametrize(("extra", "output"), [('checkpoint = "case.h5"\n', "case.h5"), ("", "models/vp.f32")])
def test_no_output_replaces_a_file_that_the_case_uses(case, extra, output):
    case.write_text(extra + CASE)
    with pytest.raises(wc.InputError, match="would replace a file"):
        running.run_case(read_case(case), [case.parent / output], Team())


@pytest.mark.slow
def test_the_example(tmp_path):
    command("example", cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fault.h5", "fault.png"]
    result = wc.load(tmp_path / "fault.h5")
    # Before the sea floor answers, there is only the direct wave and its ghost.
    source, early = wc.PressureSource((1700, 15), wc.Ricker(18.0)), result.times < 0.3
    exact = wc.analytic.acoustic(
        source,
        result.receivers[180],
        result.times[early],
        1500,
        model=wc.Model(1500, shape=(801, 401), spacing=5),
        boundaries=wc.Boundaries(top="free"),
    )
    assert wc.analytic.misfit(result.traces["p"][180, early], exact[0]) < 3e-3
    command("example", "--write-case", cwd=tmp_path)
    assert read_case(tmp_path / "fault.toml").text == result.case
    assert "already exists" in command("example", "--write-case", cwd=tmp_path, status=1)[1]


def test_info():
    out, _ = command("info", env={"WAVECORE_ISA": "baseline"})
    assert wc.__version__ in out and "instruction set  baseline" in out
