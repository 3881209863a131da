"""Plane ground and interfaces at any slope, with sensors on them, against `analytic.layered` turned to match."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import wavecore as wc
from support import quietly, stacked
from wavecore.analytic import layered, misfit

AIR, WATER, ICE = (340.0, 0.0, 1.2), (1500.0, 0.0, 1000.0), (3800.0, 1900.0, 920.0)
SAND, ROCK = (2500.0, 1200.0, 2100.0), (2000.0, 1150.0, 2000.0)
WAVELET = wc.Ricker(8.0)
SAMPLE_INTERVAL = 0.008


@dataclass(frozen=True)
class Plane:
    """Places are along and under the plane through (0, 0), which dips by `degrees`."""

    layers: tuple
    interfaces: tuple
    source: tuple
    receivers: tuple
    duration: float
    top: float  # of the model; the free ground if it is 0
    bottom: float
    degrees: float = 0.0
    is_free: bool = False
    margin: float = 150.0
    width: int | None = None
    # For the order. Air and ice are within 1% at 4.5 points already, where errors of both signs cancel.
    coarse: float = 4.5

    @property
    def _turn(self):
        cosine, sine = np.cos(np.radians(self.degrees)), np.sin(np.radians(self.degrees))
        return np.array([[cosine, sine], [-sine, cosine]])

    @property
    def _properties(self):
        vp, vs, rho = np.transpose(self.layers)
        return vp, vs if vs.any() else None, rho

    @property
    def boundaries(self):
        return wc.Boundaries(top="free" if self.is_free else "absorbing", width=self.width)

    def _source(self, turn):
        place = np.array(self.source) @ turn
        if self.layers[np.searchsorted(self.interfaces, self.source[1], "right")][1]:
            return wc.Force(place, WAVELET, np.array([0.3, 1]) @ turn)
        return wc.PressureSource(place, WAVELET)

    def spacing(self, points):
        """Ice bends more slowly than any body wave goes."""
        slowest = 800 if ICE in self.layers else min(vs or vp for vp, vs, _ in self.layers)
        return slowest / WAVELET.max_frequency / points

    def depth(self, under):
        """Of a parallel plane, a hair higher so that what is put on it is in the layer below."""
        slope, cosine = np.tan(np.radians(self.degrees)), self._turn[0, 0]
        return (lambda x: slope * x + under / cosine - 1e-9) if self.degrees else under

    def model(self, spacing=None, gridded=False, **options):
        along = (np.array([self.source, *self.receivers]) @ self._turn)[:, 0]
        ends = np.array([along.min() - self.margin, along.max() + self.margin])
        relief = np.tan(np.radians(self.degrees)) * ends
        lower, upper = np.array([ends[0], relief[0] + self.top]), np.array([ends[1], relief[1] + self.bottom])
        size = np.ceil((upper - lower) / spacing - 1e-9) * spacing if spacing else upper - lower
        if self.is_free and self.degrees:
            options["elevation"] = lambda x: -self.depth(0.0)(x)
        interfaces = [self.depth(under) for under in self.interfaces]
        model = wc.LayeredModel(
            *self._properties,
            interfaces=interfaces,
            size=size,
            origin=lower,
            spacing=spacing,
            **{} if gridded else options,
        )
        if not gridded:
            return model
        nodes = model.at(model.grid.points())
        return wc.Model(
            nodes.vp, nodes.vs if nodes.vs.any() else None, nodes.rho, spacing=spacing, origin=lower, **options
        )

    @property
    def fields(self):
        return ("vx", "vz") if self._properties[1] is not None else ("p",)

    def run(self, model, **options):
        receivers = np.array(self.receivers) @ self._turn
        options = {"boundaries": self.boundaries, "record": self.fields, "sample_interval": SAMPLE_INTERVAL, **options}
        return wc.simulate(model, self._source(self._turn), receivers, self.duration, **options)

    def errors(self, model, **options):
        """Of each receiver."""
        found, exact = stacked(self.run(model, **options)), _exact(replace(self, degrees=0.0, width=None, margin=150.0))
        exact = np.einsum("rct,cd->rdt", exact, self._turn) if len(self.fields) == 2 else exact
        return np.array([misfit(*pair) for pair in zip(found, exact, strict=True)])

    def order(self):
        """Of convergence as `coarse` points are doubled, with the sides too far and too thick to matter."""
        case = replace(self, width=40, margin=self.margin * (2 if self.degrees else 1))
        with quietly():
            coarse, fine = (
                case.errors(case.model(case.spacing(points))).max() for points in (self.coarse, 2 * self.coarse)
            )
        return np.log2(coarse / fine)


@cache
def _exact(case):
    times = np.arange(round(case.duration / SAMPLE_INTERVAL) + 1) * SAMPLE_INTERVAL
    found = layered(case._source(np.eye(2)), case.receivers, times, case.model(), boundaries=case.boundaries)
    return stacked(found, case.fields)


# The last receiver is ten Rayleigh wavelengths out, at the wavelet's peak frequency.
LAMB = Plane((ROCK,), (), (0, 0), ((1100, 40), (1320, 0)), 1.6, 0, 300, is_free=True, margin=350)
SEA_FLOOR = Plane((WATER, SAND), (0.0,), (0, -110), ((160, 0), (400, 0), (400, -0.1), (300, -10)), 0.8, -205, 200)
AIR_OVER_WATER = Plane((AIR, WATER), (0.0,), (0, 8), ((250, 2), (250, 8), (250, 58), (60, -10)), 0.6, -102, 120)
AIR_OVER_ROCK = Plane((AIR, ROCK), (0.0,), (0, 0), ((250, 0), (250, 30), (100, -5)), 0.6, -102, 150)
FLOATING_ICE = Plane((ICE, WATER), (9.0,), (0, 0), ((100, 0), (250, 0), (200, 30)), 0.8, 0, 150, is_free=True)
SOIL = Plane(
    ((1500.0, 300.0, 1800.0), ROCK),
    (32.0,),
    (0, 0),
    ((60, 0), (150, 0), (100, 32)),
    1.04,
    0,
    200,
    is_free=True,
    margin=60,
)

CASES = {
    "Lamb, level": LAMB,
    "Lamb, 15 degrees": replace(LAMB, degrees=15),
    "Lamb, 30 degrees": replace(LAMB, degrees=30),
    "sea floor, level": replace(SEA_FLOOR, is_free=True),
    "sea floor, 10 degrees": replace(SEA_FLOOR, degrees=10, margin=600),
    "air over water": replace(AIR_OVER_WATER, coarse=9),
    "air over rock": AIR_OVER_ROCK,
    "floating ice": replace(FLOATING_ICE, coarse=9),
    "soil on rock": SOIL,
}
