"""Seeded random flat layers, each also as a grid, with sources and receivers in awkward places; and their truth."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import wavecore as wc

COUNT = 100
BOUND = 0.03
METHODS = (wc.FD(), wc.Spline(), wc.DFDM(), wc.Curvilinear(), wc.SEM())
FORMS = ("layers", "grid")
# A trace carries signal if it is this share of the strongest of its kind at its receiver, or more.
_SIGNAL = 0.1


@dataclass(frozen=True)
class Case:
    kind: str
    models: dict
    source: object
    receivers: np.ndarray
    duration: float
    options: dict

    @cached_property
    def truth(self):
        interval = self.options["sample_interval"]
        times = interval * np.arange(round(self.duration / interval) + 1)
        found = wc.analytic.layered(
            self.source, self.receivers, times, self.models["layers"], boundaries=self.options["boundaries"]
        )
        return {name: found[name] for name in self.options["record"]}

    def errors(self, traces):
        """By field, the misfit at each receiver; NaN where there is no signal."""
        sizes = {name: np.linalg.norm(values, axis=1) for name, values in self.truth.items()}
        material = self.models["layers"].at(self.receivers)
        scales = {name: material.rho * material.vp if name == "p" else 1 for name in sizes}
        strongest = np.max([sizes[name] / scales[name] for name in sizes], axis=0)
        return {
            name: np.linalg.norm(traces[name] - values, axis=1)
            / np.where(sizes[name] / scales[name] > _SIGNAL * strongest, sizes[name], np.nan)
            for name, values in self.truth.items()
        }

    def run(self, form, method, function=wc.simulate):
        """The result and the warnings; None if the method does not take the case."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", wc.WavecoreWarning)
            try:
                shot = self.models[form], self.source, self.receivers, self.duration
                result = function(*shot, method=method, **self.options)
            except wc.InputError as error:
                if "does not support" in str(error):
                    return None
                raise
        return result, [str(warning.message) for warning in caught]


def _layers(kind, random):
    count = random.choice([1, 2, 2, 3]) if kind != "sea" else random.choice([1, 2])
    speeds = np.cumprod(np.r_[1, np.exp(random.uniform(-0.2, 1.0, count - 1))])
    speeds = np.minimum(speeds, 3)
    rho = np.clip(random.uniform(1500, 2100, count) * speeds**0.25, 1000, 2900)
    if kind == "fluids":
        return 1500 * speeds, 0 * speeds, np.r_[1000, rho[1:]]
    vs = random.uniform(600, 1200) * speeds
    vp = vs * random.uniform(1.6, 2.6, count)
    return (np.r_[1500, vp], np.r_[0, vs], np.r_[1020, rho]) if kind == "sea" else (vp, vs, rho)


def random_case(seed):
    """Lengths are in wavelengths of the slowest wave at the wavelet's peak. The model is 3 to 5 of them wide."""
    random, kind = np.random.default_rng([17, seed]), ("fluids", "solids", "sea")[seed % 3]
    vp, vs, rho = _layers(kind, random)
    if seed % 9 == 0:
        rho[:] = 1000
    frequency = float(np.exp(random.uniform(np.log(2), np.log(40))))
    wavelength = np.where(vs > 0, vs, vp).min() / frequency
    spacing = float(f"{wavelength / 2.5 / random.uniform(12, 32):.2g}")
    cells = np.rint(np.array([random.uniform(3, 5), random.uniform(1.8, 2.6)]) * wavelength / spacing).astype(int)
    size, count = cells * spacing, len(vp) - 1
    # A grid holds a jump midway between two nodes.
    depths = (np.floor((np.arange(count) + random.uniform(0.3, 0.9, count)) * cells[1] / (count + 0.3)) + 0.5) * spacing
    which = np.tile(np.searchsorted(depths, np.arange(cells[1] + 1) * spacing), (cells[0] + 1, 1))
    shear = vs if vs.any() else None
    models = {
        "layers": wc.LayeredModel(vp, shear, rho, interfaces=depths, size=size),
        "grid": wc.Model(vp[which], shear if shear is None else vs[which], rho[which], spacing=spacing),
    }

    def depth(place):
        if place == "shallow":
            return wavelength * random.uniform(0.01, 0.1) * (not vs[0] or random.integers(2))
        return random.choice(depths) if place == "interface" and count else size[1] * random.uniform(0.05, 0.95)

    position = np.array(
        [size[0] * random.uniform(0.1, 0.4), depth(random.choice(["shallow"] * 2 + ["any"] * 2 + ["interface"]))]
    )
    wavelet = wc.Ricker(frequency)
    if not models["layers"].at(position).vs:
        source = wc.PressureSource(position, wavelet)
    elif random.integers(2):
        source = wc.Force(position, wavelet, random.normal(size=2))
    else:
        tensor = random.normal(size=(2, 2))
        source = wc.MomentTensor(position, wavelet, tensor + tensor.T)
    receivers = []
    for place in random.choice(["shallow", "near", "interface", "any"], 5, p=[0.35, 0.25, 0.15, 0.25]):
        if place == "near":
            distance, angle = wavelength * random.uniform(0.3, 1.5), random.choice([0, random.uniform(0, np.pi / 2)])
            down = distance * np.sin(angle) * (1 if position[1] < size[1] / 2 else -1)
            point = position + np.array([distance * np.cos(angle), down])
            receivers.append(np.clip(point, (0, min(position[1], 0.05 * wavelength)), size))
        else:
            receivers.append((random.uniform(position[0] + 0.5 * wavelength, size[0]), depth(place)))
    interval = 0.05 / frequency
    options = {
        "boundaries": wc.Boundaries("free" if random.random() < 0.75 else "absorbing"),
        "record": {"fluids": ["p"], "solids": ["vx", "vz"], "sea": ["p", "vx", "vz"]}[kind],
        "sample_interval": interval,
    }
    return Case(kind, models, source, np.array(receivers), interval * round(20 * (size[0] / wavelength + 2.5)), options)
