"""Seeded models with rough ground over rough interfaces."""

import numpy as np
from scipy.ndimage import gaussian_filter

import wavecore as wc
from interfaces import AIR, ICE, WATER

STACKS = {
    "rock": ["rock"],
    "water": [WATER],
    "sea": [WATER, "rock"],
    "air": [AIR, WATER],
    "ice": [ICE, WATER, "rock"],
    "soil": ["soil", "rock"],
    "shore": [WATER, "rock"],
    "all": [AIR, ICE, WATER, "soil", "rock"],
}


def rough_model(stack, cells, seed=0, slope=0.6, gridded=False):
    """Rough ground over rough interfaces; on a grid, the medium is random too."""
    random, cells = np.random.default_rng(seed), np.array(cells)
    solids = {
        "rock": (3000.0, 3000 * random.uniform(0.3, 0.8), 2400.0),
        "soil": (1600.0, random.uniform(80, 600), 1700.0),
    }
    vp, vs, rho = np.array([solids.get(layer, layer) for layer in STACKS[stack]]).T

    def rough(width=random.uniform(0.7, 4)):  # noqa: B008
        heights = gaussian_filter(random.normal(size=cells[:-1] + 1), width)
        return (
            (heights - heights.mean())
            * 10
            * slope
            / max(np.abs(np.diff(heights, axis=a)).max() for a in range(heights.ndim))
        )

    size, ground = cells * 10.0, rough()
    ground *= min(1, 0.3 * size[-1] / np.ptp(ground))
    shares, bends = np.cumsum(random.uniform(0.4, 1, len(vp))), rough(4)
    bends *= min(0.5, 0.2 * size[-1] / np.ptp(bends))
    depths = [share / shares[-1] * size[-1] + bends * share / shares[-1] - ground / 2 for share in shares[:-1]]
    if stack == "shore":
        depths = [np.linspace(-40, 0.5 * size[-1], cells[0] + 1).reshape(-1, *[1] * (len(cells) - 2)) + 0 * ground]
    vs = vs if vs.any() else None
    model = wc.LayeredModel(vp, vs, rho, interfaces=depths, size=size, spacing=10, elevation=ground)
    if not gridded:
        return model
    nodes, noise = model.sample(model.grid.points()), random.uniform(0.7, 1, (3, *model.grid.shape))
    return wc.Model(
        nodes.vp * noise[0], nodes.vs * noise[0] * noise[1], nodes.rho * noise[2], spacing=10, elevation=ground
    )
