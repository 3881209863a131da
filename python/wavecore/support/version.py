"""The installed release."""

from importlib import metadata

VERSION = metadata.version("wavecore")
