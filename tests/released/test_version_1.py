"""Files of the first release open, and runs that it began go on as it would have ended them."""

import shutil

import numpy as np
import pytest

import wavecore as wc
from released import version_1
from support import quietly, stacked
from wavecore.analytic import misfit
from wavecore.methods.sem.modal import Modes


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    shutil.unpack_archive(version_1.ARCHIVE, tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", version_1.RUNS)
@quietly()
def test_a_checkpoint_resumes_on_the_grid_that_wrote_it(name):
    def stop_soon(done, total):
        reports.append(done)
        if len(reports) == 2:
            raise InterruptedError

    old, reports = wc.load(f"{name}.h5"), []
    # The second stop leaves a checkpoint of today's format, which must hold the old grid.
    with pytest.raises(InterruptedError):
        version_1.run(name, checkpoint=f"{name}.checkpoint", progress=stop_soon)
    new = version_1.run(name, checkpoint=f"{name}.checkpoint")
    assert reports[0] > min(old.stats.steps / 2, 400)
    assert (new.stats.unknowns, new.stats.dt) == (old.stats.unknowns, old.stats.dt)
    assert misfit(stacked(new), stacked(old)) < 1e-4
    if old.snapshots:
        assert misfit(stacked(new.snapshots), stacked(old.snapshots)) < 1e-4


def test_a_survey_goes_on_as_it_began(tmp_path):
    before = {path: path.read_bytes() for path in (tmp_path / "shots").iterdir()}
    shots = [wc.load(path) for path in version_1.survey(3)]
    assert all(path.read_bytes() == held for path, held in before.items())
    assert len({(shot.stats.unknowns, shot.stats.dt) for shot in shots}) == 1
    (tmp_path / "shots/shot_00000.h5").unlink()
    np.testing.assert_allclose(stacked(wc.load(version_1.survey(3)[0])), stacked(shots[0]), atol=1e-6)
    assert len(version_1.survey(4)) == 4


def test_stored_modes_are_used(monkeypatch):
    monkeypatch.setattr(Modes, "_compute", None)
    assert misfit(stacked(version_1.modes()), stacked(wc.load("modal.h5"))) < 1e-5
