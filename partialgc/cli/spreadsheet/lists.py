"""Finds the cells of a list or a matrix, which need no header."""

import re
from collections.abc import Sequence
from itertools import dropwhile
from typing import Any

from partialgc.cli import output
from partialgc.cli.options import chosen
from partialgc.cli.spreadsheet import headers, numbers
from partialgc.cli.spreadsheet.cells import TypedCell, is_data
from partialgc.cli.spreadsheet.grid import NO_SEPARATOR, Cell, Grid, Row, filled
from partialgc.cli.spreadsheet.records import Selection, is_list
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Array, Text, Type


def select(grids: Sequence[Grid], type_: Any, name: str, choice: list[Any]) -> Selection:
    """`choice` holds the headings or the numbers of the columns, if --column gave them."""
    flat, height = is_list(type_), type_.n
    item, width = (type_.item, 1) if flat else (type_.item.item, type_.item.n)
    if choice and isinstance(choice[0], str):
        header: headers.Header | None = headers.require(grids, {it: [it] for it in choice})
    else:
        header = _own_header(grids, item, name) if flat and not choice else None
    if header:
        grid, rows = header.grid, header.body()
        columns = [header.column(it, name) for it in header.wanted]
    else:
        grid = grids[0] if choice or width > 1 else _for_one_column(grids, Array(item, height))
        rows, columns = _data_block(grid, item, height, width, choice)
        if flat and len(rows) == 1 and min(height, len(columns)) > 1:
            height, width = 1, height  # The list runs along a row.
    if len(columns) != width and not choice:
        columns = [k for k in columns if not all(_is_label(it[k], item) for it in rows[:height])]
    _check_width(grid, rows, len(columns), width, name)
    rows = headers.without_total(grid, rows, height, columns)
    advice = "" if header else _count_advice(grid, rows, height, name)
    headers.check_count(grid, rows, height, name, advice)
    where = grid.location(rows[0][columns[-1]])
    if width > 2 and all(numbers.ends_in_total(row[k].text for k in columns) for row in rows):
        output.note(f"warning: {where} seems to begin a column of totals, {headers.READ_AS_DATA}")
    if isinstance(item, Text) and not header and rows[0][0].line == grid.rows[0][0].line:
        output.note(f"warning: {where} is read as a value of {name}, and not as a heading")
    return grid, [TypedCell(row[k], item, name) for row in rows for k in columns]


def _own_header(grids: Sequence[Grid], item: Type, name: str) -> headers.Header | None:
    """The header that has the list's name, or its singular."""
    header = headers.find(grids, {name: [name, re.sub(r"s$", "", re.sub(r"ies$", "y", name))]})
    # A name alone in its row may be a title, so numbers are then found by their layout instead.
    if not header or (len(filled(header.row)) == 1 and not isinstance(item, Text)):
        return None
    # A column headed `Payment` may only number the payments.
    column, body = header.column(name, name), header.body()
    is_singular = name.endswith("s") and not header.row[column].text.lower().endswith("s")
    return None if not body or (is_singular and _are_row_numbers(body, column)) else header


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
        return commas  # Every comma is in quotes, which shows that commas separate cells.
    if len(values) == 1 and type_.n > 1:
        return best
    headed = len(values) < len(texts) and "," not in texts[-len(values) - 1]
    return whole if headed or chosen("decimal") else best


def _data_block(
    grid: Grid, item: Type, height: int, width: int, choice: list[int]
) -> tuple[list[Row], list[int]]:
    """The rows below any titles and headings, and the columns that may hold values."""
    grid.check_quotes()
    everything = grid.rectangle()
    columns = [it - 1 for it in choice] or list(range(len(everything[0])))
    if max(columns) >= len(everything[0]):
        raise InvalidValue(f"{grid.file.name} has no column {max(columns) + 1}")
    rows = list(dropwhile(lambda row: not any(is_data(row[k], item) for k in columns), everything))
    if choice or not rows:
        return rows, columns
    columns = _without_margins(everything[: -len(rows)], rows)
    if len(columns) == width + 1 and len(rows) in (height, height + 1) and len(everything) > height:
        # An empty corner shows labels down the side and along the top, as pandas and R write them.
        corner, *top = (everything[-height - 1][k].text for k in columns)
        body, side = rows[-height:], columns[0]
        is_index = _are_row_numbers(body, side) or not any(is_data(it[side], item) for it in body)
        if all(top) and not corner and is_index:
            return body, columns[1:]
    return rows, columns


def _without_margins(above: list[Row], rows: list[Row]) -> list[int]:
    """The columns of `rows`, without empty margins. An empty one that may lack values stays."""
    used = [k for k in range(len(rows[0])) if any(row[k].text for row in rows)]
    headed = [cell.column - 1 for row in above[-1:] for cell in filled(row)]
    if headed == [0] and used[0]:
        headed = []  # It is a title, to the left of the table.
    inner = range(used[0], used[-1])
    if set(headed) >= set(used[1:]) and len(headed) > 1:
        return sorted({*used, *headed, *(k for k in inner if any(row[k].text for row in above))})
    return sorted({*used, *headed, *inner})  # check: keep-inner-columns


def _is_label(cell: Cell, item: Type) -> bool:
    """A label has letters and no digit: `120 kg` may be a value, and `-` a missing one."""
    # check: label-has-no-digit
    is_words = any(map(str.isalpha, cell.text)) and not re.search(r"\d", cell.text)
    return is_words and not is_data(cell, item)


def _are_row_numbers(rows: list[Row], column: int) -> bool:
    texts = [row[column].text for row in rows]
    starts = [int(texts[0])] if len(texts) > 2 and texts[0].isdecimal() else [0, 1]
    return any(texts == [str(start + k) for k in range(len(rows))] for start in starts)


def _check_width(grid: Grid, rows: list[Row], found: int, width: int, name: str) -> None:
    advice = (
        f"; say which with --column '{name}=HEADING' for each, or by their numbers with --column"
        f" '{name}=#N,N-N'. If a comma there is no separator, give --decimal or --separator"
    )
    if rows and found != width:
        raise InvalidValue(
            f"{grid.file.name}, line {rows[0][0].line} has {found} columns that may hold values,"
            f" and {name} takes exactly {width}{advice if found > width else ''}"
        )


def _count_advice(grid: Grid, rows: list[Row], height: int, name: str) -> str:
    """If there are too few values, the first may have been skipped as a heading or a blank."""
    if len(rows) > height:
        return f"; delete any totals or notes, or name a heading with --column '{name}=HEADING'"
    above = rows[0][0].line - 1 if rows else grid.rows[-1][0].line
    if any(row[0].line == above for row in grid.rows):
        return f"; line {above} holds no value, so it is read as a heading"
    return f"; line {above} is empty" if above else ""
