"""Inputs from `name=value` and from JSON, read by their types. No error repeats a value."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from partialgc.cli.options import chosen
from partialgc.client import files
from partialgc.errors import InvalidValue
from protocol.manifest import Stage
from protocol.types import Array, Bit, Bytes, Integer, Record, Text, Type

_INTEGER = re.compile(r"[-+]?(0[xX][0-9a-fA-F]+|[0-9]+)")
_BITS = {"true": True, "false": False, "1": True, "0": False}


def input_types(stages: Iterable[Stage]) -> dict[str, Type]:
    return {
        f.name: f.type for stage in stages for f in stage.public_inputs + stage.evaluator_inputs
    }


def read(assignments: Sequence[str], types: Mapping[str, Type]) -> dict[str, Any]:
    """The values of --inputs and of `assignments`. Unknown names are the client's to refuse."""
    values = _from_file(chosen("inputs")) if chosen("inputs") is not None else {}
    for position, assignment in enumerate(assignments, 1):
        name, equals, text = assignment.partition("=")
        if not (name and equals):
            raise InvalidValue(f"input number {position} is not of the form name=value")
        if name in values:
            raise InvalidValue(f"the input {name!r} is given twice")
        nested = isinstance(types.get(name), Array | Record)
        values[name] = _parse_json(text, f"the value of {name}") if nested else text
    return {name: _typed(value, types.get(name), name) for name, value in values.items()}


def _from_file(path: str) -> dict[str, Any]:
    if path == "-":
        what = "standard input"
        text = files.decode_text(sys.stdin.buffer.read(files.MAX_BYTES + 1), what)
    else:
        what, text = path, files.read_text(path, "the inputs")
    values = _parse_json(text, what)
    if not isinstance(values, dict):
        raise InvalidValue(f'{what} must hold a JSON object, such as {{"amount": 7}}')
    return values


def _parse_json(text: str, what: str) -> Any:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in pairs:
            if name in found:
                raise InvalidValue(f"{what} gives {name!r} twice")
            found[name] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=distinct)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InvalidValue(f"{what} is not JSON: {error.msg} at {place}") from None
    except RecursionError:
        raise InvalidValue(f"{what} nests too deep") from None


def _typed(value: Any, type_: Type | None, where: str) -> Any:
    """What does not have the type's shape is passed on, for the type itself to refuse."""
    if isinstance(type_, Array) and isinstance(value, list):
        return [_typed(item, type_.item, f"{where}[{k}]") for k, item in enumerate(value)]
    if isinstance(type_, Record) and isinstance(value, dict):
        return {k: _typed(item, type_.fields.get(k), f"{where}.{k}") for k, item in value.items()}
    if isinstance(value, str) and not isinstance(type_, Text):
        return _from_text(value.strip(), type_, where)
    if isinstance(type_, Bytes):
        raise InvalidValue(f"{where} must be a text of {2 * type_.n} hex digits for {type_}")
    return value


def _from_text(text: str, type_: Type | None, where: str) -> Any:
    if isinstance(type_, Integer):
        if not _INTEGER.fullmatch(text):
            raise InvalidValue(f"{where} must be a whole number for {type_}, such as 42 or 0x2a")
        return int(text, 16 if "x" in text.lower() else 10)
    if isinstance(type_, Bit):
        if text.lower() not in _BITS:
            raise InvalidValue(f"{where} must be true or false for {type_}")
        return _BITS[text.lower()]
    if isinstance(type_, Bytes):
        try:
            return bytes.fromhex(text.lower().removeprefix("0x"))
        except ValueError:
            raise InvalidValue(f"{where} must be {2 * type_.n} hex digits for {type_}") from None
    return text
