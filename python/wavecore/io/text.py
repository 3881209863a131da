"""Text as people save it: any common encoding, delimiter and way of writing numbers."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavecore.io import limits
from wavecore.io import units as si
from wavecore.support import checks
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
_WORDS = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_LABEL = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?")
_SAMPLE = 200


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


def clean_lines(text: Text) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """The numbered lines that hold something, and the comments that fill a line."""
    content = text.content if text.content.isascii() else text.content.translate(_TYPOGRAPHY)
    lines, comments = [], []
    for number, line in enumerate(content.split("\n"), 1):
        if ("#" in line or "!" in line or "%" in line or "//" in line) and (found := _COMMENT.search(line)):
            if not found.start():
                comments.append((number, line[found.end() :]))
            line = line[: found.start()]
        if line.strip(' \t,;|"'):
            lines.append((number, line))
    return lines, comments


def _split(lines: Sequence[str], delimiter: str | None) -> list[list[str]]:
    if delimiter is None:
        return [
            [a or b for a, b in _WORDS.findall(line)] if '"' in line or "(" in line or "[" in line else line.split()
            for line in lines
        ]
    rows = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
        for line in lines
    )
    split = [[cell.strip() for cell in row] for row in rows]
    for row in split:
        while row and not row[-1]:
            row.pop()
    return split


def _count_numbers(row: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell) or _NOT_FINITE.fullmatch(cell)) for cell in row)


def _delimiter(sample: Sequence[str], decimal: str | None) -> str | None:
    """None stands for white space."""
    bare = [re.sub(r'"[^"]*"', '""', line).strip() for line in sample if re.search(r"\d", line)] or [""]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) > len(bare)

    for mark in ";|":
        if mostly(re.escape(mark)):
            return mark
    if mostly(",") and decimal != "," and not mostly(r"^(?!.*(\D,|,\D|,$|,\d+[,.]\d))(?=.*\S\s+[-+]?\d)"):
        return ","
    return "\t" if mostly(r"\t") and not mostly(r"\d +[-+.\d]|\t\t") else None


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


def _label(cell: str) -> tuple[str, str | None]:
    found = _LABEL.fullmatch(cell.strip())
    name, units = found.groups() if found else (cell, None)
    if (
        units is None
        and len(parts := re.split(r"[_ ]+", name, maxsplit=1)) == 2
        and parts[0].lower() != "q"
        and si.kind_of(spelt := parts[1].replace("_", "/")) not in (None, "ratio", "angle")
    ):
        name, units = parts[0], spelt
    return re.sub(r"[\W_]", "", name.lower()), units


@dataclass(frozen=True)
class TextTable:
    path: Path
    rows: list[list[str]]
    lines: list[int]
    header: list[tuple[str, str | None]] | None  # each column's name, in lower case, and its units
    decimal: str
    is_guessed: bool

    @property
    def width(self) -> int:
        return max(Counter(map(len, self.rows)).most_common(1)[0][0], len(self.header or ()))

    def find(self, *names: str) -> int | None:
        found = [index for index, (name, _) in enumerate(self.header or ()) if name in names]
        if len(found) > 1:
            raise InputError(
                f"{self.path}: columns {found[0] + 1} and {found[1] + 1} could both be {names[0]}; rename or remove one"
            )
        return found[0] if found else None

    def texts(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        cells = self.texts(column)[:_SAMPLE]
        return 2 * _count_numbers(cells) > len(cells)

    def require_even_rows(self) -> None:
        width = self.width
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) > width or (len(row) < width and not self.header):
                raise InputError(f"{self.path}, line {line} has {len(row)} values where the others have {width}")

    def numbers(self, column: int, kind: str | None = None, units: str | None = None, infinite: bool = False) -> Array:
        """A column in SI units: those given, or else those of its heading."""
        name, stated = (
            self.header[column] if self.header and column < len(self.header) else (f"column {column + 1}", None)
        )
        cells = self.texts(column)
        try:
            values = to_numbers(cells, self.decimal)
            if not (good := np.isfinite(values) | (infinite & (values == np.inf))).all():
                raise ValueError(int(np.argmin(good)))
        except ValueError as error:
            row = error.args[0]
            raise InputError(
                f"{self.path}, line {self.lines[row]}: {name} is {cells[row][:40]!r}, which is not a finite number"
            ) from None
        return values * si.factor(units or stated, kind, f"the units of {name} in {self.path}") if kind else values

    def all_numbers(self) -> Array:
        """Every cell, row after row."""
        cells = [cell for row in self.rows for cell in row]
        try:
            return to_numbers(cells, self.decimal)
        except ValueError as error:
            line = self.lines[np.searchsorted(np.cumsum([len(row) for row in self.rows]), error.args[0], side="right")]
            raise InputError(f"{self.path}, line {line}: {cells[error.args[0]][:40]!r} is not a number") from None


def read_table(
    path: Path, known: Collection[str] = (), *, least: int = 1, encoding: str | None = None, decimal: str | None = None
) -> TextTable:
    """Rows with at least `least` numbers, under any titles and a header that has one of the `known` names."""
    if decimal is not None:
        checks.choice(decimal, "decimal", (".", ","))
    text = read_text(path, encoding)
    lines, comments = clean_lines(text)
    lines = [(number, line) for number, line in lines if not re.fullmatch(r'"?sep=."?', line.strip(), re.IGNORECASE)]
    delimiter = _delimiter([line for _, line in lines[-_SAMPLE:]], decimal)
    try:
        rows = _split([line for _, line in lines], delimiter)
    except csv.Error as error:
        raise InputError(f"cannot read {path}: {error}") from None
    counts = Counter(_count_numbers(row) for row in rows[-_SAMPLE:] if _count_numbers(row) >= least)
    if not counts:
        raise InputError(f"{path} has no rows of {least} or more numbers")
    usual = counts.most_common(1)[0][0]

    def labels(row: Sequence[str]) -> list[tuple[str, str | None]] | None:
        found = [_label(cell) for cell in row]
        return found if not _count_numbers(row) and any(name in known for name, _ in found) else None

    # A row that is partly numbers is data with a mistake in it, unless it is shaped unlike the data.
    width = Counter(map(len, rows[-_SAMPLE:])).most_common(1)[0][0]
    first = next(
        n
        for n, row in enumerate(rows)
        if (count := _count_numbers(row)) >= usual
        or (count and (count == len(row) or (len(row) == width and 2 * count >= usual)))
        or n == len(rows) - 1
    )
    remarks = [
        _split([line], mark)[0] for number, line in comments if number < lines[first][0] for mark in (None, delimiter)
    ][-2:]
    candidates = [*(row for row in remarks if len(row) == width), *rows[:first]]
    header = next(filter(None, map(labels, reversed(candidates))), None)
    if header is None and known and first and len(rows[first - 1]) == width > 1 and not _count_numbers(rows[first - 1]):
        header = [_label(cell) for cell in rows[first - 1]]
    cells = [cell for row in rows[first:] for cell in row] if decimal is None else []
    decimal = decimal or decimal_mark(cells, path, delimiter == ";")
    return TextTable(path, rows[first:], [number for number, _ in lines[first:]], header, decimal, text.is_guessed)
