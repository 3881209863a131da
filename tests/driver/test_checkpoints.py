"""Restarts, with real signals."""

import resource
import signal
import time

import h5py
import numpy as np
import pytest

import wavecore as wc
from support import RICKER, command, finish, launch, stacked, subjects


class Stop(Exception):
    pass


def stop_at(share):
    def progress(done, total):
        if done > share * total:
            raise Stop

    return progress


@subjects("2D")
@pytest.mark.parametrize("streamed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_restart_is_bit_identical(subject, streamed, tmp_path):
    absorber = "supergrid" if streamed and subject.name != "sem" else "auto"

    def run(**options):
        snapshots = wc.Snapshots(
            interval=0.003 if subject.name == "fd-elastic" else 0.07,
            stride=4,
            path=tmp_path / "shot.h5" if streamed else None,
        )
        return subject.run(
            subject.model((400, 300)),
            subject.source((203, 91)),
            [(11, 22), (400, 300)],
            0.6,
            boundaries=wc.Boundaries(absorber=absorber),
            snapshots=snapshots,
            **options,
        )

    whole = run()
    frames = stacked(whole.snapshots)
    # By then the wave is inside the absorbing layers.
    for share in (0.4, 0.55):
        with pytest.raises(Stop):
            run(checkpoint=tmp_path / "state.h5", progress=stop_at(share))
    reports = []
    resumed = run(checkpoint=tmp_path / "state.h5", progress=lambda done, total: reports.append(done / total))
    assert reports[0] > 0.55
    np.testing.assert_array_equal(stacked(resumed), stacked(whole))
    np.testing.assert_array_equal(stacked(resumed.snapshots), frames)
    assert [path.name for path in tmp_path.iterdir()] == ["shot.h5"] * streamed


def shot(path, vp=2000.0, position=(203, 91), **options):
    return wc.simulate(
        wc.Model(vp, shape=(41, 31), spacing=10),
        wc.PressureSource(position, RICKER),
        [(11, 22)],
        0.6,
        dt=1e-3,
        checkpoint=path,
        **options,
    )


def test_another_problem_is_refused(tmp_path):
    path, vp = tmp_path / "state.h5", np.full((41, 31), 2000.0)
    with pytest.raises(Stop):
        shot(path, vp, progress=stop_at(0.5))
    before = path.read_bytes()
    changed = vp.copy()
    changed[5, 5] += 1
    for options, part in (
        ({"vp": changed}, "model"),
        ({"position": (204, 91)}, "sources"),
        ({"method": wc.FD(4)}, "method"),
    ):
        with pytest.raises(wc.InputError, match=rf"differs in: {part}\)"):
            shot(path, **{"vp": vp, **options})
    assert path.read_bytes() == before
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(wc.InputError, match="format version 99"):
        shot(path, vp)
    path.write_bytes(before[:3000])
    with pytest.raises(wc.InputError, match="damaged"):
        shot(path, vp)


def test_the_checkpoint_before_the_last_serves_if_the_last_is_damaged(tmp_path):
    path, whole = tmp_path / "state.h5", shot(None)
    for share in (0.3, 0.6):
        with pytest.raises(Stop):
            shot(path, progress=stop_at(share))
    assert sorted(file.name for file in tmp_path.iterdir()) == ["state.h5", "state.h5.previous"]
    with h5py.File(path) as file:
        middle = file["pieces/0"].id.get_chunk_info(0).byte_offset + 40
    spoilt = bytearray(path.read_bytes())
    spoilt[middle] ^= 0x55
    path.write_bytes(spoilt)
    reports = []
    with pytest.warns(wc.WavecoreWarning, match="damaged.*resumes from the checkpoint before it"):
        resumed = shot(path, progress=lambda done, total: reports.append(done / total))
    assert 0.3 < reports[0] < 0.6 and not list(tmp_path.iterdir())
    np.testing.assert_array_equal(resumed.traces["p"], whole.traces["p"])


@subjects("2D")
def test_a_checkpoint_outlives_a_change_of_defaults(subject, tmp_path, monkeypatch):
    def run(**options):
        return subject.run(subject.model((400, 300)), subject.source((203, 91)), [(11, 22)], 0.5, **options)

    whole = run()
    with pytest.raises(Stop):
        run(checkpoint=tmp_path / "state.h5", progress=stop_at(0.5))
    monkeypatch.setattr("wavecore.methods.discretise", None)
    monkeypatch.setattr("wavecore.driver.schedule._SAFETY", 0.5)
    np.testing.assert_array_equal(stacked(run(checkpoint=tmp_path / "state.h5")), stacked(whole))


@pytest.mark.parametrize("size", [(2000, 1500), (1200, 900, 800)])
def test_a_run_that_skips_by_first_arrivals_resumes_bit_for_bit(size, tmp_path):
    model = wc.Model(lambda *x: 2000 + x[-1], shape=np.floor_divide(size, 25) + 1, spacing=25)
    source, receivers = wc.PressureSource(np.multiply(size, 0.2), wc.Ricker(10.0)), np.multiply(size, [[0.4], [0.7]])

    def run(**options):
        return stacked(wc.simulate(model, source, receivers, 0.9, method=wc.FD(accuracy=0.01), **options))

    with pytest.raises(Stop):
        run(checkpoint=tmp_path / "state.h5", progress=stop_at(0.3))
    np.testing.assert_array_equal(run(checkpoint=tmp_path / "state.h5"), run())


def test_another_way_to_ask_for_the_same_plan_resumes(tmp_path):
    with pytest.raises(Stop):
        shot(tmp_path / "state.h5", progress=stop_at(0.5))
    reports = []
    shot(tmp_path / "state.h5", method=wc.FD(8), progress=lambda done, total: reports.append(done / total))
    assert reports[0] > 0.5


def test_without_its_snapshots_a_run_starts_again(tmp_path):
    snapshots = wc.Snapshots([0.1, 0.5], path=tmp_path / "shot.h5")
    with pytest.raises(Stop):
        shot(tmp_path / "state.h5", snapshots=snapshots, progress=stop_at(0.5))
    whole = np.array(shot(None, snapshots=snapshots).snapshots["p"])
    with pytest.warns(wc.WavecoreWarning, match="starts again"):
        np.testing.assert_array_equal(shot(tmp_path / "state.h5", snapshots=snapshots).snapshots["p"], whole)


CASE = """
duration = 4.0
checkpoint = {{ path = "state.h5", every = {every} }}
model = {{ vp = 2000, shape = [401, 401], spacing = 10 }}
sources = [{{ position = [2000, 1900], wavelet = {{ type = "ricker", frequency = 10 }} }}]
receivers = [[100, 200], [3000, 3000]]
snapshots = {{ interval = 0.1, stride = 8 }}
"""


def wait_for(found, process):
    while not found():
        assert process.poll() is None, process.communicate()
        time.sleep(0.001)


def assert_resumes(folder, ranks=None):
    command("run", folder / "case.toml", ranks=ranks)
    assert sorted(path.name for path in folder.iterdir()) == ["case.h5", "case.toml"]
    resumed = wc.load(folder / "case.h5")
    command("run", folder / "case.toml", ranks=ranks)
    whole = wc.load(folder / "case.h5")
    np.testing.assert_array_equal(resumed.traces["p"], whole.traces["p"])
    np.testing.assert_array_equal(resumed.snapshots["p"], whole.snapshots["p"])


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 2])
def test_sigterm_writes_a_checkpoint_and_the_same_command_resumes(tmp_path, ranks):
    (tmp_path / "case.toml").write_text(CASE.format(every=1e9))
    process = launch(["-m", "wavecore", "run", tmp_path / "case.toml"], ranks)
    partial = tmp_path / "case.h5.partial"
    wait_for(lambda: partial.exists() and any(partial.read_bytes()[40_000:100_000]), process)
    process.send_signal(signal.SIGTERM)
    process.communicate(timeout=100)
    assert ranks or process.returncode == 143
    assert (tmp_path / "state.h5").exists() and not (tmp_path / "case.h5").exists()
    assert_resumes(tmp_path, ranks)


@pytest.mark.slow
def test_a_kill_during_a_write_leaves_the_last_checkpoint(tmp_path):
    (tmp_path / "case.toml").write_text(CASE.format(every=0))
    (tmp_path / "case.h5").write_text("an older result")
    process = launch(["-m", "wavecore", "run", tmp_path / "case.toml"])
    wait_for(lambda: (tmp_path / "state.h5").exists() and any(tmp_path.glob(".state*tmp*")), process)
    process.kill()
    finish(process, -9)
    assert (tmp_path / "case.h5").read_text() == "an older result"
    (tmp_path / "case.toml").write_text(CASE.format(every=1e9))
    assert_resumes(tmp_path)


@pytest.mark.parametrize("limit", [100_000, 1_000_000])
def test_a_full_disk_loses_nothing(tmp_path, limit):
    (tmp_path / "case.toml").write_text(CASE.format(every=0))
    (tmp_path / "case.h5").write_text("an older result")
    _, err = command(
        "run",
        tmp_path / "case.toml",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert err.startswith("error: cannot write") and err.count("\n") == 1
    assert (tmp_path / "case.h5").read_text() == "an older result"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.h5", "case.toml"]
