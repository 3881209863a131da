"""Memory, ranks against threads, and growth with size. Each measurement is a process of its own."""

import functools
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import wavecore as wc
from report import publish, run_parts, timed
from wavecore.parallel.launchers import launched_world

METHODS = {
    "acoustic": wc.FD(),
    "elastic": wc.FD(4),
    "layered": wc.FD(4),
    "spline": wc.Spline(),
    "curvilinear": wc.Curvilinear(),
}
WAVES = {"acoustic": "acoustic", "layered": "elastic, flat layers"}


def peak_bytes() -> int:
    # On Linux, getrusage would start from the peak of the process that started this one.
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def shot(name: str, size: int, steps: int, width: int) -> dict[str, float]:
    """A cube given as a function; with no width it is closed."""
    comm, elastic = launched_world(), name != "acoustic"
    hills = (lambda x, y: 30 * np.sin(x / 300) * np.sin(y / 300)) if name == "curvilinear" else None
    sideways = 0 if name == "layered" else 0.01
    model = wc.Model(
        lambda x, y, z: 3000 + z / 3 + sideways * (x + y),
        1700 if elastic else None,
        2000,
        shape=(size,) * 3,
        spacing=10,
        elevation=hills,
    )
    wavelet = wc.Ricker(4.0, 0.0)
    sources = [
        wc.Force(at, wavelet, (0, 0, 1)) if elastic else wc.PressureSource(at, wavelet)
        for at in wc.grid([50] * 3, [10 * size - 60] * 3, 2)
    ]
    absorber = "auto" if hills else "pml"
    boundaries = wc.Boundaries(width=width, absorber=absorber) if width else wc.Boundaries(*["free"] * 6)
    before, clock = peak_bytes(), []

    def note(done: int, total: int) -> None:
        clock.append((done, time.perf_counter()))

    result = wc.simulate(
        model,
        sources,
        [],
        steps * 5e-4,
        dt=5e-4,
        method=METHODS[name],
        boundaries=boundaries,
        comm=comm,
        correct_dispersion=False,
        progress=note,
    )
    grown = max(comm.allgather(peak_bytes() - before)) if comm else peak_bytes() - before
    return {
        "seconds": result.stats.seconds,
        "steps": result.stats.steps,
        "bytes": grown,
        "step": (clock[-1][1] - clock[0][1]) / (clock[-1][0] - clock[0][0]),
    }


def read(path: str) -> dict[str, float]:
    before = peak_bytes()
    source = wc.PressureSource((0, 0, 0), wc.Ricker(1.0))
    seconds, _ = timed(
        lambda: (
            wc.read_receivers(path) if path.endswith("csv") else wc.plan(wc.read_model(path, spacing=10), source, [], 1)
        )
    )
    return {"seconds": seconds, "bytes": peak_bytes() - before}


