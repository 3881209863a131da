"""Uniform media with Q, against the exact traces."""

import numpy as np

import wavecore as wc
from support import RHO, RICKER, VP, VS, stacked

METHODS = {"FD": wc.FD(), "Spline": wc.Spline(), "DFDM": wc.DFDM()}


def uniform_misfit(method, ndim, elastic, quality, reference_frequency=10.0, wavelet=RICKER, record=None, **options):
    """Of the worst trace, with the default grid. S waves travel six wavelengths in 2D, and three in 3D."""
    size = np.array([800.0, 500.0] if ndim == 2 else [400.0, 200.0, 260.0]) * (1 if elastic else 1.7)
    losses = {"qp": quality, "reference_frequency": reference_frequency}
    position, receivers = 0.13 * size, size * np.array([[0.9] * ndim, [0.55, *[0.3] * (ndim - 1)]])
    if elastic:
        losses |= {"qp": 2 * quality, "qs": quality}
        source = wc.Force(position, wavelet, (0.6, 0.3, 0.8)[:: 4 - ndim])
    else:
        source = wc.PressureSource(position, wavelet)
    model = wc.LayeredModel(VP, VS if elastic else None, RHO, size=size, **losses)
    duration = 0.35 + 1.2 * np.linalg.norm(receivers[0] - position) / (VS if elastic else VP)
    result = wc.simulate(model, source, receivers, duration, method=method, record=record, **options)
    if elastic:
        exact = wc.analytic.elastic(source, receivers, result.times, VP, VS, RHO, **losses)
    else:
        exact = {"p": wc.analytic.acoustic(source, receivers, result.times, VP, **losses)}
    fields = [name for name in result.traces if name in exact]
    return max(map(wc.analytic.misfit, stacked(result, fields), stacked(exact, fields)))
