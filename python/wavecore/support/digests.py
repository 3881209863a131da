"""Short, stable fingerprints of arrays and descriptions."""

import dataclasses
import hashlib
import json
from typing import Any

import numpy as np

from wavecore.problem.wavelets import Wavelet


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.shape, hashlib.sha256(np.ascontiguousarray(value, "<f8").data).hexdigest()]
    if isinstance(value, Wavelet):
        return [value.samples, value.dt]
    if dataclasses.is_dataclass(value):
        # Fields at their defaults are left out, so that adding one later keeps old digests.
        given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        defaults = {field.name: field.default for field in dataclasses.fields(value)}
        return [type(value).__name__, {k: v for k, v in given.items() if isinstance(v, np.ndarray) or v != defaults[k]}]
    return value.item() if isinstance(value, np.generic) else str(value)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=_plain, sort_keys=True).encode()).hexdigest()[:32]
