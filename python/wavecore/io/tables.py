"""Tables of numbers in text. A table keeps track of what is read of it, so that it can tell what was left out."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from wavecore.io import reports, text
from wavecore.io import units as si
from wavecore.io.headings import Heading, find_head, heading
from wavecore.io.records import SAMPLE, read_records
from wavecore.io.text import count_numbers, to_numbers
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

COUNTERS = ("", "no", "nr", "n", "i", "num", "number", "index", "idx", "id", "fid", "objectid", "row", "unnamed0")
_TOTAL = re.compile(r"(?:grand |sub ?-?)?totals?|summe|gesamt|somme", re.IGNORECASE)
_STATISTICS: dict[str, Callable[[Array], float]] = {
    **dict.fromkeys(("mean", "average", "avg"), np.mean),
    **dict.fromkeys(("min", "minimum"), np.min),
    **dict.fromkeys(("max", "maximum"), np.max),
    "sum": np.sum,
    "median": np.median,
    "count": len,
}
_SI_UNITS = {"length": "m", "speed": "m/s", "density": "kg/m3", "time": "s"}
# Words in a title or a comment that speak against SI units.
_OTHER_UNITS = {
    "length": r"\b(?:ft|feet|[kcm]m|(?:kilo|centi|milli)met(?:re|er)s?)\b(?!\s*/)",
    "speed": r"\b(?:ft|feet|km)\s*(?:/|per )\s*s(?:ec(?:ond)?)?\b",
    "density": r"\bg\s*/\s*c[cm]3?",
    "time": r"\b(?:ms|msec|[µμ]s|usec|(?:milli|micro)seconds?)\b",
}


@dataclass(frozen=True)
class TextTable:
    path: Path
    rows: list[list[str]]
    lines: list[int]
    header: list[Heading] | None
    decimal: str
    is_guessed: bool = False
    is_delimited: bool = False  # else white space parts the cells, and an empty one cannot be seen
    remarks: Sequence[str] = ()
    _read: dict[int, str] = field(default_factory=dict)  # what each column that was read came to
    _assumed: set[str] = field(default_factory=set)  # the kinds of quantity that were taken as SI for want of units

    @cached_property
    def width(self) -> int:
        return max(Counter(map(len, self.rows)).most_common(1)[0][0], len(self.header or ()))

    def named(self, columns: Sequence[str] | None) -> "TextTable":
        """With the user's names in place of the header's. A column keeps its units, and "-" leaves one out."""
        if columns is None:
            return self
        given, own = (
            [heading(str(name)) for name in checks.items(columns, "columns")],
            dict(enumerate(self.header or ())),
        )
        return replace(
            self,
            header=[h._replace(units=h.units or (own[n].units if n in own else None)) for n, h in enumerate(given)],
        )

    def with_rows(self, kept: Sequence[int]) -> "TextTable":
        return replace(self, rows=[self.rows[n] for n in kept], lines=[self.lines[n] for n in kept])

    def find(self, *names: str) -> int | None:
        found = [index for index, own in enumerate(self.header or ()) if own.name in names]
        if len(found) > 1:
            raise InputError(
                f"{self.path}: columns {found[0] + 1} and {found[1] + 1} could both be {names[0]}; rename or remove one"
            )
        return found[0] if found else None

    def preferred(self, *names: str) -> int | None:
        """The column of the first of these names that it has."""
        return next((index for name in names if (index := self.find(name)) is not None), None)

    def heading(self, column: int) -> Heading:
        if self.header and column < len(self.header):
            return self.header[column]
        return Heading(f"column {column + 1}", None, f"column {column + 1}")

    def _cells(self, column: int, count: int | None = None) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows[:count]]

    def texts(self, column: int, role: str = "text") -> list[str]:
        self._read.setdefault(column, role)
        return self._cells(column)

    def is_numeric(self, column: int) -> bool:
        cells = self._cells(column, SAMPLE)
        return 2 * count_numbers(cells) > len(cells)

    def require_even_rows(self) -> None:
        width, short = self.width, []
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) > width or (len(row) < width and not self.header):
                raise InputError(f"{self.path}, line {line} has {len(row)} values where the others have {width}")
            if len(row) < width and not self.is_delimited and self.is_numeric(len(row)):
                short.append(line)
        if short:
            reports.doubt(
                self.path, f"the values of line {reports.listed(short)} are too few, and are taken as the first"
            )

    def numbers(
        self, column: int, kind: str | None = None, units: str | None = None, infinite: bool = False, role: str = ""
    ) -> Array:
        """A column in SI units: those given, or else those of its heading."""
        (name, stated, _), cells = self.heading(column), self._cells(column)
        try:
            values = to_numbers(cells, self.decimal)
            if not (good := np.isfinite(values) | (infinite & (values == np.inf))).all():
                raise ValueError(int(np.argmin(good)))
        except ValueError as error:
            row = error.args[0]
            raise InputError(
                f"{self.path}, line {self.lines[row]}: {name} is {cells[row][:40]!r}, which is not a finite number"
            ) from None
        if kind and not (units or stated):
            self._assumed.add(kind)
        if kind and units and stated and si.kind_of(stated) and not si.are_same(units, stated):
            reports.note(self.path, f"{name} is taken in {units} as asked, not in its own {stated}")
        found = values * si.factor(units or stated, kind, f"the units of {name} in {self.path}") if kind else values
        unit = units or stated or _SI_UNITS.get(kind or "", "")
        self._read[column] = f"{role} {reports.span(values, unit)}".strip() if len(values) else role
        return found

    def all_numbers(self) -> Array:
        """Every cell, row after row."""
        cells = [cell for row in self.rows for cell in row]
        try:
            return to_numbers(cells, self.decimal)
        except ValueError as error:
            line = self.lines[np.searchsorted(np.cumsum([len(row) for row in self.rows]), error.args[0], side="right")]
            raise InputError(f"{self.path}, line {line}: {cells[error.args[0]][:40]!r} is not a number") from None

    def report(self, harmless: Collection[str] = (), cure: str = "") -> None:
        """Once all is read. Numbers left out are warned of, unless their names show that they do not matter."""
        read = "; ".join(f"{self.heading(n).written}: {what}" for n, what in sorted(self._read.items()))
        reports.note(self.path, f"{len(self.rows):,} rows from line {self.lines[0]}; {read}")
        left = [n for n in range(self.width) if n not in self._read and any(self._cells(n))]
        doubtful = [n for n in left if self._may_matter(n) and self.heading(n).name not in (*harmless, *COUNTERS)]
        for tell, columns, more in (
            (reports.note, set(left) - set(doubtful), ""),
            (reports.doubt, set(doubtful), cure),
        ):
            if columns:
                names = reports.listed(self.heading(n).written or f"column {n + 1}" for n in sorted(columns))
                tell(self.path, f"left out: {names}{'; ' * bool(more)}{more}")
        for kind in sorted(self._assumed):
            if said := self.mentions(_OTHER_UNITS.get(kind, "$^")):
                reports.doubt(
                    self.path,
                    f"a title or comment speaks of {said}, but columns of {kind} that state no units are taken in "
                    f"{_SI_UNITS[kind]}; state their units in the header, as in x ({said}), or as an option",
                )
                break

    def mentions(self, pattern: str) -> str | None:
        """The first such words in its titles and comments."""
        return next((said[0] for remark in self.remarks if (said := re.search(pattern, remark, re.IGNORECASE))), None)

    @property
    def mentioned_units(self) -> str | None:
        """Of a speed or a density, other than SI."""
        return self.mentions(f"{_OTHER_UNITS['speed']}|{_OTHER_UNITS['density']}")

    def _may_matter(self, column: int) -> bool:
        cells = [cell for cell in self._cells(column, SAMPLE) if cell]
        return 2 * count_numbers(cells) > len(cells) or all(si.kind_of(cell) not in (None, "ratio") for cell in cells)


def _is_summary(table: TextTable, row: Sequence[str]) -> bool:
    """Of all the rows of the table. A station may be called MAX, so such a row must also have that value."""
    label = next((cell.strip(":. ").lower() for cell in row if cell and not count_numbers([cell])), "")
    label = "sum" if re.match(r"totals?\b.", label) else label
    if _TOTAL.fullmatch(label) or label not in _STATISTICS:
        return bool(_TOTAL.fullmatch(label))
    rows = [
        own
        for own in table.rows
        if own is not row
        and not any(cell.strip(":. ").lower() in _STATISTICS or _TOTAL.fullmatch(cell) for cell in own)
    ]
    try:
        columns = [
            to_numbers([own[n] for own in (row, *rows)], table.decimal)
            for n, cell in enumerate(row)
            if count_numbers([cell])
        ]
    except (ValueError, IndexError):
        return False
    return len(rows) > 1 and all(np.isclose(own[0], _STATISTICS[label](own[1:]), 1e-3) for own in columns)


def _without_summaries(table: TextTable) -> TextTable:
    """A spreadsheet's rows of totals."""
    count = len(table.rows)
    while count > 1 and _is_summary(table, table.rows[count - 1]):
        count -= 1
    words = (n for n, row in enumerate(table.rows[:count]) if row and row[0][:3].lower() in ("tot", "sub"))
    dropped = {*range(count, len(table.rows)), *(n for n in words if _is_summary(table, table.rows[n]))}
    if not dropped or len(dropped) == len(table.rows):
        return table
    reports.doubt(
        table.path, f"line {reports.listed(table.lines[n] for n in sorted(dropped))} sums up others, and is left out"
    )
    return table.with_rows([n for n in range(len(table.rows)) if n not in dropped])


