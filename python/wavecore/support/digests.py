"""Short, stable fingerprints of arrays and descriptions. Files hold them, so they must never change."""

import dataclasses
import functools
import hashlib
import json

import numpy as np


@functools.singledispatch
def plain(value: object) -> object:
    """What stands for a value that JSON has no form for. Other modules register their own types."""
    if isinstance(value, np.ndarray):
        return [value.shape, hashlib.sha256(np.ascontiguousarray(value, "<f8").data).hexdigest()]
    if dataclasses.is_dataclass(value):
        # Fields at their defaults are left out, so that adding one later keeps old digests.
        given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        defaults = {field.name: field.default for field in dataclasses.fields(value)}
        return [type(value).__name__, {k: v for k, v in given.items() if isinstance(v, np.ndarray) or v != defaults[k]}]
    return value.item() if isinstance(value, np.generic) else str(value)


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=plain, sort_keys=True).encode()).hexdigest()[:32]
