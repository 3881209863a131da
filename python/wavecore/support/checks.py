"""Turns arguments into clean values, or refuses them by name."""

import difflib
import functools
import importlib
import inspect
import math
import numbers
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import numpy as np

from wavecore.support.errors import InputError, OptionError
from wavecore.support.types import Array

T = TypeVar("T")
P = ParamSpec("P")


def finite(value: object, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {reprlib.repr(value)}")
    return float(value)


def positive(value: object, name: str) -> float:
    number = finite(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def non_negative(value: object, name: str) -> float:
    number = finite(value, name)
    if number < 0:
        raise InputError(f"{name} must be zero or more, not {number:g}")
    return number


def whole(value: object, name: str, lowest: int = 1, highest: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be a whole number from {lowest} to {highest}, not {reprlib.repr(value)}")
    return int(value)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {reprlib.repr(value)}")
    return bool(value)


def real_array(value: object, name: str) -> Array:
    """The value as an array of real numbers, without a copy where it already is one."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a regular array of real numbers, not {reprlib.repr(value)}")
    return array


def finite_array(value: object, name: str) -> Array:
    """A read-only float64 copy."""
    array = real_array(value, name).astype(np.float64, order="C")
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"{name}{list(index) or ''} is {array[index]}; every entry must be finite")
    array.flags.writeable = False
    return array


def per_axis(value: object, name: str, ndim: int) -> tuple[float, ...]:
    array = finite_array(value, name)
    if array.shape not in ((), (ndim,)):
        raise InputError(f"{name} must be one number or {ndim}, one for each axis, not {reprlib.repr(value)}")
    return tuple(np.broadcast_to(array, ndim).tolist())


def counts(value: object, name: str, ndim: int, highest: int) -> tuple[int, ...]:
    return tuple(
        whole(int(count) if count.is_integer() else count, name, 1, highest) for count in per_axis(value, name, ndim)
    )


def point(value: object, name: str) -> tuple[float, ...]:
    array = finite_array(value, name)
    if array.shape not in ((2,), (3,)):
        raise InputError(f"{name} must be (x, z) or (x, y, z), not {reprlib.repr(value)}")
    return tuple(array.tolist())


def suggestion(word: object, known: Iterable[str]) -> str:
    options = {option.lower(): option for option in known}
    close = difflib.get_close_matches(str(word).lower(), options, n=1)
    return (f"did you mean {options[close[0]]!r}? " if close else "") + f"Known: {', '.join(options.values())}"


def choice(value: object, name: str, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} cannot be {reprlib.repr(value)}: {suggestion(value, known)}")
    return value


def instance(value: object, name: str, kind: type[T], example: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be something like {example}, not {reprlib.repr(value)}")
    return value


def items(value: object, name: str) -> tuple[Any, ...]:
    if not isinstance(value, Iterable) or isinstance(value, str) or getattr(value, "ndim", 1) == 0:
        raise InputError(f"{name} must be a list, not {reprlib.repr(value)}")
    return tuple(value)


def file_path(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"{name} must be a file name, not {reprlib.repr(value)}")
    return Path(value).expanduser()


def store(target: object, **values: object) -> None:
    """Sets checked values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(target, name, value)


def format_point(values: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value:.10g}" for value in values) + ")"


def format_bytes(count: float) -> str:
    for unit, size in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 1e3:.3g} kB"


def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters


def call(function: Callable[..., T], options: Mapping[str, Any], what: str, *arguments: object) -> T:
    """Calls a function with options from a user, who is told of unknown and missing ones in their own terms."""
    rest = list(parameters(function).values())[len(arguments) :]
    named = {p.name: p for p in rest if p.kind is not p.VAR_KEYWORD}
    if len(named) == len(rest):
        known_keys((key for key in options if key not in named), (key for key in named if key[0] != "_"), what)
    if missing := [name for name, p in named.items() if p.default is p.empty and name not in options]:
        raise InputError(f"{what} needs {' and '.join(missing)}")
    return function(*arguments, **options)


def known_keys(options: Iterable[str], known: Iterable[str], what: str) -> None:
    known = list(known)
    for key in options:
        if key not in known:
            raise InputError(f"{what} has no key {key!r}: {suggestion(key, known) if known else 'it takes none'}")


def suggesting(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a function answer a misspelt keyword with the name that was probably meant."""
    known = [name for name in parameters(function) if name != "self"]

    @functools.wraps(function)
    def checked(*arguments: P.args, **options: P.kwargs) -> T:
        for key in (key for key in options if key not in known):
            name = function.__qualname__.removesuffix(".__init__")
            raise OptionError(f"{name} has no option {key!r}: {suggestion(key, known)}")
        return function(*arguments, **options)

    return checked


def extra(module: str, name: str | None = None) -> ModuleType:
    """Imports what one of the package's extras installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'this needs {module}; in the source folder of wavecore, run: pip install ".[{name or module}]"'
        ) from None
