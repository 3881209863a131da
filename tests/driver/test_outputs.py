"""Sampling, snapshots, progress and interruption."""

import os
import pty
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

import wavecore as wc
from support import RICKER, finish, launch, solver_for, stacked, subjects, worst_misfit
from wavecore.analytic import misfit
from wavecore.numerics import signals
from wavecore.problem.wavelets import sample

SIZE, AT, RECEIVERS = (500, 400), (203.1, 191.7), [(411.3, 84.9)]


@subjects("2D", slow="curvilinear dfdm-elastic")
@pytest.mark.parametrize("correct", [True, False])
def test_output_at_any_interval(subject, correct):
    model, source = subject.model(SIZE), subject.source(AT)
    dt = min(1.37e-3, wc.plan(model, source, [], 1, method=subject.method).dt) / (1 if correct else 4)
    result = subject.run(model, source, RECEIVERS, 1.0, dt=dt, sample_interval=0.004, correct_dispersion=correct)
    np.testing.assert_allclose(result.times, np.arange(251) * 0.004)
    assert worst_misfit(result, subject.exact(source, RECEIVERS, result.times)) < subject.tolerance
    with pytest.warns(wc.WavecoreWarning, match="aliases"):
        sparse = subject.run(model, source, RECEIVERS, 0.3, dt=dt, sample_interval=0.1, correct_dispersion=correct)
    assert np.abs(stacked(sparse) - stacked(result)[..., :76:25]).max() < 1e-4 * np.abs(stacked(result)).max()


def test_the_default_interval_is_the_step_in_whole_microseconds():
    result = wc.simulate(wc.Model(2000, shape=(41, 41), spacing=10), wc.PressureSource(AT, RICKER), (50, 50), 0.777)
    assert (
        result.times[-1] == pytest.approx(0.777)
        and result.stats.dt == 0.00259
        and result.times[1] == result.stats.dt == result.stats["dt"]
    )
    assert result.traces["p"].shape == (1, len(result.times))


@pytest.mark.parametrize(("dt", "tolerance"), [(1e-3, 1e-5), (3e-3, 1e-5), (4e-3, 1e-3)])
def test_the_transforms_make_leapfrog_oscillators_exact(dt, tolerance):
    wavelet, w = wc.Ricker(20.0, 0.1), 2 * np.pi * np.linspace(3, 55, 40)
    count, highest = round(2 / dt), np.pi * 70 * dt
    steps = count + signals.warp_margin(count)
    force = signals.add_dispersion(sample([wavelet], dt, steps + signals.SOURCE_MARGIN))
    q = np.zeros((steps + 1, len(w)))
    for n in range(1, steps):
        q[n + 1] = 2 * q[n] - q[n - 1] + dt**2 * (force[n] - w**2 * q[n])
    times = np.arange(count)[:, None] * dt
    strength = np.sqrt(np.pi) * w**2 / (2 * (20 * np.pi) ** 3) * np.exp(-((w / (40 * np.pi)) ** 2))
    exact = strength * np.sin(w * (times - 0.1)) / w
    error = (signals.remove_dispersion(q[:steps], 0.0, 0, highest)[:count] - exact)[times[:, 0] > 0.2]
    assert np.abs(error).max() < tolerance * np.abs(exact).max()


@subjects("2D", slow="curvilinear")
def test_snapshots_fall_at_their_times(subject):
    model, source = subject.model(SIZE), subject.source(AT)
    fields = ["p", "vx", "uz"] if subject.elastic else ["p"]
    result = subject.run(
        model, source, [], 0.3, snapshots=wc.Snapshots(interval=0.0917, fields=fields, stride=3), dt=4e-4
    )
    np.testing.assert_allclose(result.snapshot_times, [0, 0.0917, 0.1834, 0.2751])
    nodes = result.snapshot_points.reshape(-1, 2)
    far = np.linalg.norm(nodes - AT, axis=1) > 100
    exact = subject.exact(source, nodes[far], result.snapshot_times)
    for name in fields:
        assert misfit(result.snapshots[name].reshape(4, -1)[:, far].T, exact[name]) < 2 * subject.tolerance


