"""Cuts text into records of cells, and tells comments from cells that only look like them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from wavecore.io import reports, text
from wavecore.io.text import count_numbers
from wavecore.support.errors import InputError

SAMPLE = 200  # rows that tell what a table is like

_WORDS = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_RULE = re.compile(r"[\s,;|+:]*([-=_*~#])\1[-=_*~#\s,;|+:]*")
_SEPARATOR = re.compile(r'"?sep=."?', re.IGNORECASE)
_LINES_IN_A_CELL = 20

Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class Records:
    lines: Lines
    rows: list[list[str]]  # of those lines, without empty cells at their ends
    comments: Lines  # those that fill a line, without their marks
    asides: list[str]  # those that end one
    delimiter: str | None  # None stands for white space


def cells_of(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [a or b for a, b in _WORDS.findall(line)] if '"' in line or "(" in line or "[" in line else line.split()
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def _has_tab_stops(sample: Sequence[str], top: Sequence[str]) -> bool:
    """Whether a header and all rows have as many tabs, so that two together hold an empty cell."""
    counts = {line.count("\t") for line in sample}
    headers = (line for line in top if "\t" in line and not count_numbers(line.split()))
    is_spaced = any(re.search(r"(?:^|\t) *[-+.\d]+ +[-+.\d]+ *(?:\t|$)", line) for line in sample)
    return not is_spaced and any({line.count("\t")} == counts for line in headers)


def _delimiter(sample: Sequence[str], decimal: str | None) -> str | None:
    bare = [re.sub(r'"[^"]*"', '""', line).strip() for line in sample if re.search(r"\d", line)] or [""]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) > len(bare)

    for mark in ";|":
        if mostly(re.escape(mark)):
            return mark
    may_be_commas = mostly(",") and decimal != "," and not mostly(r"[^,\s] *\t[ \t]*[^,\s]")
    if may_be_commas and not mostly(r"^(?!.*(\D,|,\D|,$|,\d+[,.]\d))(?=.*\S\s+[-+]?\d)"):
        return ","
    return "\t" if mostly(r"\t") and not mostly(r"\d +[-+.\d]|\t\t") else None


def _joined(lines: Lines, delimiter: str) -> Iterator[tuple[int, str]]:
    """A quoted cell may hold line breaks, which become spaces."""
    mark, at = re.escape(delimiter), 0
    is_open = re.compile(rf'(?:^|{mark}) *"(?:[^"]|"")*$')
    while at < len(lines):
        (number, line), at = lines[at], at + 1
        if line.count('"') % 2 and is_open.search(line):
            ends = (n for n in range(at, min(at + _LINES_IN_A_CELL, len(lines))) if lines[n][1].count('"') % 2)
            if (last := next(ends, None)) is not None:
                line, at = " ".join([line, *(more for _, more in lines[at : last + 1])]), last + 1
        yield number, line


def _without_comment(line: str, delimiter: str | None, width: int) -> str:
    """Between delimiters, a mark in a name is a part of it: RFC 4180 has no comments."""
    for mark in text.comment_marks(line):
        if delimiter is None:
            return line[: mark.start()]
        *before, own = cells_of(line[: mark.start()], delimiter)
        is_numbered = bool(re.match(r"\s*#(?:\d|\w{1,2}\b)", line[mark.start() :]))
        if count_numbers([own]) or not (is_numbered or (own and len(before) + 1 < width)):
            return line[: mark.start()]
    return line


def _hashed_rows(path: Path, hashed: Lines, rows: Sequence[list[str]], delimiter: str | None) -> Lines:
    """Of the lines that start with a comment's mark and no space, those where that is the start of a name."""
    data = [row for row in rows[-SAMPLE:] if count_numbers(row)]
    has_names = not data or any(not count_numbers(row[:1]) for row in data)
    widths = set(map(len, data or rows))
    taken: Lines = []
    doubtful: Lines = []
    for number, line in hashed:
        row = trimmed(cells_of(line.strip(), delimiter))
        if count_numbers(row[1:]) and (not widths or len(row) in widths):
            is_name = delimiter and row[0][0] == "#" and (not data or (has_names and row[0][1:2].isdigit()))
            (taken if is_name else doubtful).append((number, line.strip()))
    if doubtful:
        said = f"{'lines' if len(doubtful) > 1 else 'line'} {reports.listed(number for number, _ in doubtful)}"
        if has_names:
            reports.doubt(
                path, f"{said} left out as commented; put a name with # in quotes, or a space after a comment's #"
            )
        else:
            reports.note(path, f"{said} left out as commented")
    return taken


def read_records(path: Path, content: text.Text, decimal: str | None) -> Records:
    physical = text.plain_lines(content)
    ends = text.clean_lines(text.Text("\n".join(line for _, line in physical[-5 * SAMPLE :]), False))
    sample = [line for _, line in ends if re.search(r"\d", line)] or [
        line for _, line in physical if "# " not in line[:2]
    ]
    delimiter = _delimiter(sample[-SAMPLE:], decimal)
    rows = [line for line in sample[-SAMPLE:] if count_numbers(line.split())]
    if delimiter is None and _has_tab_stops(rows, [line for _, line in physical[:SAMPLE]]):
        delimiter = "\t"
    try:
        return _records(
            path, list(_joined(physical, delimiter)) if delimiter and '"' in content.content else physical, delimiter
        )
    except csv.Error as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _records(path: Path, physical: Lines, delimiter: str | None) -> Records:
    ends = [line for _, line in (*physical[:SAMPLE], *physical[-SAMPLE:]) if not text.is_blank(line)]
    unmarked = [line for line in ends if not any(text.comment_marks(line))] or ends or [""]
    width = Counter(len(trimmed(cells_of(line, delimiter))) for line in unmarked).most_common(1)[0][0]
    lines, comments, hashed, asides = [], [], [], []
    for number, line in physical:
        if mark := next(iter(text.comment_marks(line)), None):
            if not mark.start():
                comments.append((number, line[mark.end() :]))
                hashed += [(number, line)] * bool(re.match(r"\s*[#!%]\w", line))
                continue
            whole, line = line, _without_comment(line, delimiter, width)
            asides += [whole[len(line) :]] * (line != whole)
        is_furniture = not line[-1:].isdigit() and (_RULE.fullmatch(line) or _SEPARATOR.fullmatch(line.strip()))
        if not (text.is_blank(line) or is_furniture):
            lines.append((number, line))
    rows = [trimmed(cells_of(line, delimiter)) for _, line in lines]
    if taken := _hashed_rows(path, hashed, rows, delimiter):
        lines, numbers = sorted([*lines, *taken]), {number for number, _ in taken}
        rows = [trimmed(cells_of(line, delimiter)) for _, line in lines]
        comments = [comment for comment in comments if comment[0] not in numbers]
    comments = [(number, line) for number, line in comments if not (text.is_blank(line) or _RULE.fullmatch(line))]
    return Records(lines, rows, comments, asides, delimiter)
