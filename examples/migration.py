"""Reverse-time migration, as the gradient of the misfit in a smooth model. It leaves migration.png.

    python migration.py

It images Marmousi if WAVECORE_DATA names the folder of public models, and else a buried syncline.
"""

import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import wavecore as wc

SPACING, INTERVAL = 12.0, 0.004

marmousi = Path(os.environ.get("WAVECORE_DATA", ""), "models/marmousi_vp_767x251_12m.f32")
if marmousi.exists():
    true = np.fromfile(marmousi, "<f4").reshape(767, 251)
else:
    x, z = np.indices((201, 91)) * SPACING
    true = 1700.0 + 350 * (z > 300) + 450 * (z > 500 + 250 * np.exp(-(((x - 1200) / 350) ** 2))) + 400 * (z > 900)
smooth = 1 / ndimage.gaussian_filter(1 / true, 5)
width, depth = (np.array(true.shape) - 1) * SPACING
duration = round(0.4 + depth / 1000, 1)

receivers = wc.line((0, 24), (width, 24), step=24)
positions = wc.line((120, 24), (width - 120, 24), round(width / 300))
shots = wc.fixed_spread(wc.PressureSource(positions[0], wc.Ricker(10.0)), positions, receivers)
models = [wc.Model(speeds, spacing=SPACING) for speeds in (true, smooth)]
plan = wc.plan(models[0], shots[0].sources, receivers, duration, sample_interval=INTERVAL)
observed = [wc.simulate(models[0], shot.sources, receivers, duration, plan=plan) for shot in shots]


def mute(shot: int) -> np.ndarray:
    """Keeps what comes after the direct and the diving waves."""
    onsets = 0.2 + np.abs(receivers[:, :1] - positions[shot, 0]) / true[:, 0].min()
    return np.clip((observed[shot].times - onsets) / 0.1, 0, 1)


# The smooth model gives no reflections, so the residual is the reflections alone.
found = wc.survey_gradient(models[1], shots, duration, observed, weights=mute, plan=plan, illumination=True)
light = ndimage.gaussian_filter(found.illumination, 10)
image = -found.gradients["vp"] * smooth / light
# Waves that travel together leave a haze of long wavelengths.
image -= ndimage.gaussian_filter(image, 4)
reflectivity = true / smooth - 1

figure = Figure(figsize=(8, 1.2 + 15 * depth / width), layout="constrained")
panels = figure.subplots(2, sharex=True)
for axes, title, values in zip(panels, ("Migrated", "True reflectivity"), (image, reflectivity), strict=True):
    limit = np.percentile(np.abs(values), 99)
    axes.imshow(values.T, "gray", extent=(0, width / 1000, depth / 1000, 0), vmin=-limit, vmax=limit)
    axes.set(title=title, ylabel="depth (km)")
panels[-1].set_xlabel("x (km)")
figure.savefig("migration.png", dpi=110)
print(f"the image and the true reflectivity correlate by {np.corrcoef(image.ravel(), reflectivity.ravel())[0, 1]:.2f}")
