"""Finds the row that names the columns, and the rows of data below it."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from partialgc.cli import output
from partialgc.cli.spreadsheet.grid import NO_SEPARATOR, Grid, Row, filled, padded
from partialgc.errors import InvalidValue

_DEEPEST = 100
"""The header is among this many first rows."""

_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totaal|totale|sum|summe|gesamt(summe)?|average|mean):?", re.IGNORECASE
)


@dataclass(frozen=True, repr=False)
class Header:
    grid: Grid
    position: int
    columns: dict[str, list[int]]
    """For each name that was found, the columns that bear it."""

    @property
    def row(self) -> Row:
        return self.grid.rows[self.position]

    @property
    def has_body(self) -> bool:
        return self.position + 1 < len(self.grid.rows)

    def column(self, name: str) -> int:
        first, *others = self.columns[name]
        shared = [it for it, found in self.columns.items() if it != name and first in found]
        place = self.grid.place(self.row[first])
        if others:
            raise InvalidValue(f"{place} is one of several headed {name!r}; rename the others")
        if shared:
            raise InvalidValue(f"{place} may be {name!r} or {shared[0]!r}; spell it exactly")
        return first

    def body(self) -> list[Row]:
        self.grid.check_quotes()
        rows = self.grid.rows[self.position + 1 :]
        for row in rows:
            self._check_width(row)
        return [padded(row, len(self.row)) for row in rows]

    def _check_width(self, row: Row) -> None:
        """A separator inside a cell shifts all that follows, perhaps into an empty last column."""
        spare = row[len(self.row) :]
        split_number = self.grid.separator == "," and any(
            left.text[-1:].isdigit() and right.text[:1].isdigit() for left, right in pairwise(row)
        )
        if filled(spare) or (spare and split_number):
            raise InvalidValue(
                f"{self.grid.file.name}, line {row[0].line} has {len(row)} cells, and its header"
                f" {len(self.row)}; put quotes round a cell that holds the separator, or name"
                " another with --separator"
            )


def find(grids: Sequence[Grid], names: Sequence[str]) -> Header | None:
    """The row that has most of `names`, or None if no row has any."""
    best = max(_candidates(grids, names), key=_merit, default=None)
    if best and _use(best) == (len(names), True):
        return best
    # The names may run down the first column, as in a form.
    turned = max(_candidates([grids[0].transposed()], names), key=_merit, default=None)
    return max(filter(None, (best, turned)), key=_use, default=None)


def without_total(grid: Grid, rows: list[Row], count: int) -> list[Row]:
    """`rows`, which should be `count`, less a last one that sums them up."""
    if len(rows) < 2 or len(filled(rows[-1])) < 2:
        return rows
    label = filled(rows[-1])[0]
    if not _TOTAL.fullmatch(label.text) or len(rows) not in (count, count + 1):
        return rows
    problem = f"{grid.place(label)} seems to begin a row of totals"
    if len(rows) == count:
        raise InvalidValue(f"{problem}, so one row is lacking; if it is data, give it as JSON")
    output.note(f"warning: {problem}, which is left out")
    return rows[:-1]


def check_count(grid: Grid, rows: list[Row], count: int, name: str, advice: str = "") -> None:
    if len(rows) == count:
        return
    grid.check_quotes()
    found = f"{len(rows)} {'column' if grid.turned else 'row'}{'s' * (len(rows) != 1)} of values"
    if rows and not grid.turned:
        first, last = rows[0][0].line, rows[-1][0].line
        found += f" (line {first})" if first == last else f" (lines {first} to {last})"
        gaps = (a[0].line + 1 for a, b in pairwise(rows) if b[0].line > a[0].line + 1)
        if len(rows) < count and (gap := next(gaps, None)):
            advice = f"; line {gap} is empty"
    if len(rows) > count and not advice:
        advice = "; delete any row of units, totals or notes"
    raise InvalidValue(f"{grid.file.name} has {found}, and {name} takes exactly {count}{advice}")


def _candidates(grids: Sequence[Grid], names: Sequence[str]) -> Iterator[Header]:
    wanted = [(spelling, _index(names, spelling)) for spelling in _SPELLINGS]
    for grid in grids:
        for position, row in enumerate(grid.rows[:_DEEPEST]):
            columns: dict[str, list[int]] = {}
            for spelling, index in wanted:
                for key, found in _index([cell.text for cell in row], spelling).items():
                    for k in index.get(key, ()):
                        columns.setdefault(names[k], found)
            if columns:
                yield Header(grid, position, columns)


def _index(texts: Sequence[str], spelling: Callable[[str], str]) -> dict[str, list[int]]:
    index: dict[str, list[int]] = {}
    for position, text in enumerate(texts):
        if key := spelling(text):
            index.setdefault(key, []).append(position)
    return index


def _use(header: Header) -> tuple[int, bool]:
    return len(header.columns), header.has_body


def _merit(header: Header) -> tuple[int, int, bool]:
    """A title may repeat a column's name, but is narrower. A lone heading shows no separator."""
    is_whole = len(header.row) == 1 and header.grid.separator == NO_SEPARATOR
    is_cut = len(header.row) > 1 and len(header.row) == len(header.grid.rows[-1])
    return len(header.columns), len(filled(header.row)), is_whole or is_cut


def _loose(text: str) -> str:
    """Without case, spaces or signs, so that `First name` is `first_name`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def _without_unit(text: str) -> str:
    return _loose(re.sub(r"\([^()]*\)$| \[[^\[\]]*\]$", "", text))


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, _loose, _without_unit)
"""A heading counts under the first of these that matches any."""
