"""Finds the row that names the columns, and the rows of data below it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from partialgc.cli import output
from partialgc.cli.spreadsheet.grid import NO_SEPARATOR, Grid, Row, filled, padded
from partialgc.cli.spreadsheet.numbers import CURRENCY_SIGNS, ends_in_total, readings
from partialgc.errors import InvalidValue

_HEADER_ROWS = 100
"""The header is looked for in this many first rows."""

Headings = Mapping[str, Sequence[str]]
"""For each name, the headings that it may have. The first is its exact one."""

READ_AS_DATA = "the sum or mean of the others. It is read as data; check with --dry-run"


@dataclass(frozen=True, repr=False)
class Header:
    grid: Grid
    position: int
    wanted: Headings
    columns: dict[str, list[int]]
    """For each name that was found, the columns whose headings fit it."""

    @property
    def row(self) -> Row:
        return self.grid.rows[self.position]

    def column(self, name: str, option: str) -> int:
        """The only column that fits `name`. `option` is what --column calls it."""
        exact = [k for k in self.columns[name] if self.row[k].text == self.wanted[name][0]]
        first, *others = exact or self.columns[name] + self._in_other_units(self.columns[name][0])
        shared = [it for it in self.wanted if it != name and first in self.columns.get(it, ())]
        location = self.grid.location(self.row[first])
        if others:  # check: ambiguous-heading
            raise InvalidValue(
                f"{location} is one of several headings that fit {name!r}; rename the others, or"
                f" choose with --column '{option}=HEADING', spelled exactly as in the file"
            )
        if shared:
            raise InvalidValue(f"{location} may be {name!r} or {shared[0]!r}; spell it exactly")
        return first

    def _in_other_units(self, column: int) -> list[int]:
        """If `Bonus (%)` fits only without its unit, then `Bonus in EUR` fits as well."""
        stem = _without_unit(self.row[column].text)
        if stem == self.row[column].text:
            return []
        taken = {k for found in self.columns.values() for k in found}
        alike = re.compile(rf"\b{re.escape(stem)}(\b|_)", re.IGNORECASE)
        return [k for k, cell in enumerate(self.row) if k not in taken and alike.search(cell.text)]

    def body(self) -> list[Row]:
        self.grid.check_quotes()
        rows = self.grid.rows[self.position + 1 :]
        for row in rows:
            # A separator inside a cell shifts all that follows, perhaps into an empty last column.
            spare = row[len(self.row) :]
            split_number = self.grid.separator == "," and any(
                a.text[-1:].isdigit() and b.text[:1].isdigit() for a, b in pairwise(row)
            )
            if filled(spare) or (spare and split_number):
                raise InvalidValue(
                    f"{self.grid.file.name}, line {row[0].line} has {len(row)} cells, and its"
                    f" header {len(self.row)}; put quotes round a cell that holds the separator,"
                    " or name another with --separator"
                )
        return [padded(row, len(self.row)) for row in rows]


def find(grids: Sequence[Grid], wanted: Headings) -> Header | None:
    """Find the row that has most of the names, or None if no row has any."""
    best = max(_candidates(grids, wanted), key=_rank, default=None)
    if best and _usefulness(best) == (len(wanted), True):
        return best
    # The names may run down the first column, as in a form.
    transposed = max(_candidates([grids[0].transposed()], wanted), key=_rank, default=None)
    return max(filter(None, (best, transposed)), key=_usefulness, default=None)


def require(grids: Sequence[Grid], wanted: Headings) -> Header:
    header = find(grids, wanted)
    lacking = [it[0] for name, it in wanted.items() if not header or name not in header.columns]
    names = ", ".join(lacking[:8]) + ", …" * (len(lacking) > 8)
    if header is None or lacking:
        line = f", line {header.row[0].line}" if header else ""
        raise InvalidValue(f"{grids[0].file.name}{line} has no column headed {names}")
    return header


def without_total(grid: Grid, rows: list[Row], count: int, columns: list[int]) -> list[Row]:
    """Warns if the last row is a total, and leaves it out if it is labelled and one too many."""
    if len(rows) < 2 or len(rows) not in (count, count + 1):
        return rows
    numeric = [k for k, cell in enumerate(rows[-1]) if readings(cell.text)]
    # Where only texts are read, the numbers beside them still show a total.
    judged = sorted(set(numeric) & set(columns)) or numeric
    share = sum(ends_in_total(row[k].text for row in rows) for k in judged) / (len(judged) or 1)
    problem = f"{grid.location(filled(rows[-1])[0])} seems to begin a row of totals"
    if len(rows) > count and share == 1 and len(numeric) < len(filled(rows[-1])):
        output.note(f"warning: {problem}, which is left out")
        return rows[:-1]
    if len(rows) == count and share >= (0.5 if count > 2 else 1):  # check: total-row-warning
        output.note(f"warning: {problem}, {READ_AS_DATA}")
    return rows


def check_count(grid: Grid, rows: list[Row], count: int, name: str, advice: str = "") -> None:
    for left, right in pairwise(rows if grid.is_transposed else ()):
        if (gap := left[0].column + 1) < right[0].column:
            raise InvalidValue(f"{grid.file.name}, column {gap} is empty; fill it in or delete it")
    if len(rows) == count:
        return
    unit = "column" if grid.is_transposed else "row"
    found = f"{len(rows)} {unit}{'s' * (len(rows) != 1)} of values"
    if rows and not grid.is_transposed:
        first, last = rows[0][0].line, rows[-1][0].line
        found += f" (line {first})" if first == last else f" (lines {first} to {last})"
        gaps = (a[0].line + 1 for a, b in pairwise(rows) if b[0].line > a[0].line + 1)
        if len(rows) < count and (line := next(gaps, None)):
            advice = f"; line {line} is empty"
    if len(rows) > count and not advice:
        advice = "; delete any row of units, totals or notes"
    raise InvalidValue(f"{grid.file.name} has {found}, and {name} takes exactly {count}{advice}")


def _candidates(grids: Sequence[Grid], wanted: Headings) -> Iterator[Header]:
    exact, loose = defaultdict(set), defaultdict(set)
    for name, headings in wanted.items():
        for heading in filter(None, headings):
            exact[heading].add(name)
            loose[_normalized(heading) or heading].add(name)
    for grid in grids:
        for position, row in enumerate(grid.rows[:_HEADER_ROWS]):
            columns: dict[str, list[int]] = {}
            for k, (text, _, _) in enumerate(row):
                closest = exact.get(text) or loose.get(_normalized(text))
                for name in closest or loose.get(_normalized(_without_unit(text)), set()):
                    columns.setdefault(name, []).append(k)
            if columns:
                yield Header(grid, position, wanted, columns)


def _usefulness(header: Header) -> tuple[int, bool]:
    """How many names the header has, and whether any row follows it."""
    return len(header.columns), header.position + 1 < len(header.grid.rows)


def _rank(header: Header) -> tuple[int, int, bool]:
    """Prefer more names, then more cells (a title has few), then a separator that fits."""
    is_whole = len(header.row) == 1 and header.grid.separator == NO_SEPARATOR
    is_cut = len(header.row) > 1 and len(header.row) == len(header.grid.rows[-1])
    return len(header.columns), len(filled(header.row)), is_whole or is_cut


def _normalized(text: str) -> str:
    """Drop case, spaces and punctuation, so that `First name` matches `first_name`."""
    return re.sub(rf"[^\w%{CURRENCY_SIGNS}]|_", "", unicodedata.normalize("NFKC", text).casefold())


def _without_unit(text: str) -> str:
    return re.sub(rf"\([^()]*\)$| \[[^\[\]]*\]$|[%{CURRENCY_SIGNS}]", "", text).strip()
