"""Refuses what no medium can be."""

from collections.abc import Callable

import numpy as np

from wavecore.media.properties import LOSSLESS_Q, QUALITIES, SCALARS, Material, least_p_loss, loss
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_ROUNDED = 0.98  # tables round a qp that lies on its limit
_ABOVE_GROUND = (
    ". If they lie above the ground, repeat the rock under them, and give the ground as the model's elevation"
)


def checked_reference(reference_frequency: float | None, defaulted: frozenset[str]) -> float | None:
    if "vs" in defaulted and "qs" not in defaulted:
        raise InputError("there is qs but no vs; a fluid takes qp alone")
    if reference_frequency is not None:
        return checks.positive(reference_frequency, "reference_frequency")
    if not defaulted.issuperset(QUALITIES):
        raise InputError("with Q the speeds change with frequency; give reference_frequency, in Hz, at which they hold")
    return None


def check_material(material: Material, place: Callable[[tuple[int, ...]], str], has_top: bool = False) -> None:
    """Refuses the first entry that no medium can have. `place` words its index, and `has_top` says that the last axis
    runs down from the top of a grid.
    """

    def first(bad: Array) -> tuple[int, ...]:
        return tuple(np.argwhere(bad)[0].tolist())

    for name, row in SCALARS.items():
        values = getattr(material, name)
        if name == "qs" and not values.min() >= row.lowest:
            values = np.where((material.vs == 0) & (values >= 0), np.inf, values)
        if not (values.min() >= row.lowest and values.max() <= row.highest):
            index = first(bad := ~((values >= row.lowest) & (values <= row.highest)))
            if name in QUALITIES:
                raise InputError(
                    f"{name} is {values[index]:g} {place(index)}; Q must be {row.lowest:g} or more, and is infinite "
                    "where nothing is lost. Is this 1 / Q, or a damping ratio?"
                )
            is_air = has_top and not index[-1] and not bad[index[:-1]].all()
            needed = "positive" if row.lowest else "zero (a fluid) or positive"
            raise InputError(
                f"{name} is {values[index]:g} {place(index)}; it must be finite and {needed}. Replace null values first"
                + (_ABOVE_GROUND if is_air else "")
            )
    vp, vs = material.vp, material.vs
    # At sqrt(3) / 2 the bulk modulus vanishes.
    if vs.max() >= 0.866 * vp.min() and (bad := vs >= 0.866 * vp).any():
        index = first(bad)
        shear, pressure = (np.broadcast_to(values, bad.shape)[index] for values in (vs, vp))
        raise InputError(f"vs is {shear:g} and vp {pressure:g} {place(index)}; vs must stay below 0.866 vp")


def check_bulk_loss(material: Material, place: Callable[[tuple[int, ...]], str]) -> None:
    """Of a medium whose values have been checked."""
    if material.qs.min() == np.inf:
        return
    least = least_p_loss(material)
    if not (bad := loss(material.qp) + 1 / LOSSLESS_Q < _ROUNDED * least).any():
        return
    index = tuple(np.argwhere(bad)[0].tolist())
    qp, qs, limit = (np.broadcast_to(values, bad.shape)[index] for values in (material.qp, material.qs, least))
    raise InputError(
        f"qp is {qp:g} and qs {qs:g} {place(index)}, so the bulk Q is negative, and compression would make energy; "
        f"qp must be at most {1 / limit:.4g} there, which in an isotropic solid is 0.75 (vp / vs)^2 qs"
    )
