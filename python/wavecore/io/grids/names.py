"""Picks one of the arrays or columns that a file holds."""

import re
from collections.abc import Iterable
from pathlib import Path

from wavecore.io import reports
from wavecore.media.properties import SCALARS
from wavecore.support import checks
from wavecore.support.errors import InputError


def property_named(name: str) -> str | None:
    plain = re.sub(r"[\W_]", "", name.lower().rpartition("/")[2])
    return next((key for key, row in SCALARS.items() if plain in (key, *row.aliases)), None)


def choose(path: Path, dataset: str | None, names: Iterable[str], hint: str | None) -> tuple[str, tuple[str, ...]]:
    """The one that is asked for, or that suits the property `hint`; and if none was asked for, the others."""
    names = list(names)
    if dataset is not None:
        chosen = checks.choice(str(dataset).strip("/"), f"the dataset of {path}", names)
    else:
        likely = [name for name in names if name.lower().rpartition("/")[2] == hint]
        likely = likely or [name for name in names if hint and property_named(name) == hint] or names
        if len(likely) != 1:
            raise InputError(f"{path} holds {len(names)} grids; give dataset= one of: {', '.join(names[:20])}")
        chosen = likely[0]
        if hint in SCALARS and property_named(chosen) not in (None, hint):
            reports.doubt(path, f"its only grid is {chosen}, which is taken as {hint}; if that is meant, give dataset=")
    others = tuple(name for name in names if name != chosen)
    reports.note(path, f"{hint or 'the grid'} is {chosen}" + f", and not {reports.listed(others)}" * bool(others))
    return chosen, others if dataset is None else ()
