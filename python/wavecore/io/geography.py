"""From degrees to metres."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84
_FURTHEST = 1.5e6


def _earth_centred(latitude: Array, longitude: Array) -> Array:
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    ring = normal * np.cos(latitude)
    return np.stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)],
        axis=-1,
    )


def project(latitude: Array, longitude: Array, origin: ArrayLike | None, path: Path) -> Array:
    """Metres north and east on the plane that touches the Earth at `origin`, a latitude and a longitude."""
    if origin is None:
        raise InputError(
            f"{path} gives places in degrees; give origin=(latitude, longitude), the place that becomes x = y = 0"
        )
    centre = checks.finite_array(origin, "origin")
    if centre.shape != (2,) or abs(centre[0]) > 90:
        raise InputError(f"origin must be (latitude, longitude) in degrees, not {origin!r}")
    if (np.abs(latitude) > 90).any() or (np.abs(longitude) > 360).any():
        raise InputError(
            f"{path} has places beyond 90 degrees of latitude or 360 of longitude; if they are in metres, "
            "give no origin"
        )
    phi, lam = np.radians(centre)
    offsets = _earth_centred(np.radians(latitude), np.radians(longitude)) - _earth_centred(phi, lam)
    if (furthest := np.linalg.norm(offsets, axis=-1).max()) > _FURTHEST:
        raise InputError(
            f"{path} has a place {furthest / 1000:.0f} km from the origin, too far for a flat model; "
            "is origin (latitude, longitude)?"
        )
    return offsets @ np.array(
        [[-np.sin(phi) * np.cos(lam), -np.sin(lam)], [-np.sin(phi) * np.sin(lam), np.cos(lam)], [np.cos(phi), 0]]
    )
