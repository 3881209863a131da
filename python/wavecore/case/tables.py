"""A case file's tables, which know where they came from."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from wavecore.support import checks
from wavecore.support.errors import InputError

T = TypeVar("T")


class LocatedError(InputError):
    """Already names its file and key."""


@dataclass(frozen=True)
class Table:
    """Keys mirror the arguments of Python functions, so those functions' own checks serve here too."""

    values: dict[str, Any]
    file: Path
    key: str = ""
    named: list[Path] = field(default_factory=list)  # every file that the case names, shared by all its tables

    @contextmanager
    def located(self) -> Iterator[None]:
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise LocatedError(f"{self.file}{f', {self.key}' if self.key else ''}: {error}") from None

    def _child(self, value: object, key: str) -> "Table":
        child = Table({}, self.file, f"{self.key}.{key}" if self.key else key, self.named)
        with child.located():
            if not isinstance(value, dict):
                raise InputError("this must be a table of keys" if value is not None else "this table is missing")
        return replace(child, values=value)

    def table(self, key: str) -> "Table":
        return self._child(self.values.get(key), key)

    def tables(self, key: str) -> list["Table"]:
        """A list of tables, or the one that stands in its place."""
        value = self.values.get(key, [])
        return (
            [self._child(item, f"{key}[{n}]") for n, item in enumerate(value)]
            if isinstance(value, list)
            else [self.table(key)]
        )

    def without(self, *keys: str) -> "Table":
        return replace(self, values={key: value for key, value in self.values.items() if key not in keys})

    def path(self, value: object) -> Path:
        with self.located():
            self.named.append(self.file.parent / checks.file_path(value, "a path"))
        return self.named[-1]

    def names_file(self, key: str) -> bool:
        value = self.values[key]
        return isinstance(value, str) or (isinstance(value, dict) and "path" in value)

    def source_of(self, key: str) -> object:
        """A value that may name a file, by itself or as a table's `path`."""
        value = self.values[key]
        if isinstance(value, dict) and "path" in value:
            return {**value, "path": self.path(value["path"])}
        return self.path(value) if isinstance(value, str) else value

    def call(self, function: Callable[..., T], *arguments: object, **converted: object) -> T:
        with self.located():
            paths: dict[str, Path] = {
                key: self.path(self.values[key]) for key in ("path", "store") if key in self.values
            }
            return checks.call(function, {**self.values, **paths, **converted}, "the table", *arguments)

    def pick(self, options: Mapping[str, T], default: str | None = None) -> tuple[T, "Table"]:
        """The option that `type` names, in any letter case, and the other keys."""
        with self.located():
            name = self.values.get("type", default)
            if name is None:
                raise InputError(f"the table needs a type. Known: {', '.join(options)}")
            plain = {re.sub(r"[\W_]", "", option.lower()): option for option in options}
            spelt = re.sub(r"[\W_]|(source|model)$", "", str(name).lower())
            return options[checks.choice(plain.get(spelt, name), "type", options)], self.without("type")
