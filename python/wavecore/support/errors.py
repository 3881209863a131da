"""What wavecore raises and warns with."""

import inspect
import warnings


class WavecoreError(Exception):
    """Base of every error that wavecore raises on purpose."""


class InputError(WavecoreError, ValueError):
    """An argument or a file that cannot be used as given."""


class InstabilityError(WavecoreError):
    """The wavefield grew without bound."""


class WavecoreWarning(UserWarning):
    """The run can go ahead, but is unlikely to give what was meant."""


class OptionError(InputError, TypeError):
    """A keyword that a function does not take. It is a TypeError too, as it would be for any Python function."""


def warn(message: str) -> None:
    """Issues a WavecoreWarning that points at the line of the user's program that led to it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("wavecore", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WavecoreWarning, stacklevel=level)
