"""CSV files as spreadsheets save them, read by the types of the inputs.

`grid` cuts a file into cells, `records` and `lists` find the cells of a value among them, and
`cells` reads those. Cells may be secret, so a message names a place and never what stands there.
"""

from collections.abc import Mapping
from typing import Any

from partialgc.cli.input_files import InputFile
from partialgc.cli.spreadsheet import cells, grid, lists, records
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Array, Record, Type


def value(file: InputFile, type_: Array | Record, name: str, heading: str | None = None) -> Any:
    """The input `name`, from the whole file or from the column under `heading`."""
    grids = grid.readings(file)
    if heading is not None and not lists.is_list(type_):
        raise InvalidValue(f"{name} takes several columns of {file.name}, so name none")
    if isinstance(type_, Record):
        return cells.read(*records.fields(grids, type_.fields))
    if lists.is_list(type_):
        return cells.read(*lists.single(grids, type_, name, heading))
    if isinstance(type_.item, Record):
        return cells.read(*records.rows(grids, type_, name))
    if lists.is_list(type_.item):
        return cells.read(*lists.matrix(grids, type_, name))
    raise InvalidValue(f"{name} is an {type_}, which no table holds; give it as JSON")


def inputs(file: InputFile, types: Mapping[str, Type]) -> dict[str, Any]:
    """The only input that is left to give, or else those that the file's header names."""
    if not types:
        raise InvalidValue(f"no input is left for {file.name} to give")
    (name, type_), *others = types.items()
    if not others and isinstance(type_, Array | Record):
        return {name: value(file, type_, name)}
    grids = grid.readings(file)
    found: dict[str, Any] = cells.read(*records.fields(grids, records.named(grids, types)))
    return found
