"""Text as people save it: any common encoding, and way of writing numbers."""

import codecs
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavecore.io import limits
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0xFEFF: None, 0x200B: None}
# A spreadsheet's error value, such as #N/A, is a bad cell and not a comment.
_HASH = r"#(?!N/A|(?:DIV/0|NULL|NUM|REF|VALUE|SPILL|CALC)!|NAME\?|#{2,}[,;])"
_COMMENT = re.compile(rf"^\s*(?:{_HASH}|%|!|//)|\s+(?:{_HASH}|!|//)(?=[^\"]*$)")
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf(?:inity)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Text:
    content: str
    is_guessed: bool  # whether it is in a code page that the file does not name


def read_text(path: Path, encoding: str | None = None, most: int = limits.TEXT_BYTES) -> Text:
    limits.check_memory(f"reading {path} as text", 30 * limits.file_size(path, most))
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if marked is None and 0.6 * len(data[:400:2]) < max(even, odd) and not min(even, odd):
        marked = "utf-16-be" if even else "utf-16-le"
    guessed = False
    try:
        content = data.decode(marked or encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"encoding={encoding!r} names no encoding; try one such as 'cp1252'") from None
    except UnicodeError as error:
        if marked or encoding:
            raise InputError(f"{path} is not valid {marked or encoding}: {error}") from None
        content, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in content.rstrip("\0"):
        raise InputError(f"{path} is not text; if it is a binary file, give its format")
    return Text(content.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def plain_lines(text: Text) -> list[tuple[int, str]]:
    """Numbered, and without a word processor's signs."""
    content = text.content if text.content.isascii() else text.content.translate(_TYPOGRAPHY)
    return list(enumerate(content.split("\n"), 1))


def comment_marks(line: str) -> Iterable[re.Match[str]]:
    """Where a comment may start."""
    return _COMMENT.finditer(line) if "#" in line or "!" in line or "%" in line or "//" in line else ()


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def clean_lines(text: Text) -> list[tuple[int, str]]:
    """The numbered lines that hold something, less their comments."""
    cut = ((n, next((line[: mark.start()] for mark in comment_marks(line)), line)) for n, line in plain_lines(text))
    return [(number, line) for number, line in cut if not is_blank(line)]


def count_numbers(row: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell) or _NOT_FINITE.fullmatch(cell)) for cell in row)


def decimal_mark(cells: Collection[str], path: Path, continental: bool = False) -> str:
    """Which of point and comma ends the whole part. `continental` files, with semicolons, may group by points."""
    grouped = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
    votes: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for cell in cells if continental or any("," in cell for cell in cells) else ():
        marks = [mark for mark in ".," if mark in cell and _NUMBER.fullmatch(cell)]
        if len(marks) == 2:
            votes[max(marks, key=cell.rindex)] = cell
        elif marks and cell.count(marks[0]) > 1:
            votes[".,".replace(marks[0], "")] = cell
        elif marks:
            (doubtful if grouped[marks[0]].fullmatch(cell) else votes)[marks[0]] = cell
    if len(votes) == 2:
        raise InputError(
            f"{path} has both {votes['.']} and {votes[',']}, so a decimal point and a decimal comma; use one"
        )
    if doubtful and not votes:
        mark, cell = max(doubtful.items(), key=lambda item: item[0] == ",")
        raise InputError(
            f"{path} is ambiguous: {cell} may be {cell.replace(mark, '')} or {cell.replace(',', '.')}; "
            'give decimal="." or decimal=","'
        )
    return next(iter(votes), ".")


def to_numbers(cells: Sequence[str], decimal: str) -> Array:
    """Raises ValueError with the index of the first cell that is no number."""
    group = ".,".replace(decimal, "")
    joined = "\n".join(cells)
    if group in joined or " " in joined or "'" in joined:
        joined = re.sub(
            rf"(?<![\d{decimal}])\d{{1,3}}(?:[{group} ']\d{{3}})+(?!\d)",
            lambda found: re.sub(r"\D", "", found[0]),
            joined,
        )
    plain = (
        joined.translate(str.maketrans({decimal: ".", group: "?", "d": "e", "D": "e", "_": "?"})).split("\n")
        if cells
        else []
    )
    try:
        return np.array(plain, dtype=np.float64)
    except ValueError:
        for index, cell in enumerate(plain):
            try:
                float(cell)
            except ValueError:
                raise ValueError(index) from None
        raise
