"""What wavecore raises and warns with."""


class WavecoreError(Exception):
    """Base of every error that wavecore raises on purpose."""


class InputError(WavecoreError, ValueError):
    """An argument or a file that cannot be used as given."""


class InstabilityError(WavecoreError):
    """The wavefield grew without bound."""


class WavecoreWarning(UserWarning):
    """The run can go ahead, but is unlikely to give what was meant."""
