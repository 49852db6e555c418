"""The cells of records, whose fields are columns under their names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from partialgc.cli.spreadsheet import headers
from partialgc.cli.spreadsheet.cells import Slot
from partialgc.cli.spreadsheet.grid import Grid, Row
from partialgc.cli.spreadsheet.headers import Header
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Array, Record, Type


def rows(grids: Sequence[Grid], type_: Array, name: str) -> tuple[Grid, list[Any]]:
    """An array of records, with a row for each."""
    header, columns = _header(grids, _headings(type_.item, ""))
    body = headers.without_total(header.grid, header.body(), type_.n)
    headers.check_count(header.grid, body, type_.n, name)
    return header.grid, [_from_row(type_.item, "", row, columns) for row in body]


def fields(grids: Sequence[Grid], types: Mapping[str, Type]) -> tuple[Grid, dict[str, Any]]:
    """Named values. A list runs down the column of its name, and all else is in the first row."""
    whole = _lists_in_columns(grids, types)
    wanted = [
        heading
        for name, type_ in types.items()
        for heading in ([name] if name in whole else _headings(type_, name))
    ]
    header, columns = _header(grids, wanted)
    count = max((it.n for it in whole.values()), default=1)
    body = headers.without_total(header.grid, header.body(), count)
    longest = max(whole, key=lambda name: whole[name].n, default="a record or a single value")
    headers.check_count(header.grid, body, count, longest)
    for heading, column in columns.items():
        length = whole[heading].n if heading in whole else 1
        if spare := [row[column] for row in body[length:] if row[column].text]:
            place = header.grid.place(spare[0])
            raise InvalidValue(f"{place} is one too many: {heading} takes exactly {length}")
    return header.grid, {
        name: [Slot(row[columns[name]], whole[name].item, name) for row in body[: whole[name].n]]
        if name in whole
        else _from_row(type_, name, body[0], columns)
        for name, type_ in types.items()
    }


def named(grids: Sequence[Grid], types: Mapping[str, Type]) -> dict[str, Type]:
    """Those of `types` that the header names."""
    owners = {it: name for name, type_ in types.items() for it in [*_headings(type_, name), name]}
    header = headers.find(grids, list(owners))
    if header is None:
        raise InvalidValue(
            f"{grids[0].file.name} is no JSON object, and no CSV file with a column headed"
            f" {' or '.join(types)}; give a file for one input as NAME=@FILE"
        )
    found = {owners[heading] for heading in header.columns}
    return {name: type_ for name, type_ in types.items() if name in found}


def _lists_in_columns(grids: Sequence[Grid], types: Mapping[str, Type]) -> dict[str, Array]:
    """The lists that have one column, and not a column for each item."""
    lists = {k: it for k, it in types.items() if isinstance(it, Array) and it.item.depth == 1}
    spread = headers.find(grids, [f"{name}[0]" for name in lists]) if lists else None
    return {k: it for k, it in lists.items() if not spread or f"{k}[0]" not in spread.columns}


def _header(grids: Sequence[Grid], wanted: list[str]) -> tuple[Header, dict[str, int]]:
    header, file = headers.find(grids, wanted), grids[0].file.name
    lacking = [name for name in wanted if not header or name not in header.columns]
    names = ", ".join(lacking[:8]) + ", …" * (len(lacking) > 8)
    if header is None:
        raise InvalidValue(f"{file} has no header; add a row that names the columns: {names}")
    if lacking:
        line = header.row[0].line
        raise InvalidValue(f"{file}, line {line}: the header lacks a column for {names}")
    return header, {name: header.column(name) for name in wanted}


def _from_row(type_: Type, path: str, row: Row, columns: Mapping[str, int]) -> Any:
    return _built(type_, path, lambda leaf, heading: Slot(row[columns[heading]], leaf, heading))


def _headings(type_: Type, path: str) -> list[str]:
    found: list[str] = []
    _built(type_, path, lambda _, heading: found.append(heading))
    return found


def _built(type_: Type, path: str, leaf: Callable[[Type, str], Any]) -> Any:
    """A value of the type's shape. Its single values have headings such as `home.zip`, `at[0]`."""
    if isinstance(type_, Array):
        return [_built(type_.item, f"{path}[{k}]", leaf) for k in range(type_.n)]
    if isinstance(type_, Record):
        prefix = f"{path}." if path else ""
        return {name: _built(it, prefix + name, leaf) for name, it in type_.fields.items()}
    return leaf(type_, path)
