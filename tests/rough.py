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


def rough_model(stack, cells, seed=0, slope=0.6, gridded=False, anisotropy=None, lossy=False):
    """Rough ground over rough interfaces; on a grid, the medium is random too. Anisotropy is aligned or tilted."""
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
    common = {"spacing": 10, "elevation": ground}
    model = wc.LayeredModel(vp, vs if vs.any() else None, rho, interfaces=depths, size=size, **common)
    if gridded:
        nodes, noise = model.sample(model.grid.points()), random.uniform(0.7, 1, (3, *model.grid.shape))
        vp, vs, rho = nodes.vp * noise[0], nodes.vs * noise[0] * noise[1], nodes.rho * noise[2]
    else:
        common |= {"interfaces": depths, "size": size}
    if lossy:
        qs = np.exp(random.uniform(np.log(5), np.log(200), vp.shape))
        # Some lose little or nothing in bulk.
        limit = (1.3 if anisotropy else 0.75 * (vp / np.maximum(vs, 1)) ** 2) * qs
        common |= {"qp": np.minimum(limit, qs * random.uniform(1, 5, vp.shape)), "qs": qs, "reference_frequency": 10.0}
    kind = wc.Model if gridded else wc.LayeredModel
    if not anisotropy:
        return kind(vp, vs if vs.any() or gridded or lossy else None, rho, **common)
    epsilon, gamma = random.uniform(0, 0.4, (2, *vp.shape)) * (vs > 0)
    tilt, azimuth = random.uniform(0, 180, (2, *vp.shape))
    tilt, azimuth = (tilt, azimuth) if anisotropy == "tilted" else 90 * (np.array([tilt, azimuth]) // 90)
    delta = epsilon * random.uniform(0, 0.7, vp.shape)
    stiffness = wc.thomsen(
        vp, np.minimum(vs, 0.65 * vp), rho, epsilon, delta, tilt, gamma * (vs > 0.2 * vp), azimuth * (len(cells) - 2)
    )
    return kind.anisotropic(stiffness, rho, **common)
