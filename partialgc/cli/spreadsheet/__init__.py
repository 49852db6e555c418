"""CSV files as spreadsheets save them, read by the types of the inputs.

`grid` cuts a file into cells, `records` and `lists` find the cells of a value among them, and
`cells` reads those. Cells may be secret, so a message names a place and never what stands there.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from partialgc.cli.input_files import InputFile
from partialgc.cli.options import Columns
from partialgc.cli.spreadsheet import cells, grid, lists, records
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Array, Record, Type


def value(file: InputFile, type_: Array | Record, name: str, choices: Columns) -> Any:
    """The input `name`. Each of `choices` that is used is taken out of it."""
    grids = grid.readings(file)
    if isinstance(type_, Record):
        found = records.fields(grids, type_.fields, f"{name}.", choices)
    elif isinstance(type_.item, Record):
        found = records.rows(grids, type_, name, choices)
    elif type_.item.depth == 1 or records.is_list(type_.item):
        found = lists.slots(grids, type_, name, choices.pop(name, []))
    else:
        raise InvalidValue(f"{name} is an {type_}, which no table holds; give it as JSON")
    return _built(type_, cells.read(*found))


def inputs(file: InputFile, types: Mapping[str, Type], choices: Columns) -> dict[str, Any]:
    """The only input that is left to give, or else those that the file's header names."""
    if not types:
        raise InvalidValue(f"no input is left for {file.name} to give")
    (name, type_), *others = types.items()
    if not others and isinstance(type_, Array | Record):
        return {name: value(file, type_, name, choices)}
    grids = grid.readings(file)
    named = records.named(grids, types, choices)
    values = cells.read(*records.fields(grids, named, "", choices))
    return {name: _built(type_, values) for name, type_ in named.items()}


def _built(type_: Type, values: Iterator[Any]) -> Any:
    if isinstance(type_, Array):
        return [_built(type_.item, values) for _ in range(type_.n)]
    if isinstance(type_, Record):
        return {name: _built(it, values) for name, it in type_.fields.items()}
    return next(values)