def _with_row_numbers(table: TextTable) -> TextTable:
    """R and pandas write the rows' numbers with no name over them, and pandas numbers the columns that have none."""
    firsts, rows = [row[0] for row in table.rows[:SAMPLE]], table.rows[:SAMPLE]
    is_counted = any(firsts == [str(n + start) for n in range(len(firsts))] for start in (0, 1))
    if table.header and len(rows) > 1 and is_counted and {len(row) for row in rows} == {len(table.header) + 1}:
        reports.doubt(table.path, "its header is a name short, so its first column is taken for the rows' numbers")
        return replace(table, header=[Heading("", None, "row numbers"), *table.header])
    others = [cell for row in rows[1:] for cell in row]
    are_floats = others and all("." in cell for cell in others) and any(cell.endswith(".0") for cell in others)
    if not table.header and are_floats and rows[0] == [str(n) for n in range(len(rows[0]))]:
        reports.doubt(table.path, f"line {table.lines[0]} is taken as data; if it numbers the columns, remove it")
    return table


def read_table(
    path: Path, known: Collection[str] = (), *, least: int = 1, encoding: str | None = None, decimal: str | None = None
) -> TextTable:
    """Rows with at least `least` numbers, under any titles and a header that has one of the `known` names."""
    if decimal is not None:
        checks.choice(decimal, "decimal", (".", ","))
    content = text.read_text(path, encoding)
    records = read_records(path, content, decimal)
    first, header, remarks = find_head(path, records, known, least)
    rows, lines = records.rows[first:], [number for number, _ in records.lines[first:]]
    remarks = [*remarks, *(line for number, line in records.comments if number > lines[0]), *records.asides][:SAMPLE]
    if remarks:
        reports.note(path, f"titles and comments: {reports.listed(repr(remark.strip()) for remark in remarks)}")
    decimal = decimal or text.decimal_mark([cell for row in rows for cell in row], path, records.delimiter == ";")
    table = TextTable(path, rows, lines, header, decimal, content.is_guessed, bool(records.delimiter), remarks)
    return _with_row_numbers(_without_summaries(table))
