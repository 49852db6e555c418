"""The cells of a list or a matrix, which need no header."""

import re
from collections.abc import Sequence
from itertools import dropwhile
from typing import Any

from partialgc.cli import output
from partialgc.cli.options import chosen
from partialgc.cli.spreadsheet import headers, numbers
from partialgc.cli.spreadsheet.cells import Slot, is_data
from partialgc.cli.spreadsheet.grid import NO_SEPARATOR, Grid, Row, filled
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Array, Text, Type


def is_list(type_: Type) -> bool:
    return isinstance(type_, Array) and type_.item.depth == 1


def single(
    grids: Sequence[Grid], type_: Array, name: str, heading: str | None
) -> tuple[Grid, list[Slot]]:
    """The column under `heading` or the input's name, or else the only column or row."""
    if header := _header(grids, type_, name, heading):
        grid, column = header.grid, header.column(next(iter(header.columns)))
        rows = headers.without_total(grid, header.body(), type_.n)
        headers.check_count(grid, rows, type_.n, name)
        return grid, [Slot(row[column], type_.item, name) for row in rows]
    grid = _for_one_column(grids, type_)
    rows = _block(grid, type_.item, type_.n, 1)
    if len(rows) == 1 and type_.n > 1 and len(rows[0]) > 1:
        (row,) = _without_labels(rows, type_.item, type_.n)
        _check_width(grid, row, type_.n, name)
        return grid, [Slot(cell, type_.item, name) for cell in row]
    rows = _without_labels(headers.without_total(grid, rows, type_.n), type_.item, 1)
    way_out = f"{name}=@FILE:HEADING"
    if rows and len(rows[0]) > 1:
        raise InvalidValue(
            f"{grid.file.name}, line {rows[0][0].line} has {len(rows[0])} columns, and {name} takes"
            f" one; name it, as in {way_out}. If a comma there is no separator, give --decimal"
            " or --separator"
        )
    too_many = f"; if the first is a heading, name it, as in {way_out}"
    advice = too_many if len(rows) > type_.n else _skipped(grid, rows)
    headers.check_count(grid, rows, type_.n, name, advice)
    _note_first_text(grid, rows, type_.item, name)
    return grid, [Slot(row[0], type_.item, name) for row in rows]


def matrix(grids: Sequence[Grid], type_: Any, name: str) -> tuple[Grid, list[list[Slot]]]:
    item, height, width = type_.item.item, type_.n, type_.item.n
    grid = grids[0] if width > 1 else _for_one_column(grids, Array(item, height))
    rows = headers.without_total(grid, _block(grid, item, height, width), height)
    rows = _without_labels(rows, item, width)
    too_many = "; delete any row of headings that are numbers or text, and of totals or notes"
    advice = too_many if len(rows) > height else _skipped(grid, rows)
    headers.check_count(grid, rows, height, name, advice)
    _check_width(grid, rows[0], width, f"a row of {name}")
    _note_first_text(grid, rows, item, name)
    return grid, [[Slot(cell, item, name) for cell in row] for row in rows]


def _header(
    grids: Sequence[Grid], type_: Array, name: str, heading: str | None
) -> headers.Header | None:
    if heading is not None:
        if header := headers.find(grids, [heading]):
            return header
        raise InvalidValue(f"{grids[0].file.name} has no column headed {heading!r}")
    singular = re.sub(r"s$", "", re.sub(r"ies$", "y", name))
    found = filter(None, (headers.find(grids, [it]) for it in dict.fromkeys([name, singular])))
    for header in sorted(found, key=lambda it: -len(filled(it.row))):
        # A name alone in its row may be a title, and then the shape of the numbers says more.
        if header.has_body and (len(filled(header.row)) > 1 or isinstance(type_.item, Text)):
            return header
    return None


def _for_one_column(grids: Sequence[Grid], type_: Array) -> Grid:
    """Lines such as `1,5` are two cells, unless a lone heading or --decimal says otherwise."""
    best = grids[0]
    whole = next((it for it in grids if it.separator == NO_SEPARATOR), best)
    commas = next((it for it in grids if it.separator == ","), None)
    texts = [row[0].text for row in whole.rows]
    values = list(dropwhile(lambda text: not numbers.readings(text), texts))
    if isinstance(type_.item, Text) or not values or not all(map(numbers.readings, values)):
        return best
    if commas and all(len(row) == 1 for row in commas.rows):
        return commas  # its commas are all in quotes, which shows the separator
    if len(values) == 1 and type_.n > 1:
        return best
    headed = len(values) < len(texts) and "," not in texts[-len(values) - 1]
    return whole if headed or chosen("decimal") else best


def _block(grid: Grid, item: Type, height: int, width: int) -> list[Row]:
    """The rows below any titles and headings, without the empty columns."""
    grid.check_quotes()
    everything = grid.rectangle()
    rows = list(dropwhile(lambda row: not any(is_data(it, item) for it in row), everything))
    used = [k for k in range(len(everything[0])) if any(row[k].text for row in rows)]
    if len(used) == width + 1 and len(rows) in (height, height + 1) and len(everything) > height:
        # An empty corner shows labels down the side and along the top, as pandas and R write them.
        corner, *top = (everything[-height - 1][k].text for k in used)
        if all(top) and not corner:
            rows, used = rows[-height:], used[1:]
    return [[row[k] for k in used] for row in rows]


def _without_labels(rows: list[Row], item: Type, width: int) -> list[Row]:
    """Leaves out the columns that hold a word in every row, if then the rest fit."""
    columns = list(zip(*rows, strict=True))
    kept = [
        column
        for column in columns
        if any(not it.text or is_data(it, item) or it.text[0].isdigit() for it in column)
    ]
    return [list(row) for row in zip(*kept, strict=True)] if len(kept) == width else rows


def _skipped(grid: Grid, rows: list[Row]) -> str:
    """Where values are lacking, the first may be on the line above those that were found."""
    above = rows[0][0].line - 1 if rows else grid.rows[-1][0].line
    if any(row[0].line == above for row in grid.rows):
        return f"; line {above} holds no value, so it is read as a heading"
    return f"; line {above} is empty" if above else ""


def _check_width(grid: Grid, row: Row, width: int, name: str) -> None:
    if len(row) != width:
        raise InvalidValue(
            f"{grid.file.name} has {len(row)} columns of values from line {row[0].line},"
            f" and {name} takes exactly {width}"
        )


def _note_first_text(grid: Grid, rows: list[Row], item: Type, name: str) -> None:
    if isinstance(item, Text) and rows[0][0].line == grid.rows[0][0].line:
        place = grid.place(rows[0][0])
        output.note(f"warning: {place} is read as a value of {name}, and not as a heading")
