"""Small runs whose files the first release wrote into version_1.zip. Run under that release, this writes them again."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path

import wavecore as wc

ARCHIVE = Path(__file__).with_suffix(".zip")
WATER = wc.LayeredModel([1800, 2400], interfaces=[125], size=(300, 240), spacing=20)
ROCK = wc.LayeredModel([2600, 3600], [1200, 2100], [2100, 2300], interfaces=[125], size=(300, 240), spacing=20)
BANG = wc.PressureSource((130, 90), wc.Ricker(4.0, 0.25))
QUAKE = wc.MomentTensor((130, 90), wc.MomentStep(0.08, 0.3), [[1, 2], [2, -1]])
RUNS = {
    "conventional": (WATER, BANG, wc.FD()),
    "elastic": (ROCK, QUAKE, wc.FD()),
    "spline": (ROCK, QUAKE, wc.Spline()),
    "dfdm": (ROCK, QUAKE, wc.DFDM()),
    "curvilinear": (ROCK, QUAKE, wc.Curvilinear()),
    "sem": (WATER, BANG, wc.SEM(degree=8)),
}
OPTIONS = {"boundaries": wc.Boundaries(top="free"), "sample_interval": 0.01}


def run(name, **options):
    model, source, method = RUNS[name]
    # Long enough for the elastic layers to have had friction, with snapshots that are half made at any step.
    duration, snapshots = (4.0, None) if name == "elastic" else (0.7, wc.Snapshots(interval=0.004, stride=8))
    return wc.simulate(model, source, [(250, 40)], duration, method=method, snapshots=snapshots, **OPTIONS, **options)


def survey(count):
    shots = wc.fixed_spread(BANG, wc.line((100, 50), (200, 50), 4), [(250, 40)])
    return wc.survey(WATER, shots[:count], 0.6, "shots")


def modes():
    method, walls = wc.SEM(6, "eigenvalue", 2, "modes.h5"), wc.Boundaries(*["free"] * 4)
    return wc.simulate(WATER, BANG, [(250, 40)], 0.6, method=method, boundaries=walls, sample_interval=0.01)


def write():
    def stop(done, total):
        if done > min(total / 2, 400):
            raise InterruptedError

    os.chdir(folder := tempfile.mkdtemp())
    for name in RUNS:
        run(name).save(f"{name}.h5")
        with contextlib.suppress(InterruptedError):
            run(name, checkpoint=f"{name}.checkpoint", progress=stop)
    modes().save("modal.h5")
    survey(2)
    shutil.make_archive(ARCHIVE.with_suffix(""), "zip", folder)


if __name__ == "__main__":
    write()
