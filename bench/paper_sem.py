"""The experiments of Lyu et al. (2021), and our default against plain elements."""

import statistics
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage

import wavecore as wc
from report import data_folder, publish, run_parts
from wavecore.analytic import misfit

# isort: split
from modes import mode_sum

RIGID = wc.Boundaries(*["rigid"] * 4)


def single_element() -> None:
    model, source = wc.Model(4000, shape=(2, 2), spacing=2000), wc.PressureSource((1000, 1000), wc.Ricker(20.0, 0.2))
    usual, rows = wc.plan(model, source, [], 1, method=wc.SEM(120, "plain", 1), boundaries=RIGID).dt_limit, []
    for dt in (1e-3, 3e-3, 50 * usual):
        result = wc.simulate(
            model, source, [(0, 0)], 3.0, method=wc.SEM(120, "eigenvalue", 1), boundaries=RIGID, dt=dt, dtype="float64"
        )
        late = result.times > 0.4
        rows.append(
            [
                f"{1000 * dt:.3g}",
                f"{dt / usual:.0f}",
                f"{misfit(result.traces['p'][0, late], mode_sum(2000, 4000, source, (0, 0), result.times[late])):.0e}",
            ]
        )
    publish("sem single element", ["dt (ms)", "times the usual limit", "error"], rows)


def clock() -> None:
    rows = [row for duration, rounds in ((3.0, 7), (15.0, 3)) for row in _on_the_clock(duration, rounds)]
    publish("sem clock", ["run", "stepping", "dt (ms)", "worst trace", "seconds", "speed-up"], rows)


def _on_the_clock(duration: float, rounds: int) -> list[list[str]]:
    x, z = np.mgrid[:801, :801] * 5.0
    model = wc.Model(3500 + z + 500 * np.sin(x / 300) ** 2, rho=1700 + z / 4, spacing=5)
    shot = (model, wc.PressureSource((2013, 1987), wc.Ricker(20.0)), wc.line((300, 500), (3700, 900), 5), duration)
    options = {"boundaries": RIGID, "sample_interval": 0.004}
    truth = wc.simulate(*shot, method=wc.SEM(points_per_wavelength=8), dtype="float64", **options).traces["p"]
    runs = [
        [wc.simulate(*shot, method=wc.SEM(stepping=name), **options) for name in ("plain", "mapped")]
        for _ in range(rounds)
    ]
    seconds = [statistics.median(result.stats.seconds for result in results) for results in zip(*runs, strict=True)]
    return [
        [
            f"{duration:g} s",
            name,
            f"{1000 * result.stats.dt:.3f}",
            f"{max(map(misfit, result.traces['p'], truth)):.1e}",
            f"{spent:.2f}",
            f"{seconds[0] / spent:.2f}",
        ]
        for name, result, spent in zip(("plain", "mapped"), runs[0], seconds, strict=True)
    ]


def heterogeneous() -> None:
    """On a quarter of the paper's area, with its elements: the decomposition's cost is cubic."""
    marmousi = ndimage.gaussian_filter(
        np.fromfile(data_folder() / "models/marmousi_vp_767x251_12m.f32", "<f4").reshape(767, 251), 8
    )

    def cosine(x: np.ndarray, z: np.ndarray) -> np.ndarray:
        return 4000 * (1 + 0.05 * sum(np.cos(2 * np.pi / 50 * (z + way * x) / np.sqrt(2)) for way in (1, -1)))

    cases = {
        "cosine": (wc.Model(cosine, shape=(1001, 1001), spacing=1), 20.0, 14, (4, 4)),
        "smoothed Marmousi": (wc.Model(marmousi[300:551], spacing=4), 15.0, 20, (4, 3)),
    }
    rows = []
    for name, (model, frequency, degree, elements) in cases.items():
        shot = (model, wc.PressureSource((500, 500), wc.Ricker(frequency)), [(0, 0)], 3.0)
        options = {"boundaries": RIGID, "sample_interval": 0.005}
        plain, mapped = (
            wc.simulate(*shot, method=wc.SEM(degree, stepping, elements), **options) for stepping in ("plain", "mapped")
        )
        with tempfile.TemporaryDirectory() as folder:
            first = wc.survey(
                model,
                [wc.Shot(*shot[1:3])] * 3,
                3.0,
                folder,
                method=wc.SEM(degree, "eigenvalue", elements),
                workers=1,
                **options,
            )
            finding, _, modal = (wc.load(Path(path)) for path in first)
        each, once = modal.stats.seconds, finding.stats.seconds - modal.stats.seconds
        pays = [
            f"{once / (other.stats.seconds - each):.0f}" if other.stats.seconds > each else "never"
            for other in (plain, mapped)
        ]
        rows.append(
            [
                name,
                f"{plain.stats.unknowns:,}",
                f"{modal.stats.dt / plain.stats.dt:.0f}",
                f"{misfit(modal.traces['p'], plain.traces['p']):.0e}",
                f"{once:.0f}",
                f"{each:.3f}",
                *pays,
            ]
        )
    header = [
        "model",
        "nodes",
        "step over plain",
        "against plain",
        "modes (s)",
        "a shot (s)",
        "shots to beat plain",
        "to beat mapped",
    ]
    publish("sem heterogeneous", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wc.WavecoreWarning)
    run_parts(single_element, clock, heterogeneous)
