"""The ak135 case of Masson et al. (2024), the choice of basis, and DFDM beside FD."""

import functools

import numpy as np

import wavecore as wc
from report import data_folder, publish, run_parts, timed
from wavecore.media.ak135 import ROWS

# isort: split
import references

PAPER_SECONDS = 108 * 60
POINTS = 3.1
ANGLES = tuple(range(9, 181, 9))
WAVELET = wc.Ricker(0.025)


@functools.cache
def earth(points: float, depth: float = 50e3, angles: tuple[int, ...] = ANGLES, duration: float = 5040) -> wc.Result:
    """As in the paper, the crust is one layer, linear between the surface and the Moho."""
    model = wc.RadialModel(*1000 * np.array([row for row in ROWS if row[0] != 20]).T)
    source = wc.MomentTensor(model.position(depth, 0), WAVELET, [[0, 0], [0, 1]])
    return wc.simulate(
        model,
        source,
        model.position(10, angles),
        duration,
        method=wc.DFDM(points_per_wavelength=points),
        record=["ur", "ut"],
        sample_interval=0.5,
    )


def arrivals() -> None:
    """How much later than TauP's time the envelope's nearest peak is. Depth phases come well after."""
    from obspy.taup import TauPyModel
    from scipy.signal import find_peaks, hilbert

    depth, angles, bound = 600e3, (50, 60, 70), 0.1 / WAVELET.frequency
    result, rows = earth(POINTS, depth, angles, 1300), []
    for phase, field in (("P", "ur"), ("S", "ut")):
        lags = []
        for angle, envelope in zip(angles, np.abs(hilbert(result.traces[field])), strict=True):
            due = TauPyModel("ak135").get_travel_times(depth / 1000, angle, [phase])[0].time + WAVELET.delay
            late = result.times[find_peaks(envelope)[0]] - due
            lags.append(late[np.abs(late).argmin()])
        rows.append([phase, *(f"{lag:+.1f} s" for lag in lags), "yes" if np.abs(lags).max() < bound else "no"])
    publish("ak135 arrivals", ["phase", *(f"{angle}°" for angle in angles), f"within {bound:g} s"], rows)


def ak135() -> None:
    result = earth(POINTS)
    seconds = result.stats.seconds
    rows = [
        ["unknowns, steps", f"{result.stats.unknowns:,}, {result.stats.steps:,}"],
        ["seconds", f"{seconds:.0f}, which is {PAPER_SECONDS / seconds:.1f} times the paper's pace"],
    ]
    publish("ak135", ["measure", "value"], rows)


def ak135_convergence() -> None:
    error = wc.analytic.misfit(*(list(earth(finer * POINTS).traces.values()) for finer in (1, 1.5)))
    publish(
        "ak135 convergence",
        ["against a run 1.5 times finer", "the paper, against spectral elements"],
        [[f"{error:.1%}", "10%"]],
    )


def bases() -> None:
    model = wc.Model(
        lambda x, z: 2500 + z + 200 * np.sin(x / 150),
        1400,
        2000,
        shape=(241, 121),
        spacing=5,
        elevation=lambda x: 80 * np.sin(x / 170),
    )
    shot = (
        model,
        wc.Force(model.below_ground(300, 100), wc.Ricker(10.0), (0.6, 0.8)),
        model.below_ground([600, 1000], [0, 300]),
        0.9,
    )
    truth = list(wc.simulate(*shot, method=wc.DFDM(points_per_wavelength=7), sample_interval=0.004).traces.values())
    rows = []
    for basis, points in ((basis, points) for basis in ("position", "cholesky") for points in (3, 4, 5)):
        result = wc.simulate(*shot, method=wc.DFDM(basis=basis, points_per_wavelength=points), sample_interval=0.004)
        rows.append(
            [
                basis,
                points,
                f"{wc.analytic.misfit(list(result.traces.values()), truth):.2%}",
                f"{result.stats.seconds:.2f}",
            ]
        )
    publish("dfdm bases", ["basis", "spans per wavelength", "error", "seconds"], rows)


def lamb() -> None:
    """The coarsest setting of each method that comes within 1% of the stored trace."""
    rows = []
    ladders = {
        "`DFDM`": [
            (f"{points} spans per wavelength", wc.DFDM(points_per_wavelength=points), 10.0)
            for points in (2.6, 3, 3.5, 4)
        ],
        "`FD(4)`": [(f"{h} m", wc.FD(4), h) for h in (5, 4, 3.3, 2.5, 2)],
        "`FD(8)`": [(f"{h} m", wc.FD(8), h) for h in (5, 4, 3.3, 2.5, 2)],
    }
    for name, ladder in ladders.items():
        for label, method, spacing in ladder:
            seconds, error = min(
                timed(lambda m=method, h=spacing: references.lamb(data_folder(), m, h)) for _ in range(2)
            )
            if error < 0.01 or label == ladder[-1][0]:
                rows.append([name, label, f"{error:.2%}", f"{seconds:.2f}"])
                break
    publish("lamb race", ["method", "setting", "misfit", "seconds"], rows)


if __name__ == "__main__":
    run_parts(bases, lamb, ak135, ak135_convergence, arrivals)
