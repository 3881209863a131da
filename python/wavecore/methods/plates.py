"""The bending wave of a solid sheet, such as floating ice, which is slower than any body wave."""

import itertools
import math

import numpy as np

from wavecore.media.layered import LayeredModel
from wavecore.problem.problem import Problem


def bending_speed(problem: Problem) -> float:
    """Of the slowest sheet that has fluid or a free face on both sides, at the highest frequency; else infinite."""
    model, slowest = problem.model, math.inf
    if not (isinstance(model, LayeredModel) and problem.max_frequency):
        return slowest
    x = np.linspace(model.lower[:-1], model.upper[:-1], 65)
    top, bottom = model.ground(x), np.full(len(x), model.upper[-1])
    depths = [top, *(np.clip(interface(x), top, bottom) for interface in model.interfaces), bottom]
    layers = [
        (model.in_layer(index, model.lower[None]), float(thickness))
        for index, thickness in enumerate(np.diff(depths, axis=0).mean(axis=1))
        if thickness > 0
    ]
    groups = [list(group) for _, group in itertools.groupby(layers, lambda layer: layer[0].vs.item() > 0)]
    omega = 2 * math.pi * problem.max_frequency
    for n, group in enumerate(groups):
        vp, vs = (min(getattr(material, name).item() for material, _ in group) for name in ("vp", "vs"))
        ends = [kind for kind, last in zip(problem.faces[-1], (n == 0, n == len(groups) - 1), strict=True) if last]
        if not vs or set(ends) - {"free"}:
            continue
        thickness, mass = sum(h for _, h in group), sum(material.rho.item() * h for material, h in group)
        fluid = sum(groups[m][-(m < n)][0].rho.item() for m in (n - 1, n + 1) if 0 <= m < len(groups))
        rigidity = mass * thickness**2 * vs**2 * (1 - (vs / vp) ** 2) / 3
        # Kirchhoff's plate, with the mass of the fluid that moves with it; then shear, which slows a thick one.
        wavenumber = np.roots([rigidity / omega**2, 0, 0, 0, -mass, -fluid]).real.max()
        if (speed := 1 / math.hypot(wavenumber / omega, 1 / vs)) < 0.7 * vs:
            slowest = min(slowest, speed)
    return slowest
