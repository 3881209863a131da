"""Between degrees and metres."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import reports
from wavecore.io import units as si
from wavecore.media.medium import Medium
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84
FURTHEST = 1.5e6  # metres from the origin, beyond which no model is flat


def _earth_centred(latitude: Array, longitude: Array) -> Array:
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    ring = normal * np.cos(latitude)
    return np.stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)],
        axis=-1,
    )


def _tangent_plane(origin: ArrayLike) -> tuple[Array, Array]:
    """Where it touches the Earth, and its axes north and east."""
    centre = checks.finite_array(origin, "origin")
    if centre.shape != (2,) or abs(centre[0]) > 90:
        raise InputError(f"origin must be (latitude, longitude) in degrees, not {origin!r}")
    phi, lam = np.radians(centre)
    axes = [[-np.sin(phi) * np.cos(lam), -np.sin(lam)], [-np.sin(phi) * np.sin(lam), np.cos(lam)], [np.cos(phi), 0]]
    return _earth_centred(phi, lam), np.array(axes)


def furthest(latitude: Array, longitude: Array, origin: ArrayLike) -> float:
    """The distance in metres of the place that is furthest from the origin; infinite if these are no degrees."""
    touch, _ = _tangent_plane(origin)
    if (np.abs(latitude) > 90).any() or (np.abs(longitude) > 360).any():
        return np.inf
    return float(np.linalg.norm(_earth_centred(np.radians(latitude), np.radians(longitude)) - touch, axis=-1).max())


def project(latitude: Array, longitude: Array, origin: ArrayLike | None, path: Path) -> Array:
    """Metres north and east on the plane that touches the Earth at `origin`, a latitude and a longitude."""
    if origin is None:
        raise InputError(
            f"{path} gives places in degrees; give origin=(latitude, longitude), the place that becomes x = y = 0"
        )
    if (distance := furthest(latitude, longitude, origin)) == np.inf:
        raise InputError(
            f"{path} has places beyond 90 degrees of latitude or 360 of longitude; if they are in metres, "
            "give no origin"
        )
    if distance > FURTHEST:
        raise InputError(
            f"{path} has a place {distance / 1000:.0f} km from the origin, too far for a flat model; "
            "is origin (latitude, longitude)?"
        )
    touch, axes = _tangent_plane(origin)
    return (_earth_centred(np.radians(latitude), np.radians(longitude)) - touch) @ axes


def in_degrees(places: Array, origin: ArrayLike) -> tuple[Array, Array]:
    """The inverse of `project`."""
    touch, axes = _tangent_plane(origin)
    down, squash = np.cross(*axes.T), np.array([1, 1, (1 - _ECCENTRICITY_SQUARED) ** -0.5])
    on_plane = touch + places @ axes.T
    a, b = np.sum((down * squash) ** 2), (on_plane * squash) @ (down * squash)
    drop = (-b - np.sqrt(b**2 - a * (np.sum((on_plane * squash) ** 2, axis=-1) - _EQUATOR**2))) / a
    x, y, z = np.moveaxis(on_plane + drop[..., None] * down, -1, 0)
    return np.degrees(np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def projected_if_degrees(latitude: Array, longitude: Array, origin: ArrayLike | None, path: Path) -> Array | None:
    """For two columns that do not say what they are. They are degrees if that puts them near the origin.

    They come in the order that is usual for their kind of file, but may be the other way round.
    """
    if origin is None:
        spans, sizes = np.ptp([latitude, longitude], axis=1), np.abs([latitude, longitude]).min(axis=1)
        has_fractions = (np.round([latitude, longitude], 2) != [latitude, longitude]).any()
        if has_fractions and 0 < spans.max() < min(2, sizes.min() / 3) and sizes.min() < 90 and sizes.max() < 360:
            reports.doubt(path, "the places look like degrees, but are taken as metres; give origin, or length_units")
        return None
    usual, swapped = furthest(latitude, longitude, origin), furthest(longitude, latitude, origin)
    if min(usual, swapped) > FURTHEST:
        reports.unused(path, "the places are no degrees near it, and are taken as lengths", origin=origin)
        return None
    if usual <= FURTHEST and swapped < usual / 2:
        reports.doubt(
            path, "the places would be nearer the origin with latitude and longitude exchanged; name the columns"
        )
    return (
        project(latitude, longitude, origin, path) if usual <= FURTHEST else project(longitude, latitude, origin, path)
    )


def specfem_places(
    first: Array, second: Array, origin: ArrayLike | None, units: str | None, model: Medium | None, path: Path
) -> Array:
    """SPECFEM's two columns hold latitude and longitude, or else northing and easting."""
    places = np.c_[first, second]
    if origin is not None:
        return project(first, second, origin, path)
    # Degrees that span this much would fit no flat model.
    if units or (np.abs(places) > (90, 360)).any() or np.ptp(first) > 30:
        return places * si.factor(units, "length", "length_units")
    if model is not None and ((places >= model.lower[:2]) & (places <= model.upper[:2])).all():
        reports.doubt(path, 'the places could be degrees, but are taken as metres; give origin, or length_units="m"')
        return places
    raise InputError(
        f"{path} may give places in degrees; give origin=(latitude, longitude), the place that becomes x = y = 0, "
        'or else length_units="m"'
    )
