"""Cuts a CSV file into cells that know their line and column."""

import csv
import io
import re
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from partialgc.cli.input_files import InputFile
from partialgc.cli.options import chosen
from partialgc.client.files import MAX_BYTES
from partialgc.errors import InvalidValue

SEPARATORS = "\t;|,"
"""The comma is last, as the likeliest to be part of a cell."""

NO_SEPARATOR = "\x1f"
_MAX_PADDING = 1_000_000
_END = "\x1e."
_SEP_LINE = re.compile(r'\A"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_FENCE = re.compile(r"\A```\w*$|^```\s*\Z", re.MULTILINE)


class Cell(NamedTuple):
    text: str
    line: int
    column: int


Row = list[Cell]


@dataclass(frozen=True, repr=False)
class Grid:
    """A file's rows under one separator, without the empty ones."""

    file: InputFile
    separator: str
    rows: list[Row]
    open_quote: int = 0
    """The line of a quote that never closes, or 0."""
    is_transposed: bool = False

    def location(self, cell: Cell) -> str:
        return f"{self.file.name}, line {cell.line}, column {cell.column}"

    def check_quotes(self) -> None:
        if self.open_quote:
            raise InvalidValue(
                f"{self.file.name}, line {self.open_quote}: a quote opens and never closes"
            )

    def rectangle(self) -> list[Row]:
        longest = max(self.rows, key=len)
        if len(longest) * len(self.rows) > len(self.file.text) + _MAX_PADDING:
            raise InvalidValue(f"{self.location(longest[-1])} is far beyond the other rows' ends")
        return [padded(row, len(longest)) for row in self.rows]

    def transposed(self) -> Self:
        columns = map(list, zip(*self.rectangle(), strict=True))
        return replace(self, rows=list(filter(filled, columns)), is_transposed=True)


def candidates(file: InputFile) -> list[Grid]:
    """Cut the file with each separator that it may have, and put the likeliest grid first."""
    text = _FENCE.sub("", file.text)
    stated = chosen("separator")
    if line := _SEP_LINE.match(text):
        stated, text = stated or line[1], text[line.end() :]
    separators = stated or [it for it in SEPARATORS if it in text] + [NO_SEPARATOR]
    grids = [_cut(file, text, it) for it in separators]
    if not all(grid.rows for grid in grids):
        raise InvalidValue(f"{file.name} is empty")
    return sorted(grids, key=_evenness, reverse=True)


def filled(row: Row) -> Row:
    return [cell for cell in row if cell.text]


def padded(row: Row, width: int) -> Row:
    """Some programs leave out a row's last cells if they are empty."""
    return row + [Cell("", row[0].line, column + 1) for column in range(len(row), width)]


def _cut(file: InputFile, text: str, separator: str) -> Grid:
    csv.field_size_limit(MAX_BYTES)
    # A quote that never closes swallows the line `_END`, and is found by that. The reader's
    # strict mode would find it too, but would also refuse `"a" ,b`.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    for texts in reader:
        if texts == [_END]:
            return Grid(file, separator, rows)
        row = [Cell(_trimmed(it), line, column) for column, it in enumerate(texts, 1)]
        if filled(row):
            rows.append(row)
        line = reader.line_num + 1
    return Grid(file, separator, rows, open_quote=rows[-1][0].line)


def _trimmed(text: str) -> str:
    """Strip padding, and unwrap `="007"`, which exports write so that a cell stays a text."""
    text = text.strip().strip("\0\u200b\ufeff")
    return text[2:-1] if len(text) > 2 and text.startswith('="') and text.endswith('"') else text


def _evenness(grid: Grid) -> float:
    """Count the rows as wide as the last. That row is data, while the first may be a title."""
    width = len(grid.rows[-1])
    if width == 1:
        return 0.5 if grid.separator == NO_SEPARATOR else 0
    return sum(len(row) == width for row in grid.rows)
