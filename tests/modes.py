"""The exact pressure in a uniform box with rigid walls, from the source's end on."""

import numpy as np


def mode_sum(size, speed, source, receiver, times):
    frequency, delay = source.wavelet.frequency, source.wavelet.delay
    k = np.pi * np.arange(int(10 * frequency * size / speed)) / size
    along = [
        np.where(k > 0, 2, 1) / size * np.cos(k * a) * np.cos(k * b)
        for a, b in zip(source.position, receiver, strict=True)
    ]
    w = speed * np.hypot(k[:, None], k).ravel()
    strengths = (
        speed**2
        * np.outer(*along).ravel()
        * np.sqrt(np.pi)
        * w
        / (2 * (np.pi * frequency) ** 3)
        * np.exp(-((w / (2 * np.pi * frequency)) ** 2))
    )
    return np.array([strengths @ np.sin(w * (time - delay)) for time in times])
