"""Small, rough problems for gradients, each named by some words."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

import wavecore as wc
from support import quietly

SPACING, INTERVAL = 10.0, 0.002
WORDS = "3D density elastic sea dipping pocket air hills Q free walls pml supergrid resampled spread floor sharpened"


@dataclass
class Problem:
    """Sources and receivers of every kind, some of them beside faces, in a medium that differs from node to node."""

    words: str
    shape: tuple[int, ...] | None = None
    order: int = 8

    def __post_init__(self):
        self.has = set(self.words.split()).__contains__
        assert set(self.words.split()) <= set(WORDS.split())
        self.random = np.random.default_rng(0)
        self.shape = self.shape or ((17, 15, 19) if self.has("3D") else (37, 29))
        self.size = (np.array(self.shape) - 1) * SPACING
        self.duration = 0.16 if self.has("3D") else 0.24
        self.values, self.others = self._medium()
        self.sources = list(self._sources())
        shares = [(0.007, 0.08), (0.52, 0.17), (0.83, 0.52), (0.99, 0.98), (0.3, 0.7)]
        self.receivers = [self._point(*pair) for pair in shares]

    def _rough(self, mean, power=1):
        values = gaussian_filter(self.random.standard_normal(self.shape), 1.5)
        return mean * (1 + 0.05 * values / np.abs(values).max()) ** power

    def _medium(self):
        has, (x, *_, z) = self.has, np.indices(self.shape) * SPACING
        values, others = {"vp": self._rough(2500)}, {}
        if has("density") or has("elastic"):
            values["rho"] = self._rough(2000)
        if has("elastic"):
            values["vs"] = self._rough(1400)
        fluids = {
            "sea": (z < 85 + 0.1 * x * has("dipping"), 1500, 1000),
            "pocket": ((abs(z - 170) < 25) & (abs(x - 100) < 35), 1500, 1000),
            "air": (z < 25 + 0.05 * x, 340, 1.2),
        }
        for inside, vp, rho in (fluid for word, fluid in fluids.items() if has(word)):
            fluid = {"vp": self._rough(vp), "rho": self._rough(rho), "vs": 0}
            values = {name: np.where(inside, fluid[name], own) for name, own in values.items()}
        if has("floor"):
            others["sea_floor"] = lambda x, *y: 85 + 0.1 * x * has("dipping")
        if has("hills"):
            others["elevation"] = lambda x, y=0: 11 * np.sin(x / 70) * np.cos(y / 80)
        if has("Q"):
            others |= {"qp": self._rough(25, 8), "reference_frequency": 15.0}
            others |= {"qs": self._rough(25, 4)} if has("elastic") else {}
        return values, others

    def _point(self, along, down):
        return self.size * ([along, 0.47, down] if len(self.shape) == 3 else [along, down])

    def _wavelet(self):
        return wc.Wavelet(wc.Ricker(15.0)(np.arange(110) * INTERVAL) * self.random.uniform(0.5, 1), INTERVAL)

    def _sources(self):
        has, ndim, spread = self.has, len(self.shape), {"spread": 12.0 * self.has("spread")}
        if has("sea") or not has("elastic"):
            yield wc.PressureSource(self._point(0.28, 0.21), self._wavelet(), **spread)
        if "rho" in self.values:
            yield wc.Force(self._point(0.03, 0.48), self._wavelet(), self.random.standard_normal(ndim) / 3, **spread)
            tensor = self.random.standard_normal((ndim, ndim)) if has("elastic") else np.eye(ndim)
            yield wc.MomentTensor(self._point(0.75, 0.94), self._wavelet(), 5 * (tensor + tensor.T), **spread)
            if has("elastic") and has("free") and not has("sea"):
                yield wc.MomentTensor(self._point(0.5, 0), self._wavelet(), 5 * (tensor + tensor.T))

    def model(self, **changed):
        return wc.Model(**self.values | changed, spacing=SPACING, **self.others)

    @cached_property
    def plan(self):
        faces = {"top": "free"} if self.has("free") or self.has("walls") else {}
        faces |= {"left": "rigid", "right": "free", "bottom": "rigid"} if self.has("walls") else {}
        absorber = next(filter(self.has, ("pml", "supergrid")), "auto")
        method = wc.FD(self.order, points_per_wavelength=7 if self.has("resampled") else None)
        return wc.plan(
            self.model(),
            self.sources,
            self.receivers,
            self.duration,
            method=wc.FD(accuracy=0.01) if self.has("sharpened") else method,
            boundaries=wc.Boundaries(**faces, width=7, absorber=absorber),
            record=["p", "vx", "uz"] if "rho" in self.values else "p",
            sample_interval=2 * INTERVAL,
            dtype="float64",
        )

    def traces(self, sources=None, **changed):
        shot = sources or self.sources, self.receivers, self.duration
        with quietly():
            return wc.simulate(self.model(**changed), *shot, plan=self.plan).traces

    def gradient(self, observed, **options):
        options = {"wrt": [*self.values, "wavelets"], "plan": self.plan, **options}
        with quietly():
            return wc.gradient(self.model(), self.sources, self.receivers, self.duration, observed, **options)

    @cached_property
    def noise(self):
        """Of the size of the traces, and at all frequencies."""
        return {name: self.random.standard_normal(own.shape) / np.abs(own).max() for name, own in self.traces().items()}

    def product(self, traces):
        """A misfit that is linear in the traces."""
        return sum(np.vdot(traces[name], values) for name, values in self.noise.items()), self.noise

    @cached_property
    def observed(self):
        return self.traces(vp=0.98 * self.values["vp"])

    @cached_property
    def weights(self):
        return {name: 1 / np.abs(values).max() ** 2 for name, values in self.observed.items()}

    def least_squares(self, traces):
        return sum(
            0.5 * self.weights[name] * ((traces[name] - data) ** 2).sum() for name, data in self.observed.items()
        )

    def direction(self, names=None):
        return {name: self.random.standard_normal(self.shape) * self.values[name] for name in names or self.values}

    def moved(self, direction, step):
        return self.traces(**{name: self.values[name] + step * values for name, values in direction.items()})

    def transpose_errors(self, **options):
        """Of the dot-product tests by the model and by the wavelets, over the size that such a product has by chance.

        The linearised run is a fourth-order difference, which is good to about twelve digits.
        """
        found, direction, step = self.gradient(self.product, store_every=1, **options).gradients, self.direction(), 1e-4
        weights = {1: 2 / 3, -1: -2 / 3, 2: -1 / 12, -2: 1 / 12}
        linear = sum(weight * self.product(self.moved(direction, n * step))[0] for n, weight in weights.items()) / step
        terms = np.array([found[name] * values for name, values in direction.items()])
        # So small a change leaves the band as it is.
        changes = [1e-3 * self.random.standard_normal(len(source.wavelet.samples)) for source in self.sources]
        pairs = zip(self.sources, changes, strict=True)
        sources = [replace(s, wavelet=wc.Wavelet(s.wavelet.samples + change, INTERVAL)) for s, change in pairs]
        changed = self.product(self.traces(sources))[0] - self.product(self.traces())[0]
        by_wavelets = np.multiply(found["wavelets"], changes)
        return abs(terms.sum() - linear) / np.linalg.norm(terms), abs(by_wavelets.sum() - changed) / np.linalg.norm(
            by_wavelets
        )


def departure(found, reference):
    """The greatest relative L2 difference between two gradients."""
    pairs = [(np.array(found.gradients[name]), np.array(values)) for name, values in reference.gradients.items()]
    pairs += [] if reference.illumination is None else [(found.illumination, reference.illumination)]
    return max(abs(found.misfit / reference.misfit - 1), *(np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs))
