"""Reads cells by their types. One cell's decimal mark may settle how others are read."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from partialgc.cli import output, scalars
from partialgc.cli.options import chosen
from partialgc.cli.spreadsheet import numbers
from partialgc.cli.spreadsheet.grid import Cell, Grid
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Bit, Bytes, Fixed, Integer, Text, Type

# Spreadsheets write TRUE and FALSE in their user's language.
_TRUE = "true yes y 1 1.0 wahr vrai verdadero verdadeiro vero waar prawda sant истина"
_FALSE = "false no n 0 0.0 falsch faux falso onwaar fałsz falskt ложь"
_BITS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_ABSENT = re.compile(r"|-+|\?|n/?a|<na>|nan|null|none|[-+]?inf(inity)?", re.IGNORECASE)
_ERROR = re.compile(r"#(N/A|NV|##+|[A-Z/0]+[!?])|Err:\d+")


class TypedCell(NamedTuple):
    """A cell, with the type and the name of the value that it holds."""

    cell: Cell
    type: Type
    name: str


def read(grid: Grid, typed_cells: list[TypedCell]) -> Iterator[Any]:
    return map(_Reader(grid, typed_cells).value, typed_cells)


def is_data(cell: Cell, type_: Type) -> bool:
    """Whether a cell is meant as a value, if perhaps a bad one, and not as a heading."""
    text = cell.text
    if not text or isinstance(type_, Text):
        return bool(text)
    if _ABSENT.fullmatch(text) or _ERROR.fullmatch(text):
        return True
    if isinstance(type_, Bytes):
        return bool(re.fullmatch(r"(0x)?[0-9a-f ]+", text, re.IGNORECASE))
    if isinstance(type_, Bit) and text.casefold() in _BITS:
        return True
    return bool(numbers.readings(text.rstrip("% ")) or scalars.INTEGER.fullmatch(text))


class _Reader:
    def __init__(self, grid: Grid, typed_cells: list[TypedCell]) -> None:
        self._grid = grid
        self._warned: set[str] = set()
        self._currencies: dict[str, str] = {}
        self._marks = {chosen("decimal")} if chosen("decimal") else _evident_marks(typed_cells)

    def value(self, typed: TypedCell) -> Any:
        where = f"{self._grid.location(typed.cell)} ({typed.name})"
        value = self._parsed(typed, where)
        typed.type.encode(value, where)  # A value out of range is refused here, with its line.
        return value

    def _parsed(self, typed: TypedCell, where: str) -> Any:
        text, type_ = typed.cell.text, typed.type
        if isinstance(type_, Text):
            if not text:
                self._warn_once("empty", f"{where} is an empty cell, and is read as an empty text")
            return text
        if not text:
            raise InvalidValue(f"{where} is an empty cell, and {type_} needs a value; fill it in")
        if _ERROR.fullmatch(text):
            raise InvalidValue(f"{where} holds a spreadsheet's error; mend its formula or width")
        if _ABSENT.fullmatch(text):
            raise InvalidValue(f"{where} is marked as missing, NaN or infinite; fill it in")
        if isinstance(type_, Bit) and text.casefold() in _BITS:
            return _BITS[text.casefold()]
        is_plain = isinstance(type_, Integer) and scalars.INTEGER.fullmatch(text)
        if isinstance(type_, Integer | Fixed) and not is_plain:
            return self._number(typed, where)
        return scalars.from_text(text, type_, where)

    def _number(self, typed: TypedCell, where: str) -> Decimal:
        text, type_ = typed.cell.text, typed.type
        if text.endswith("%"):
            raise InvalidValue(
                f"{where} is a percentage, which may mean its number or a hundredth of that;"
                " format the column as plain numbers"
            )
        readings = numbers.readings(text)
        if not readings:
            raise InvalidValue(f"{where} must be a number for {type_}, with no word or unit")
        if sign := numbers.CURRENCY.search(text):
            first = self._currencies.setdefault(typed.name, sign[1])
            if first != sign[1]:
                raise InvalidValue(f"{where} is in another currency than the cells before it")
        plain = readings[self._mark(readings, type_, where)]
        number = scalars.decimal(plain, where)
        if not isinstance(type_, Integer) or plain.lstrip("-").isdigit():
            return number
        if "E" in plain and int(number.as_tuple().exponent) > 0:
            raise InvalidValue(
                f"{where} is in scientific notation, which drops digits;"
                " format the column as plain numbers"
            )
        return scalars.check_exact(number, type_, where)

    def _mark(self, readings: dict[str, str], type_: Type, where: str) -> str:
        """The decimal mark by which to read a cell."""
        if (stated := chosen("decimal")) and stated not in readings:
            raise InvalidValue(f"{where} is no number under --decimal {stated}")
        if len(set(readings.values())) == 1:
            return next(iter(readings))
        if len(self._marks) == 1:
            return str(next(iter(self._marks)))
        problem = f"{where} is ambiguous: its point or comma may mark thousands or a fraction"
        remedy = "--decimal point (1,234.5) or --decimal comma (1.234,5)"
        # Commas between cells suggest a decimal point, but only if the type agrees.
        suits_point = ("." in readings[numbers.POINT]) == isinstance(type_, Fixed)
        if not self._marks and self._grid.separator == "," and suits_point:
            self._warn_once("mark", f"{problem}. It is read with a decimal point; say {remedy}")
            return numbers.POINT
        raise InvalidValue(f"{problem}; say which with {remedy}")

    def _warn_once(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            output.note(f"warning: {text}")


def _evident_marks(typed_cells: list[TypedCell]) -> set[str]:
    """The decimal marks for which some cell is a number under that mark alone."""
    texts = {it.cell.text for it in typed_cells if isinstance(it.type, Integer | Fixed)}
    all_readings = (numbers.readings(text) for text in texts if not text.isdigit())
    return {mark for readings in all_readings if len(readings) == 1 for mark in readings}
