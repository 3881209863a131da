"""Units that files are written in, as factors to SI; angles are in degrees."""

import math
import re

from wavecore.support import checks
from wavecore.support.errors import InputError

_FOOT, _RADIAN = 0.3048, 180 / math.pi
FACTORS = {
    "length": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": _FOOT, "kft": 1e3 * _FOOT, "usft": 1200 / 3937},
    "speed": {"m/s": 1.0, "km/s": 1e3, "ft/s": _FOOT, "kft/s": 1e3 * _FOOT},
    "density": {"kg/m3": 1.0, "g/cm3": 1e3, "t/m3": 1e3},
    "pressure": {"pa": 1.0, "mpa": 1e6, "gpa": 1e9},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6},
    "ratio": {"1": 1.0, "-": 1.0, "dimensionless": 1.0, "none": 1.0, "unitless": 1.0},
    "angle": {"degrees": 1.0, "degree": 1.0, "deg": 1.0, "radians": _RADIAN, "radian": _RADIAN, "rad": _RADIAN},
}
_SPELLINGS = (
    (r"\.?\b(s|c?m)(?:\^|\*\*)?-(\d)", r"/\1\2"),
    (r"[\s^*]", ""),
    (r"/s1$", "/s"),
    (r"met(er|re)s?", "m"),
    (r"kilom", "km"),
    (r"feet|foot", "ft"),
    (r"sec(ond)?s?", "s"),
    (r"^milli", "m"),
    (r"^(micro|[µμ])", "u"),
    (r"^gm/", "g/"),
    (r"³", "3"),
    (r"cc$", "cm3"),
    (r"^(k?m|k?ft)(ps|pers)$", r"\1/s"),
    (r"^(fps|f/s)$", "ft/s"),
    (r"^(k?g)(c?m3)$", r"\1/\2"),
    (r"^g/c3$", "g/cm3"),
    (r"^(us_?(survey)?_?ft|ft_?us)$", "usft"),
    (r"^(m|ft)(a?m?sl|bgl)$", r"\1"),
    (r"^(°|degrees?[_/]?(north|east|n|e))$", "degrees"),
)


def _plain(units: object) -> str:
    text = str(units).lower()
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def datum_of(units: object) -> str | None:
    """ "sea" for a height above its level, and "ground" for a depth below that."""
    found = re.fullmatch(r"(?:m|ft)(a?m?sl|bgl)", re.sub(r"[\s/]", "", str(units).lower()))
    return found and ("ground" if found[1] == "bgl" else "sea")


def kind_of(units: object) -> str | None:
    return next((kind for kind, known in FACTORS.items() if _plain(units) in known), None)


def are_same(first: object, second: object) -> bool:
    sizes = [
        (kind := kind_of(units), FACTORS[kind][_plain(units)] if kind else _plain(units)) for units in (first, second)
    ]
    return sizes[0] == sizes[1]


def factor(units: object, kind: str | None, name: str) -> float:
    """1 for no units. With no `kind`, units of any kind will do."""
    if units is None:
        return 1.0
    known = FACTORS[kind] if kind else {unit: value for table in FACTORS.values() for unit, value in table.items()}
    if _plain(units) not in known:
        raise InputError(f"{name} cannot be {units!r}: {checks.suggestion(units, known)}")
    return known[_plain(units)]
