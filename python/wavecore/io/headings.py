"""Finds where a table's data start, and the names and units of its columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from wavecore.io import reports
from wavecore.io import units as si
from wavecore.io.records import SAMPLE, Records, cells_of, trimmed
from wavecore.io.text import count_numbers
from wavecore.support.errors import InputError

_BRACKETED = re.compile(r"(.*?)[\s/]*(?:[(\[]\s*(.*?)\s*[)\]])?", re.DOTALL)
_INTRODUCTION = re.compile(r"^[#\s]*(?:(?:columns?|fields?|format|units?)\s*[:=]\s*)?", re.IGNORECASE)


class Heading(NamedTuple):
    name: str  # in lower case, with nothing between its words
    units: str | None
    written: str


class Head(NamedTuple):
    first: int  # the first row of data
    headings: list[Heading] | None
    remarks: list[str]  # the titles and comments above


def heading(cell: str) -> Heading:
    found = _BRACKETED.fullmatch(cell.strip())
    name, units = found.groups() if found else (cell, None)
    for joint in re.finditer(r"[_ ]+(?:in[_ ]+)?|/", name) if units is None else ():
        spelt = name[joint.end() :].replace("_", "/")
        if name[: joint.start()].lower() != "q" and si.kind_of(spelt) not in (None, "ratio"):
            name, units = name[: joint.start()], spelt
            break
    name, datum = re.sub(r"[\W_]", "", name.lower()), si.datum_of(units)
    if name in ("z", "depth") and datum:
        name = "elevation" if datum == "sea" else "depth"
    return Heading(name, units, cell.strip())


def _first_row(path: Path, records: Records, least: int) -> int:
    """A row that is partly numbers is data with a gap or a mistake in it, unless it is shaped unlike the data."""
    rows = records.rows
    counts = Counter(count for row in rows[-SAMPLE:] if (count := count_numbers(row)) >= least)
    if not counts:
        raise InputError(f"{path} has no rows of {least} or more numbers")
    usual = counts.most_common(1)[0][0]
    typical = next(row for row in reversed(rows) if count_numbers(row) == usual)

    def is_data(row: Sequence[str]) -> bool:
        count = count_numbers(row)
        starts_alike = all(
            count_numbers([a]) == count_numbers([b]) or not a for a, b in zip(row, typical, strict=False)
        )
        is_shaped = len(row) == len(typical) or (starts_alike and count >= least and len(row) > 1)
        return count >= usual or bool(count and (count == len(row) or (is_shaped and 2 * count >= usual)))

    return next(n for n, row in enumerate(rows) if is_data(row))


def _units_in(line: str, delimiter: str | None) -> list[str] | None:
    """If the line is a row of units."""
    line = _INTRODUCTION.sub("", line) if delimiter is None or line.lstrip()[:1] != delimiter else line
    is_delimited = bool(delimiter and delimiter in line)
    cells = [cell.strip("()[] ") for cell in (cells_of(line, delimiter) if is_delimited else line.split())]
    known = [si.kind_of(cell) for cell in cells if cell]
    # Between spaces, half the words of a header such as "x (km) z (km)" are units.
    is_mostly = 2 * sum(map(bool, known)) + is_delimited > len(known)
    is_units = is_mostly and any(kind not in (None, "ratio") for kind in known)
    return cells if is_units and not count_numbers([cell for cell in cells if cell != "1"]) else None


def _aligned(cells: Sequence[str], data: Sequence[str], width: int) -> list[str] | None:
    """A cell for each column, from as many, or from one for each column of numbers."""
    numeric = [n for n, cell in enumerate(data) if count_numbers([cell])]
    if len(cells) == width:
        return list(cells)
    by_column = dict(zip(numeric, cells, strict=False))
    return [by_column.get(n, "") for n in range(width)] if len(cells) == len(numeric) else None


def _with_units(
    path: Path, headings: list[Heading], units: list[str], data: Sequence[str], by_place: bool
) -> list[Heading]:
    placed = [*units, *[""] * len(headings)] if by_place else _aligned(units, data, len(headings))
    if placed is None:
        raise InputError(
            f"{path} has {len(units)} units for {len(headings)} columns; give each column one, or - for none"
        )
    found = []
    for own, unit in zip(headings, placed, strict=False):
        if own.units and unit and not si.are_same(own.units, unit):
            raise InputError(f"{path} gives {own.written} in {unit} too; keep one of its units")
        found.append(own._replace(units=own.units or (unit if unit.strip("-") else None)))
    return found


def _commented_header(
    path: Path, comments: Sequence[tuple[int, str]], records: Records, known: Collection[str], data: Sequence[str]
) -> tuple[int, list[Heading]] | None:
    """The nearest comment that names columns. Any but the last must be more like a header than like a sentence."""
    width = Counter(map(len, records.rows[-SAMPLE:])).most_common(1)[0][0]
    for place, (number, line) in enumerate(reversed(comments)):
        for mark in dict.fromkeys((records.delimiter, None)):
            cells = trimmed(cells_of(_INTRODUCTION.sub("", line), mark))
            count = sum(heading(cell).name in known for cell in cells) * (not count_numbers(cells))
            is_clear = count > 1 and 2 * count > len(cells)
            fits = len(cells) == width or (mark is not None and len(cells) > width and count > 1)
            named = list(map(heading, cells))
            is_terse = count > 1 or any(own.units for own in named) or all(len(n) < 5 or n in known for n, *_ in named)
            if fits and (is_clear or (count and is_terse and not place)):
                return number, named
            if is_clear and count == len(cells) and (placed := _aligned(cells, data, width)):
                return number, [heading(cell or "name") for cell in placed]
            if is_clear and count == len(cells):
                reports.doubt(
                    path, f"line {number} names {len(cells)} columns, but there are {width}, so it is left out"
                )
                break
    return None


def find_head(path: Path, records: Records, known: Collection[str], least: int) -> Head:
    rows, lines, first = records.rows, records.lines, _first_row(path, records, least)
    data = next(row for row in rows[first:] if count_numbers(row) >= least or row is rows[-1])
    comments = [comment for comment in records.comments if comment[0] < lines[first][0]]
    wordy = [n for n in range(first) if not count_numbers(rows[n]) and not _units_in(lines[n][1], records.delimiter)]
    named = [n for n in wordy if any(heading(cell).name in known for cell in rows[n])]
    header = None if named or not known else _commented_header(path, comments, records, known, data)
    if not (named or header) and known and wordy and wordy[-1] >= first - 2 and len(rows[wordy[-1]]) == len(data) > 1:
        named = [n for n in wordy[-1:] if n == first - 1 or _units_in(lines[first - 1][1], records.delimiter)]
    if named:
        header = lines[named[-1]][0], list(map(heading, rows[named[-1]]))
        # Under a header, whatever has a number is data.
        first = next(
            (
                n
                for n in range(named[-1] + 1, first)
                if count_numbers(rows[n]) and not _units_in(lines[n][1], records.delimiter)
            ),
            first,
        )
    above = sorted(line for line in (*lines[:first], *comments) if line[0] < lines[first][0])
    if header is None:
        return Head(first, None, [line for _, line in above])
    (number, headings), remarks = header, []
    for at, line in (line for line in above if line[0] != number):
        if (
            (at > number or at == number - 1)
            and (units := _units_in(line, records.delimiter))
            and (at > number or len(units) > 1)
        ):
            headings = _with_units(path, headings, units, data, bool(records.delimiter and records.delimiter in line))
            continue
        if at > number and (at, line) in lines[:first]:
            reports.doubt(
                path, f"line {at} is neither data nor units that are known, and is left out: {line.strip()[:60]!r}"
            )
        remarks.append(line)
    return Head(first, headings, remarks)