def test_snapshots_stream_in_flat_memory(tmp_path):
    model, source = wc.Model(2000, shape=(301, 301), spacing=10), wc.PressureSource(AT, RICKER)
    kept = wc.simulate(model, source, RECEIVERS, 0.3, snapshots=0.002)
    tracemalloc.start()
    streamed = wc.simulate(
        model, source, RECEIVERS, 0.3, snapshots=wc.Snapshots(interval=0.002, path=tmp_path / "shot.h5")
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < kept.snapshots["p"].nbytes / 3
    for result in (streamed, wc.load(tmp_path / "shot.h5")):
        np.testing.assert_array_equal(result.snapshots["p"], kept.snapshots["p"])
        np.testing.assert_array_equal(result.traces["p"], kept.traces["p"])
    assert [path.name for path in tmp_path.iterdir()] == ["shot.h5"]


def test_too_many_snapshots_are_refused_up_front(tmp_path, monkeypatch):
    model, source = wc.Model(2000, shape=(201, 201), spacing=10), wc.PressureSource(AT, RICKER)
    monkeypatch.setattr("wavecore.parallel.machine.available_memory", lambda: 8e9)
    with pytest.raises(wc.InputError, match="162 GB for snapshots; stream"):
        wc.simulate(model, source, [], 1.0, snapshots=1e-6)
    monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 1e9}))
    with pytest.raises(wc.InputError, match="would take 162 GB"):
        wc.simulate(model, source, [], 1.0, snapshots=wc.Snapshots(interval=1e-6, path=tmp_path / "shot.h5"))
    assert not list(tmp_path.iterdir())


@subjects("2D")
def test_threads_change_no_bit(subject, threads):
    runs = []
    for count in (1, 3):
        threads(count)
        runs.append(subject.run(subject.model(SIZE), subject.source(AT), RECEIVERS, 0.25))
    np.testing.assert_array_equal(stacked(runs[0]), stacked(runs[1]))
    assert runs[1].stats.threads == (3 if wc._core.HAS_OPENMP else 1)


@subjects("2D")
def test_subnormals_are_flushed_in_the_run_alone(subject):
    _, solver = solver_for(subject.model((3000, 100)), subject.source((10, 50)), method=subject.method)
    solver.stepper.field(0)[2, 0, 2] = 1e-25
    solver.stepper.advance(np.zeros((60, 0)))
    sizes = np.abs(solver.stepper.state()[0])
    assert sizes[sizes > 0].min() >= np.finfo(np.float32).tiny
    assert np.float32(1e-38) / np.float32(16) > 0


SCRIPT = """
import sys, wavecore as wc
model, source = wc.Model(2000, shape=(301, 301), spacing=10), wc.PressureSource((100, 100), wc.Ricker(10))
wc.simulate(model, source, [], float(sys.argv[1]), {})
"""


def test_the_bar_shows_on_terminals_only():
    assert finish(launch(["-c", SCRIPT.format(""), 1])) == ("", "")
    ours, theirs = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", SCRIPT.format(""), "1"], stderr=theirs, env={**os.environ, "TERM": "xterm"}, check=True
    )
    assert b"left" in os.read(ours, 1 << 16)


def test_ctrl_c_stops_at_the_next_chunk():
    process = launch(
        ["-u", "-c", SCRIPT.format("progress=lambda done, total: print(done, total)"), 300],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    total = int(process.stdout.readline().split()[1])
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    out, err = finish(process, None)
    assert "KeyboardInterrupt" in err and int(out.split()[-2]) < total / 2


@pytest.mark.parametrize("count", range(3, 60, 4))
def test_the_spectrum_of_a_short_record_is_its_fourier_sum(count):
    samples, angles = np.random.default_rng(count).normal(size=(count, 2)), np.linspace(0, np.pi, 40)
    found = signals._Spectrum(count, angles, np.ones(40))(samples)
    np.testing.assert_allclose(found, np.exp(-1j * np.outer(angles, np.arange(count))) @ samples, atol=1e-8)
