"""A shot in weathered ground: 3D, elastic, slow under a free top, and varying along every axis."""

from typing import Any

import numpy as np

import contenders
import wavecore as wc

SIZE, FREQUENCY, DURATION = np.array([400, 240, 160]), 4.0, 1.4
SOURCE = np.array([60.0, 60, 20])
# On the ground itself, Deepwave's amplitudes are 2% low on every grid that we tried.
RECEIVERS = np.array([(340.0, 60, 20), (340, 180, 20), (200, 180, 20), (60, 180, 20)])


def medium(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, ...]:
    """vp, vs and density. They are nearly linear, so every grid holds the same medium."""
    sideways = 1 + 0.05 * np.cos(np.pi * x / SIZE[0]) * np.cos(np.pi * y / SIZE[1])
    vs = (400 + 5 * np.minimum(z, SIZE[2])) * sideways
    return 1.7 * vs + 300, vs, 1600 + vs / 2


def _on_grid(spacing: float, shift: float = 0.0) -> tuple[np.ndarray, ...]:
    x, y, z = np.indices(np.rint(SIZE / spacing).astype(int) + 1) * spacing
    return tuple(values.astype(np.float32) for values in medium(x, y, z + shift))


def wavecore(settings: tuple[float, dict[str, Any]]) -> contenders.Shoot:
    """From the spacing of the model, and options for `simulate`. A vertical force, and vertical velocity."""
    spacing, options = settings
    model = wc.Model(*_on_grid(spacing), spacing=spacing)
    shot = model, wc.Force(SOURCE, wc.Ricker(FREQUENCY), (0, 0, 1)), RECEIVERS, DURATION
    options = {"boundaries": wc.Boundaries(top="free"), **options}

    def shoot() -> tuple[np.ndarray, np.ndarray]:
        result = wc.simulate(*shot, record="vz", progress=False, **options)
        return result.times, result.traces["vz"]

    return shoot


def deepwave(settings: tuple[float, int, int]) -> contenders.Shoot:
    """From the spacing, the order and the layers' width. Its last axis, which it calls x, is our z."""
    import deepwave as dw
    import torch

    contenders.set_up_torch()
    spacing, order, width = settings
    # The shift puts its velocities on the source and the receivers, and the zeros are the vacuum above the ground.
    vp, vs, rho = (np.pad(values, ((0, 0), (0, 0), (1, 0))) for values in _on_grid(spacing, spacing / 2))
    moduli = dw.vpvsrho_to_lambmubuoyancy(*map(torch.from_numpy, (vp, vs, rho)))
    courant = 0.97 / {2: 1, 4: 7 / 6, 8: 1.287}[order]
    dt = courant * spacing / float(vp.max()) / 3**0.5
    times = np.arange(round(DURATION / dt) + 2) * dt
    force = torch.tensor(wc.Ricker(FREQUENCY)(times) / spacing**3, dtype=torch.float32)
    source, receivers = (
        torch.tensor(np.rint(points / spacing), dtype=torch.long).reshape(1, -1, 3) for points in (SOURCE, RECEIVERS)
    )

    def shoot() -> tuple[np.ndarray, np.ndarray]:
        with torch.no_grad():
            found = dw.elastic(
                *moduli,
                spacing,
                dt,
                sources={"x": (force[None, None], source)},
                receivers={"x": receivers},
                accuracy=order,
                pml_width=[width] * 4 + [0, width],
                pml_freq=FREQUENCY,
                courant_number=1.001 * courant,
                check_output_finite=False,
            )
        return times - dt / 2, found.receiver_amplitudes_x[0].numpy()

    return shoot
