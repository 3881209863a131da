"""Seeded random models that are hard on absorbing layers, and a long run on each."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

import wavecore as wc

STEPS = 50_000
COUNT = 200
GROWS = 1.5  # a late growth above this; trapped waves beat, and so reach a little over 1
METHODS = (wc.FD(), wc.Spline(), wc.DFDM(), wc.Curvilinear(), wc.SEM())
KINDS = ("soil", "ice", "plate", "sea", "air", "crust", "hills", "anisotropy", "uniform", "fluids", "blobs")
AIR, WATER = (340.0, 0.0, 1.2), (1500.0, 0.0, 1020.0)
# Where the default layers would give more unknowns than this, the width is stated. Thin layers are no safer.
_MOST_UNKNOWNS = {2: 60_000, 3: 150_000}
_THIN = {2: 12, 3: 7}
_ROUND_OFF = 1e-5


@dataclass(frozen=True)
class Case:
    kind: str
    model: object
    source: object
    boundaries: wc.Boundaries


def _spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _solid(random, slowest, fastest, ratio=2.2):
    vs = _spread(random, slowest, fastest)
    return vs * _spread(random, 1.5, ratio), vs, random.uniform(1500, 2800)


def _layers(kind, random):
    rock, soil = _solid(random, 800, 3000), _solid(random, 80, 300, 20)
    return {
        "soil": [soil, *[_solid(random, 300, 700, 4)] * random.integers(2), rock],
        "ice": [*[AIR] * random.integers(2), (3800, 1900, 920), WATER, *[rock] * random.integers(2)],
        "plate": [[WATER, (5900, 3200, 7800), WATER], [rock]][random.integers(2)],
        "sea": [WATER, *[soil] * random.integers(2), rock],
        "air": [AIR, [WATER, soil, rock][random.integers(3)], rock],
        "crust": [_solid(random, 1200, 2500), soil, rock],
        "hills": [[soil, rock], [rock]][random.integers(2)],
        "anisotropy": [_solid(random, 500, 1500), rock][random.integers(2) :],
        "uniform": [_solid(random, 80, 3000, 20)],
        "fluids": [*[AIR] * random.integers(2), WATER, (_spread(random, 1400, 6000), 0.0, random.uniform(1200, 2800))],
        "blobs": [soil, rock],
    }[kind]


def _tilted(random, vp, vs, rho):
    epsilon, delta = random.uniform(0, 0.4), random.uniform(-0.1, 0.3)
    return wc.thomsen(vp, vs, rho, epsilon, min(delta, epsilon + 0.1), tilt=random.uniform(-90, 90))


def random_case(seed):
    """Every tenth is 3D, and about half are given on a grid."""
    random, kind = np.random.default_rng([15, seed]), KINDS[seed % len(KINDS)]
    ndim = 3 if seed % 10 == 9 and kind != "anisotropy" else 2
    vp, vs, rho = np.array(_layers(kind, random), dtype=float).T
    cells = np.array([random.integers(24, 50), random.integers(14, 30)] if ndim == 2 else random.integers(10, 14, 3))
    spacing = _spread(random, 1, 30)
    size, count = cells * spacing, len(vp) - 1
    depths = (np.arange(count) + random.uniform(0.45, 0.95, count)) * size[-1] / (count + 0.5)
    dip = random.choice([0, 0, 0.1]) * size[-1] / size[0]
    interfaces = [(lambda x, *_, depth=depth: depth + dip * (x - size[0] / 2)) if dip else depth for depth in depths]
    height, phase = 0.1 * size[-1], random.uniform(0, 6)
    ground = {"elevation": lambda *at: height * (1 + np.sin(phase + 5 * sum(at) / size[0]))} if kind == "hills" else {}
    shear = vs if vs.any() else None
    if kind == "anisotropy":
        stiffness = [_tilted(random, *layer) for layer in zip(vp, vs, rho, strict=True)]
        model = wc.LayeredModel.anisotropic(stiffness, rho, interfaces=interfaces, size=size)
    elif kind == "blobs" or random.random() < 0.4:
        from scipy.ndimage import gaussian_filter

        nodes = np.indices(cells + 1) * spacing
        which = np.searchsorted(depths, nodes[-1] - dip * (nodes[0] - size[0] / 2))
        noise = gaussian_filter(random.normal(size=cells + 1), 2)
        which = (noise > 0).astype(int) if kind == "blobs" else which
        scale = np.exp((kind != "uniform") * 0.1 * noise / noise.std())
        speeds = vp[which] * scale, None if shear is None else vs[which] * scale
        model = wc.Model(*speeds, rho[which], spacing=spacing, **ground)
    else:
        model = wc.LayeredModel(vp, shear, rho, interfaces=interfaces, size=size, spacing=spacing, **ground)
    top = "free" if kind in ("soil", "hills", "crust") or random.random() < 0.6 else "absorbing"
    lone_plate = kind == "plate" and not count
    boundaries = wc.Boundaries("free", "free") if lone_plate else wc.Boundaries(top)
    wavelet = wc.Ricker(np.where(vs > 0, vs, vp).min() / (2.5 * spacing * random.uniform(4, 8)))
    place = size * random.uniform(0.1, 0.9, ndim)
    source = wc.PressureSource(place, wavelet) if shear is None else wc.Force(place, wavelet, random.normal(size=ndim))
    return Case(kind, model, source, boundaries)


def _energies(model, result):
    """In the model at each snapshot: the kinetic one, or that of pressure."""
    squares = sum(frames.astype(float) ** 2 for frames in result.snapshots.values())
    points = np.moveaxis(np.indices(squares.shape[1:]), 0, -1) * result.snapshot_spacing + result.snapshot_origin
    material = model.sample(np.clip(points, model.lower, model.upper))
    weights = 1 / (material.rho * material.vp**2) if "p" in result.snapshots else material.rho
    return np.nansum((weights * squares).reshape(len(squares), -1), axis=1)


def late_growth(case, method, steps=STEPS):
    """The amplitude in the last tenth of a run over that from a fifth to half way, and over its peak; and the plan.

    None if the method does not take the case. A run that seems to grow is judged by one twice as long: a slow wave may
    come back late, and the snapshots may catch a trapped one in the same phase for a while.
    """
    model, ndim = case.model, case.model.ndim
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wc.WavecoreWarning)
        # In float32 a displacement's round-off keeps stirring DFDM's fluids, which hides what the layers do.
        options = {"method": method, "dtype": "float64" if isinstance(method, wc.DFDM) else "float32"}
        try:
            plan = wc.plan(model, case.source, [], 1.0, boundaries=case.boundaries, **options)
        except wc.InputError as error:
            if "does not support" in str(error):
                return None
            raise
        cost = plan.unknowns * (3 if isinstance(method, wc.DFDM) else 1)
        if cost > _MOST_UNKNOWNS[ndim] and plan.absorbing_width > _THIN[ndim]:
            thin = replace(case.boundaries, width=_THIN[ndim])
            plan = wc.plan(model, case.source, [], 1.0, boundaries=thin, **options)
        duration = steps * plan.dt
        # Uneven, so that no mode is always caught in one phase.
        times = duration * np.linspace(0, 1, 81)[1:] ** 1.01
        result = wc.simulate(model, case.source, [], duration, plan=plan, snapshots=times, correct_dispersion=False)
    tenths = np.sqrt(_energies(model, result).reshape(10, -1).mean(axis=1))
    growth = tenths[-1] / max(tenths[2:5].max(), _ROUND_OFF * tenths.max())
    if growth > GROWS and steps == STEPS:
        return late_growth(case, method, 2 * STEPS)
    return growth, tenths[-1] / tenths.max(), plan
