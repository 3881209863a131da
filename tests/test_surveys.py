import numpy as np
import pytest

import wavecore as wc
from support import RICKER, stacked, subjects
from wavecore.driver import run

POSITIONS = wc.line((50, 20), (350, 20), 4)


@subjects("2D", slow="curvilinear dfdm spline")
@pytest.mark.parametrize("workers", [1, 2])
def test_shots_equal_single_runs_and_share_their_set_up(subject, workers, tmp_path, monkeypatch):
    builds = []
    monkeypatch.setattr(
        "wavecore.driver.surveys.build_solver", lambda *arguments: builds.append(1) or run.build_solver(*arguments)
    )
    model, shots = subject.model((400, 200)), wc.fixed_spread(subject.source((0, 0)), POSITIONS, [(10, 100), (390, 20)])
    options = {"method": subject.method}
    if "grid" not in subject.supports:
        # A mesh is refined at the sources that have receivers near, which in a survey are those of all its shots.
        options["plan"] = wc.plan(model, [shot.sources[0] for shot in shots], shots[0].receivers, 0.3, **options)
    paths = wc.survey(model, shots, 0.3, tmp_path, workers=workers, **options)
    assert 1 <= len(builds) <= workers
    for shot, path in zip(shots, paths, strict=True):
        np.testing.assert_array_equal(
            stacked(wc.load(path)),
            stacked(wc.simulate(model, shot.sources, shot.receivers, 0.3, **options)),
        )


def survey(folder, vp=2000, **options):
    shots = wc.fixed_spread(wc.PressureSource((0, 0), RICKER), POSITIONS, [(10, 100)])
    return wc.survey(wc.Model(vp, shape=(41, 21), spacing=10), shots, 0.3, folder, **options)


def test_a_rerun_does_only_the_missing_shots(tmp_path):
    def stop_after_two(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        survey(tmp_path, workers=1, progress=stop_after_two)
    before = {path: path.stat().st_ino for path in tmp_path.iterdir()}
    assert len(before) == 2
    assert sorted(tmp_path.iterdir() if survey(tmp_path) else []) == survey(tmp_path)
    assert all(path.stat().st_ino == inode for path, inode in before.items())
    with pytest.raises(wc.InputError, match="shot_00000.h5 is of another problem .*model"):
        survey(tmp_path, vp=2001)


def test_a_transposed_model_is_another_problem(tmp_path):
    vp, shots = np.tile(np.linspace(2000, 3000, 21), (21, 1)), [wc.Shot(wc.PressureSource((50, 50), RICKER), [])]
    wc.survey(wc.Model(vp, spacing=10), shots, 0.1, tmp_path)
    with pytest.raises(wc.InputError, match="another problem"):
        wc.survey(wc.Model(vp.T, spacing=10), shots, 0.1, tmp_path)


def test_a_bad_shot_is_refused_before_any_runs(tmp_path):
    shots = wc.moving_spread(wc.PressureSource((0, 0), RICKER), POSITIONS, [(100, 0)])
    with pytest.raises(wc.InputError, match="receiver 0 of shot 3"):
        wc.survey(wc.Model(2000, shape=(41, 21), spacing=10), shots, 0.3, tmp_path / "shots")
    assert not list(tmp_path.iterdir())
