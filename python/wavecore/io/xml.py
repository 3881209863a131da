"""StationXML and QuakeML, which ObsPy reads."""

from pathlib import Path
from typing import Any

from wavecore.io import limits
from wavecore.support import checks
from wavecore.support.errors import InputError


def is_xml(path: Path) -> bool:
    limits.file_size(path)
    with path.open("rb") as file:
        return file.read(200).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")


def read(path: Path, reader: str, format: str) -> Any:  # noqa: ANN401
    obspy = checks.extra("obspy")
    limits.file_size(path, limits.TEXT_BYTES)
    try:
        # Given a name, ObsPy would take it for a pattern or an address.
        with path.open("rb") as file:
            return getattr(obspy, reader)(file, format=format)
    except Exception as error:
        raise InputError(f"cannot read {path} as {format}: {str(error)[:200]}") from None