def measure(*call: object, ranks: int = 1, threads: int = 2) -> dict[str, float]:
    launcher = [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, __file__, "--child", json.dumps(call)]
    output = subprocess.run(
        command, env={**os.environ, "OMP_NUM_THREADS": str(threads)}, check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    return json.JSONDecoder().raw_decode(output)[0]


def memory() -> None:
    rows = []
    for name, method in METHODS.items():
        size = 256 if name == "acoustic" else 200
        closed, layered = (measure("shot", name, size, 1, width)["bytes"] / size**3 for width in (0, 10))
        rows.append(
            [
                f"`{type(method).__name__}`, {WAVES.get(name, 'elastic')}",
                f"{size}³",
                f"{closed:.1f}",
                f"{layered:.1f}",
            ]
        )
    publish("memory", ["method", "model", "no layers", "with 10-cell layers"], rows)


def start_up() -> None:
    scripts = {
        "Python alone": "pass",
        "`import wavecore`": "import wavecore",
        "with `simulate`": "from wavecore import simulate",
    }
    with tempfile.TemporaryDirectory() as folder:
        # With bytecode, as after an install.
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        runs = [
            functools.partial(subprocess.run, [sys.executable, "-c", text], env=env, check=True)
            for text in scripts.values()
        ]
        seconds = [min(timed(run)[0] for _ in range(5)) for run in runs]
    publish("start-up", list(scripts), [[f"{spent:.2f} s" for spent in seconds]])


def ranks() -> None:
    runs = [
        [measure("shot", "acoustic", 256, 100, 10, ranks=n, threads=3 - n)["seconds"] for n in (1, 2)] for _ in range(3)
    ]
    threaded, split = (statistics.median(seconds) for seconds in zip(*runs, strict=True))
    publish(
        "ranks against threads",
        ["1 rank x 2 threads (s)", "2 ranks x 1 thread (s)", "rate of the ranks"],
        [[f"{threaded:.2f}", f"{split:.2f}", f"{threaded / split:.0%}"]],
    )
    counts = (1, 2, 4, 8)
    sizes = [f"{measure('shot', 'acoustic', 256, 1, 10, ranks=n, threads=1)['bytes'] / 1e6:.0f}" for n in counts]
    publish("memory a rank", ["ranks", *map(str, counts)], [["peak growth a rank (MB)", *sizes]])


def predicted() -> None:
    """No measurement: 0.3 GPts/s a rank, and 2 microseconds and 1 GB/s for each message, none of it hidden."""
    model, rows = wc.Model(2000, shape=(1000,) * 3, spacing=10), []
    for count in (1, 8, 64, 216, 1000):
        plan = wc.plan(model, wc.PressureSource((0, 0, 0), wc.Ricker(10.0)), [], 1, ranks=count)
        split = plan.decomposition
        faces = [
            math.prod(split.largest_block) / size
            for size, parts in zip(split.largest_block, split.shape, strict=True)
            for _ in range(min(parts - 1, 2))
        ]
        ideal = plan.unknowns / count / 0.3e9
        step = ideal * split.imbalance + 2e-6 * len(faces) + 16 * sum(faces) / 1e9
        rows.append(
            [
                count,
                " x ".join(map(str, split.shape)),
                len(faces),
                f"{16 * sum(faces) / 1e6:.1f}",
                f"{ideal / step:.0%}",
            ]
        )
    publish("predicted scaling", ["ranks", "process grid", "messages", "MB sent", "efficiency"], rows)


def linearity() -> None:
    sizes = (65, 129, 193, 321)
    costs = [
        f"{measure('shot', 'spline', size, max(1, 200 * 65**3 // size**3), 0)['step'] / size**3 * 1e9:.0f}"
        for size in sizes
    ]
    publish("spline linearity", ["grid", *(f"{size}³" for size in sizes)], [["ns a point and step", *costs]])


def reading() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for scale in (1, 10):
            model, spread = f"{folder}/vp.npy", f"{folder}/spread.csv"
            np.lib.format.open_memmap(model, "w+", np.float32, (200 * scale, 500, 500))[:] = 2000
            Path(spread).write_text(
                "name,x,y,z\n" + "".join(f"R{n},{n * 0.25},{n % 977}.5,12.5\n" for n in range(100_000 * scale))
            )
            for label, path in (
                (f"{0.2 * scale:g} GB model, checked", model),
                (f"{100_000 * scale:,} receivers in CSV", spread),
            ):
                found = measure("read", path)
                rows.append([label, f"{found['seconds']:.2f}", f"{found['bytes'] / 1e6:.0f}"])
    publish("reading", ["file", "seconds", "peak growth (MB)"], rows[::2] + rows[1::2])


if __name__ == "__main__":
    if "--child" in sys.argv:
        warnings.simplefilter("ignore")
        task, *arguments = json.loads(sys.argv[-1])
        print(json.dumps({"shot": shot, "read": read}[task](*arguments)))
    else:
        run_parts(memory, start_up, ranks, predicted, linearity, reading)
