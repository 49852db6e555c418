"""Finds the cells of records, whose fields are columns under their names."""

from collections.abc import Mapping, Sequence

from partialgc.cli.options import Columns
from partialgc.cli.spreadsheet import headers
from partialgc.cli.spreadsheet.cells import TypedCell
from partialgc.cli.spreadsheet.grid import Grid
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Array, Record, Type

Selection = tuple[Grid, list[TypedCell]]
"""A grid, and its cell for each single value of a type, in the type's order."""


def is_list(type_: Type) -> bool:
    return isinstance(type_, Array) and type_.item.depth == 1


def rows(grids: Sequence[Grid], type_: Array, name: str, choices: Columns) -> Selection:
    """Find the cells of an array of records, which has a row for each."""
    leaves = _leaves(type_.item, "")
    header, columns = _header(grids, leaves, f"{name}.", choices)
    body = headers.without_total(header.grid, header.body(), type_.n, list(columns.values()))
    headers.check_count(header.grid, body, type_.n, name)
    cells = [TypedCell(row[columns[k]], it, k) for row in body for k, it in leaves.items()]
    return header.grid, cells


def fields(
    grids: list[Grid], types: Mapping[str, Type], prefix: str, choices: Columns
) -> Selection:
    """Find named values. A list runs down its column, unless each item has a column."""
    first_items = {name: [f"{name}[0]"] for name, it in types.items() if is_list(it)}
    spread = headers.find(grids, first_items) if first_items else None
    leaves, lengths = {}, {}
    for name, type_ in types.items():
        if isinstance(type_, Array) and is_list(type_) and not (spread and name in spread.columns):
            leaves[name], lengths[name] = type_.item, type_.n
        else:
            leaves |= _leaves(type_, name)
    header, columns = _header(grids, leaves, prefix, choices)
    count = max(lengths.values(), default=1)
    body = headers.without_total(header.grid, header.body(), count, list(columns.values()))
    longest = max(lengths, key=lengths.__getitem__, default="a record or a single value")
    headers.check_count(header.grid, body, count, longest)
    cells = []
    for heading, column in columns.items():
        length = lengths.get(heading, 1)
        if spare := [row[column] for row in body[length:] if row[column].text]:
            location = header.grid.location(spare[0])
            raise InvalidValue(f"{location} is one too many: {heading} takes exactly {length}")
        cells += [TypedCell(row[column], leaves[heading], heading) for row in body[:length]]
    return header.grid, cells


def named(grids: Sequence[Grid], types: Mapping[str, Type], choices: Columns) -> dict[str, Type]:
    """Return the entries of `types` that the file's header names."""
    owners = {it: name for name, type_ in types.items() for it in [*_leaves(type_, name), name]}
    header = headers.find(grids, {it: [str(choices.get(it, [it])[0])] for it in owners})
    if header is None:
        raise InvalidValue(
            f"{grids[0].file.name} is no JSON object, and no CSV file with a column headed"
            f" {' or '.join(types)}; give a file for one input as NAME=@FILE"
        )
    found = {owners[heading] for heading in [*header.columns, *choices] if heading in owners}
    return {name: type_ for name, type_ in types.items() if name in found}


def _header(
    grids: Sequence[Grid], leaves: Mapping[str, Type], prefix: str, choices: Columns
) -> tuple[headers.Header, dict[str, int]]:
    wanted = {}
    for name in leaves:
        heading, *more = choices.pop(prefix + name, [name])
        if more or isinstance(heading, int):
            raise InvalidValue(f"--column {prefix}{name} takes one heading")
        wanted[name] = [heading]
    header = headers.require(grids, wanted)
    return header, {name: header.column(name, prefix + name) for name in wanted}


def _leaves(type_: Type, path: str) -> dict[str, Type]:
    """The single values in a type, under headings such as `home.zip` and `at[0]`."""
    if isinstance(type_, Array):
        parts = [(type_.item, f"{path}[{k}]") for k in range(type_.n)]
    elif isinstance(type_, Record):
        parts = [(it, f"{path}.{name}" if path else name) for name, it in type_.fields.items()]
    else:
        return {path: type_}
    return {heading: leaf for part in parts for heading, leaf in _leaves(*part).items()}
