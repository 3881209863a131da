"""Frozen dataclasses as JSON, for files that later releases must read.

A record holds numbers, strings, tuples and other records. Its tag and the names of its fields are part of the file
formats: a later release may add a field with a default that keeps the old behaviour, but renames none.
"""

import dataclasses
import json
from collections.abc import Callable
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_TAGS: dict[type, str] = {}


def record(tag: str) -> Callable[[type[T]], type[T]]:
    def register(kind: type[T]) -> type[T]:
        _TAGS[kind] = tag
        return kind

    return register


def to_json(value: object) -> str:
    def plain(part: object) -> object:
        if dataclasses.is_dataclass(part):
            return {"record": _TAGS[type(part)], **{f.name: getattr(part, f.name) for f in dataclasses.fields(part)}}
        assert isinstance(part, np.generic), part
        return part.item()

    return json.dumps(value, default=plain)


def from_json(text: str, kind: type[T]) -> T:
    """Raises ValueError, KeyError or TypeError for text that holds no such record."""
    kinds = {tag: known for known, tag in _TAGS.items()}

    def frozen(part: object) -> object:
        return tuple(map(frozen, part)) if isinstance(part, list) else part

    def make(fields: dict[str, object]) -> object:
        return kinds[str(fields.pop("record"))](**{name: frozen(part) for name, part in fields.items()})

    if not isinstance(value := json.loads(text, object_hook=make), kind):
        raise TypeError(f"it holds no {_TAGS[kind]}")
    return value
