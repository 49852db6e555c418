"""Inputs from `name=value`, JSON and CSV, read by their types. No error quotes a value."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from partialgc.cli import output, scalars, spreadsheet
from partialgc.cli.input_files import InputFile
from partialgc.cli.options import Columns, chosen
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Array, Bit, Bytes, Fixed, Integer, Record, Text, Type

_BARE_FILE = re.compile(r"[^\[{\"].*\.(csv|tsv)(:.+)?", re.IGNORECASE)


def read(assignments: Sequence[str], types: Mapping[str, Type]) -> dict[str, Any]:
    """Read the values of --inputs and of `assignments`. The client refuses unknown names later."""
    texts = _split(assignments)
    nested = {name for name in texts if isinstance(types.get(name), Array | Record)}
    piped = [name for name in nested if texts[name].partition(":")[0] == "@-"]
    if len(piped) + (chosen("inputs") == "-") > 1:
        raise InvalidValue("standard input can be read only once; put the rest in files")
    values, choices = {}, dict(chosen("column") or {})
    if chosen("inputs") is not None:
        values = _read_inputs_file(InputFile.read(chosen("inputs")), types, texts, choices)
    for name, text in texts.items():
        if name in values:
            raise InvalidValue(f"the input {name!r} is given twice")
        if name in nested:
            values[name] = _read_nested(text, types[name], name, choices)
        else:
            values[name] = _convert(text, types.get(name), name)
    # A --column that nothing used may be misspelled, and then the wrong column was read.
    for name in choices:  # check: unused-column-choice
        raise InvalidValue(
            f"--column {name} fits nothing that is read from a CSV file;"
            " name a list, a matrix, a single value or a record's field, as in staff.salary"
        )
    return values


def show(values: Mapping[str, Any], types: Mapping[str, Type]) -> None:
    """Print each value for --dry-run, as its type rounds it, which is what a program gets."""
    held = {name: types[name].decode(types[name].encode(it, name)) for name, it in values.items()}
    if held or output.wants_json():
        output.values(held)
    output.note("This is a dry run, and nothing was sent.")


def _split(assignments: Sequence[str]) -> dict[str, str]:
    texts = {}
    for position, assignment in enumerate(assignments, 1):
        name, equals, text = assignment.partition("=")
        if not (name and equals):
            raise InvalidValue(f"input number {position} is not of the form name=value")
        if name in texts:
            raise InvalidValue(f"the input {name!r} is given twice")
        texts[name] = text
    return texts


def _read_inputs_file(
    file: InputFile, types: Mapping[str, Type], given: Iterable[str], choices: Columns
) -> dict[str, Any]:
    if not file.is_json:
        missing = {name: type_ for name, type_ in types.items() if name not in given}
        return spreadsheet.inputs(file, missing, choices)
    values = _parse_json(file.text, file.name)
    if not isinstance(values, dict):
        raise InvalidValue(f'{file.name} must hold a JSON object, such as {{"amount": 7}}')
    return {name: _convert(value, types.get(name), name) for name, value in values.items()}


def _read_nested(text: str, type_: Any, name: str, choices: Columns) -> Any:
    """Read an array or a record from `text`, which is JSON or the name of a file."""
    if not text.startswith("@") and not _BARE_FILE.fullmatch(text):
        return _convert(_parse_json(text, f"the value of {name}"), type_, name)
    file, heading = InputFile.with_heading(text.removeprefix("@"))
    if heading:
        if file.is_json:
            raise InvalidValue(f"{file.name} is JSON, and only a CSV file has columns to name")
        if type_.depth > 2 or isinstance(type_, Record):
            raise InvalidValue(f"{name} takes several columns of {file.name}, so use --column")
        if name in choices:
            raise InvalidValue(f"the column of {name} is named twice")
        choices[name] = [heading]
    if not file.is_json:
        return spreadsheet.value(file, type_, name, choices)
    return _convert(_parse_json(file.text, file.name), type_, name)


def _parse_json(text: str, what: str) -> Any:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in pairs:
            if name in found:
                raise InvalidValue(f"{what} gives {name!r} twice")
            found[name] = value
        return found

    try:
        return json.loads(
            text,
            object_pairs_hook=distinct,
            parse_float=lambda number: scalars.decimal(number, f"a number in {what}"),
        )
    except json.JSONDecodeError as error:
        position = f"line {error.lineno}, column {error.colno}"
        raise InvalidValue(f"{what} is not JSON: {error.msg} at {position}") from None
    except RecursionError:
        raise InvalidValue(f"{what} nests too deep") from None


def _convert(value: Any, type_: Type | None, where: str) -> Any:
    """Convert a value by its type. One of the wrong shape is left for the type to refuse."""
    if isinstance(type_, Array) and isinstance(value, list):
        return [_convert(item, type_.item, f"{where}[{k}]") for k, item in enumerate(value)]
    if isinstance(type_, Record) and isinstance(value, dict):
        return {k: _convert(item, type_.fields.get(k), f"{where}.{k}") for k, item in value.items()}
    if isinstance(value, str) and not isinstance(type_, Text):
        return scalars.from_text(value.strip(), type_, where)
    if isinstance(type_, Bytes):
        raise InvalidValue(f"{where} must be a text of {2 * type_.n} hex digits for {type_}")
    if isinstance(value, Decimal) and isinstance(type_, Integer):
        return scalars.check_exact(value, type_, where)
    if isinstance(value, Decimal) and not isinstance(type_, Bit | Fixed):
        return float(value)  # The type's error then calls it a float, and not a Decimal.
    return value
