"""Reads cells by their types. What one cell leaves open, the others may settle."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from partialgc.cli import output, scalars
from partialgc.cli.options import chosen
from partialgc.cli.spreadsheet import numbers
from partialgc.cli.spreadsheet.grid import Cell, Grid
from partialgc.cli.spreadsheet.numbers import POINT
from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Bit, Bytes, Fixed, Integer, Text, Type

# Spreadsheets write TRUE and FALSE in their user's language.
_TRUE = "true yes y 1 1.0 wahr vrai verdadero verdadeiro vero waar prawda sant истина"
_FALSE = "false no n 0 0.0 falsch faux falso onwaar fałsz falskt ложь"
_BITS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_ABSENT = re.compile(r"|-+|\?|n/?a|<na>|nan|null|none|[-+]?inf(inity)?", re.IGNORECASE)
_ERROR = re.compile(r"#(N/A|NV|##+|[A-Z/0]+[!?])|Err:\d+")
_WESTERN_SIGNS = "\u00a0€£°§«»¡¿ªº®™…\u2013\u2014\u2018\u2019\u201c\u201d\u201e"


@dataclass(frozen=True, repr=False)
class Slot:
    """A cell, and what it is to become."""

    cell: Cell
    type: Type
    name: str


def read(grid: Grid, shape: Any) -> Any:
    """`shape`, which is lists and dicts of slots, with each slot's value in its place."""
    grid.check_quotes()
    return _mapped(shape, _Reader(grid, list(_slots(shape))).value)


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
    def __init__(self, grid: Grid, slots: list[Slot]) -> None:
        self._grid = grid
        self._noted: set[str] = set()
        self._currencies: dict[str, str] = {}
        self._marks = {chosen("decimal")} if chosen("decimal") else _marks_shown(slots)

    def value(self, slot: Slot) -> Any:
        where = f"{self._grid.place(slot.cell)} ({slot.name})"
        value = self._parsed(slot, where)
        slot.type.encode(value, where)  # now, so that a value out of range is told by its line
        return value

    def _parsed(self, slot: Slot, where: str) -> Any:
        text, type_ = slot.cell.text, slot.type
        if isinstance(type_, Text):
            return self._text(text, where)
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
            return self._number(slot, where)
        return scalars.from_text(text, type_, where)

    def _text(self, text: str, where: str) -> str:
        if not text:
            self._note("empty", f"{where} is an empty cell, and is read as an empty text")
        if self._grid.file.assumed_1252 and not text.isascii():
            way_out = "save the file as UTF-8, or name its encoding, as in --encoding cp1250"
            if not _looks_western(text):
                raise InvalidValue(f"{where} is not UTF-8, nor likely Windows-1252; {way_out}")
            self._note("encoding", f"{where} is read as Windows-1252; if it is not, {way_out}")
        return text

    def _number(self, slot: Slot, where: str) -> Decimal:
        text, type_ = slot.cell.text, slot.type
        if text.endswith("%"):
            raise InvalidValue(
                f"{where} is a percentage, which may mean its number or a hundredth of that;"
                " format the column as plain numbers"
            )
        readings = numbers.readings(text)
        if not readings:
            raise InvalidValue(f"{where} must be a number for {type_}, with no word or unit")
        if sign := numbers.CURRENCY.search(text):
            first = self._currencies.setdefault(slot.name, sign[1])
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
        return scalars.unrounded(number, type_, where)

    def _mark(self, readings: dict[str, str], type_: Type, where: str) -> str:
        """The decimal mark by which to read a cell."""
        if (stated := chosen("decimal")) and stated not in readings:
            raise InvalidValue(f"{where} is no number under --decimal {stated}")
        if len(set(readings.values())) == 1:
            return next(iter(readings))
        if len(self._marks) == 1:
            return str(next(iter(self._marks)))
        problem = f"{where} is ambiguous: its point or comma may mark thousands or a fraction"
        way_out = "--decimal point (1,234.5) or --decimal comma (1.234,5)"
        if not self._marks and self._grid.separator == "," and _suits_point(readings, type_):
            self._note("mark", f"{problem}. It is read with a decimal point; say {way_out}")
            return POINT
        raise InvalidValue(f"{problem}; say which with {way_out}")

    def _note(self, kind: str, text: str) -> None:
        if kind not in self._noted:
            self._noted.add(kind)
            output.note(f"warning: {text}")


def _marks_shown(slots: list[Slot]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    texts = {it.cell.text for it in slots if isinstance(it.type, Integer | Fixed)}
    all_readings = (numbers.readings(text) for text in texts if not text.isdigit())
    return {mark for readings in all_readings if len(readings) == 1 for mark in readings}


def _suits_point(readings: dict[str, str], type_: Type) -> bool:
    """Commas between cells speak for a decimal point. The type must speak for it too."""
    return ("." in readings[POINT]) == isinstance(type_, Fixed)


def _looks_western(text: str) -> bool:
    """Another code page, read as Windows-1252, gives runs of accents, stray signs and capitals."""
    if re.search(r"[^\0-\x7f\u00a0]{3}|[a-z][À-ÞŒŠŽŸ]", text):
        return False
    return all(
        it.isascii() or it in _WESTERN_SIGNS or unicodedata.category(it) in ("Ll", "Lu")
        for it in text
    )


def _slots(shape: Any) -> Iterator[Slot]:
    if isinstance(shape, Slot):
        yield shape
    else:
        for part in shape.values() if isinstance(shape, dict) else shape:
            yield from _slots(part)


def _mapped(shape: Any, function: Callable[[Slot], Any]) -> Any:
    if isinstance(shape, Slot):
        return function(shape)
    if isinstance(shape, dict):
        return {name: _mapped(part, function) for name, part in shape.items()}
    return [_mapped(part, function) for part in shape]
