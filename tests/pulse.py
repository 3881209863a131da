"""The 2D Gaussian pulse of Guo, Li and Xiong (2023)."""

import numpy as np

import wavecore as wc
from support import quietly

SPEED, DT = 50.0, 1e-4


def errors(cells, times, method=None, width=50):
    """The relative L2 errors of vz, against a Fourier solution that carries the same time error."""
    method = method or wc.Spline(reflection=1e-6, alpha=np.pi, power=2)
    model = wc.Model(SPEED, rho=1.0, shape=(cells + 1,) * 2, spacing=10 / cells, origin=-5)
    with quietly():
        result = wc.simulate(
            model,
            [],
            [],
            max(times),
            initial={"p": lambda x, z: np.exp(-5 * (x**2 + z**2))},
            method=method,
            dt=DT,
            dtype="float64",
            boundaries=wc.Boundaries(width=width),
            snapshots=wc.Snapshots(times, fields="vz"),
            correct_dispersion=False,
        )
    x = (np.arange(3 * cells) - 1.5 * cells) * 10 / cells
    kx, kz = 2 * np.pi * np.fft.fftfreq(len(x), 10 / cells)[:, None], 2 * np.pi * np.fft.rfftfreq(len(x), 10 / cells)
    start = np.fft.rfft2(np.exp(-5 * (x[:, None] ** 2 + x**2)))
    w = np.maximum(SPEED * np.hypot(kx, kz), 1e-30)
    stepped = 2 / DT * np.arcsin(np.minimum(w * DT / 2, 1))
    box = np.s_[cells : 2 * cells + 1]
    exact = (np.fft.irfft2(-1j * kz * start * np.sin(stepped * t) / w)[box, box] for t in times)
    return np.array([wc.analytic.misfit(*pair) for pair in zip(result.snapshots["vz"], exact, strict=True)])
