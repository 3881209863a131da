"""Multiscale waveform inversion (Bunks et al. 1995) by L-BFGS-B. It leaves inversion.png.

    python inversion.py [iterations in each band]

It inverts Marmousi if WAVECORE_DATA names the folder of public models, and else some faulted layers.
"""

import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage, optimize, signal

import wavecore as wc

SPACING, INTERVAL, SLOWEST, FASTEST = 24.0, 0.008, 1400.0, 5600.0
KNOWN = 4  # rows at the top that are left as they are


def true_speeds() -> np.ndarray:
    marmousi = Path(os.environ.get("WAVECORE_DATA", ""), "models/marmousi_vp_767x251_12m.f32")
    if marmousi.exists():
        return np.fromfile(marmousi, "<f4").reshape(767, 251)[::2, ::2].astype(float)
    x, z = np.indices((121, 51)) * SPACING
    depth = z - 120 * (x > 1200 + 0.6 * z)
    return 1600 + 0.9 * depth.clip(0) + 200 * (depth // 170 % 2) * (depth > 0)


true = true_speeds()
start = 1 / ndimage.gaussian_filter(1 / true, 8)
start[:, :KNOWN] = true[:, :KNOWN]
width, depth = (np.array(true.shape) - 1) * SPACING
duration = round(1 + depth / 1000, 1)
receivers = wc.line((0, 24), (width, 24), step=48)
positions = wc.line((240, 24), (width - 240, 24), 2 * round(width / 1200))
wavelet = wc.Ricker(5.0)(np.arange(round(duration / INTERVAL) + 1) * INTERVAL)


def shots_of(samples: np.ndarray) -> list[wc.Shot]:
    return wc.fixed_spread(wc.PressureSource(positions[0], wc.Wavelet(samples, INTERVAL)), positions, receivers)


def model_of(speeds: np.ndarray) -> wc.Model:
    return wc.Model(speeds, spacing=SPACING)


# One plan serves all models, so that the misfit is a smooth function of the speeds.
shots = shots_of(wavelet)
plan = wc.plan(model_of(start), shots[0].sources, receivers, duration, sample_interval=INTERVAL, max_speed=FASTEST)
observed = [wc.simulate(model_of(true), shot.sources, receivers, duration, plan=plan).traces["p"] for shot in shots]


def gradient(speeds: np.ndarray, highest: float | None = None, illumination: bool = False) -> wc.Gradient:
    """Up to a frequency. The filter is causal, so it may as well act on the wavelet as on the traces."""

    def low_pass(values: np.ndarray) -> np.ndarray:
        return signal.sosfilt(signal.butter(6, highest, fs=1 / INTERVAL, output="sos"), values) if highest else values

    data = [{"p": low_pass(traces)} for traces in observed]
    shots = shots_of(low_pass(wavelet))
    return wc.survey_gradient(model_of(speeds), shots, duration, data, plan=plan, illumination=illumination)


def invert(speeds: np.ndarray, highest: float | None, iterations: int) -> np.ndarray:
    """The unknowns are changes of speed over a scale, which is larger where the waves are weaker."""
    first = gradient(speeds, highest, illumination=True)
    scale = speeds * ndimage.gaussian_filter(first.illumination, 4) ** -0.35
    scale[:, :KNOWN] = 0
    # L-BFGS-B's first step is the gradient itself; this makes it 50 m/s at most.
    scale *= np.sqrt(50 * first.misfit / np.abs(scale**2 * first.gradients["vp"]).max())

    def objective(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        found = gradient(speeds + scale * unknowns.reshape(speeds.shape), highest) if unknowns.any() else first
        return found.misfit / first.misfit, (scale * found.gradients["vp"]).ravel() / first.misfit

    bounds = optimize.Bounds(*(((limit - speeds) / scale.clip(1e-9)).ravel() for limit in (SLOWEST, FASTEST)))
    options = {"maxiter": iterations, "maxfun": 2 * iterations, "gtol": 0}
    best = optimize.minimize(objective, np.zeros(speeds.size), jac=True, bounds=bounds, options=options)
    print(f"up to {highest or 12} Hz: the misfit falls to {best.fun:.1%} in {best.nfev} gradients", flush=True)
    return speeds + scale * best.x.reshape(speeds.shape)


speeds = start
for highest in (3.0, 5.0, None):
    speeds = invert(speeds, highest, int(sys.argv[1]) if len(sys.argv) > 1 else 15)

figure = Figure(figsize=(8, 1.5 + 19 * depth / width), layout="constrained")
panels = figure.subplots(3, sharex=True)
for axes, title, values in zip(panels, ("Start", "Inverted", "True"), (start, speeds, true), strict=True):
    image = axes.imshow(values.T, extent=(0, width / 1000, depth / 1000, 0), vmin=true.min(), vmax=true.max())
    axes.set(title=title, ylabel="depth (km)")
panels[-1].set_xlabel("x (km)")
figure.colorbar(image, ax=panels, label="vp (m/s)", shrink=0.5)
figure.savefig("inversion.png", dpi=110)
print(f"the misfit is {gradient(start).misfit / gradient(speeds).misfit:.0f} times smaller")
