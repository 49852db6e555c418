"""CSV files as spreadsheets save them, read by the types of the inputs.

`grid` cuts a file into cells, `records` and `lists` find the cells of a value among them, and
`cells` reads those. Cells may be secret, so a message gives a location, never a value.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from partialgc.cli.input_files import InputFile
from partialgc.cli.options import Columns
from partialgc.cli.spreadsheet import cells, grid, lists, records
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Array, Record, Type


def value(file: InputFile, type_: Array | Record, name: str, choices: Columns) -> Any:
    """Read the input `name`. Each entry of `choices` that is used is removed from it."""
    grids = grid.candidates(file)
    if isinstance(type_, Record):
        found = records.fields(grids, type_.fields, f"{name}.", choices)
    elif isinstance(type_.item, Record):
        found = records.rows(grids, type_, name, choices)
    elif type_.item.depth == 1 or records.is_list(type_.item):
        found = lists.select(grids, type_, name, choices.pop(name, []))
    else:
        raise InvalidValue(f"{name} is an {type_}, which no table holds; give it as JSON")
    return _assemble(type_, cells.read(*found))


def inputs(file: InputFile, types: Mapping[str, Type], choices: Columns) -> dict[str, Any]:
    """Read the only input that is still missing, or else those that the file's header names."""
    if not types:
        raise InvalidValue(f"no input is left for {file.name} to give")
    (name, type_), *others = types.items()
    if not others and isinstance(type_, Array | Record):
        return {name: value(file, type_, name, choices)}
    grids = grid.candidates(file)
    named = records.named(grids, types, choices)
    values = cells.read(*records.fields(grids, named, "", choices))
    return {name: _assemble(type_, values) for name, type_ in named.items()}


def _assemble(type_: Type, values: Iterator[Any]) -> Any:
    if isinstance(type_, Array):
        return [_assemble(type_.item, values) for _ in range(type_.n)]
    if isinstance(type_, Record):
        return {name: _assemble(it, values) for name, it in type_.fields.items()}
    return next(values)
