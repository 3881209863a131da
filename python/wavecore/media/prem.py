"""PREM (Dziewonski and Anderson 1981): polynomials in the radius over 6371 km, in km/s and g/cm3."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

_RADIUS = 6371.0
_ROW_SPACING = 100.0  # km, on curved stretches


class _Shell(NamedTuple):
    bottom: float  # a depth in km
    vp: tuple[float, ...]
    vs: tuple[float, ...]
    rho: tuple[float, ...]
    q_shear: float
    q_bulk: float = 57823.0


_UPPER_MANTLE = (4.1875, 3.9382), (2.1519, 2.3481), (2.6910, 0.6924)
_LOWER_DENSITY = (7.9565, -6.4761, 5.5283, -3.0807)
_SHELLS = (
    _Shell(15.0, (5.8,), (3.2,), (2.6,), 600.0),
    _Shell(24.4, (6.8,), (3.9,), (2.9,), 600.0),
    _Shell(80.0, *_UPPER_MANTLE, 600.0),
    _Shell(220.0, *_UPPER_MANTLE, 80.0),
    _Shell(400.0, (20.3926, -12.2569), (8.9496, -4.4597), (7.1089, -3.8045), 143.0),
    _Shell(600.0, (39.7027, -32.6166), (22.3512, -18.5856), (11.2494, -8.0298), 143.0),
    _Shell(670.0, (19.0957, -9.8672), (9.9839, -4.9324), (5.3197, -1.4836), 143.0),
    _Shell(771.0, (29.2766, -23.6027, 5.5242, -2.5514), (22.3459, -17.2473, -2.0834, 0.9783), _LOWER_DENSITY, 312.0),
    _Shell(
        2741.0, (24.9520, -40.4673, 51.4832, -26.6419), (11.1671, -13.7818, 17.4575, -9.2777), _LOWER_DENSITY, 312.0
    ),
    _Shell(2891.0, (15.3891, -5.3181, 5.5242, -2.5514), (6.9254, 1.4672, -2.0834, 0.9783), _LOWER_DENSITY, 312.0),
    _Shell(5149.5, (11.0487, -4.0362, 4.8023, -13.5732), (0.0,), (12.5815, -1.2638, -3.6426, -5.5281), math.inf),
    _Shell(_RADIUS, (11.2622, 0.0, -6.3640), (3.6678, 0.0, -4.4475), (13.0885, 0.0, -8.8381), 84.6, 1327.7),
)
_ANISOTROPIC = {
    "vp": (0.8317, 7.2180),
    "vph": (3.5908, 4.6172),
    "vs": (5.8582, -1.4678),
    "vsh": (-1.0839, 5.7176),
    "eta": (3.3687, -2.4778),
}


def columns(attenuation: bool, anisotropy: bool) -> dict[str, Any]:
    """The arguments of `RadialModel`."""
    shells, top = [], 0.0
    for shell in _SHELLS:
        depths = np.linspace(
            top, shell.bottom, 1 + math.ceil((shell.bottom - top) / _ROW_SPACING) if len(shell.vp) > 2 else 2
        )
        x, top = 1 - depths / _RADIUS, shell.bottom
        own = {name: 1000 * polyval(x, getattr(shell, name)) for name in ("vp", "vs", "rho")}
        if attenuation:
            in_shear = 4 / 3 * (own["vs"] / own["vp"]) ** 2
            own |= {"qp": 1 / (in_shear / shell.q_shear + (1 - in_shear) / shell.q_bulk), "qs": shell.q_shear + 0 * x}
        if anisotropy and shell[1:4] == _UPPER_MANTLE:
            own |= {name: (1 if name == "eta" else 1000) * polyval(x, terms) for name, terms in _ANISOTROPIC.items()}
        elif anisotropy:
            own |= {"vph": own["vp"], "vsh": own["vs"], "eta": 1 + 0 * x}
        shells.append({"depths": 1000 * depths, **own})
    found = {name: np.concatenate([shell[name] for shell in shells]) for name in shells[0]}
    return {**found, "reference_frequency": 1.0 if attenuation else None}
