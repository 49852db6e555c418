"""Warns of a `Fixed` that probably stops at its end. `docs/authors/mistakes.md` gives the rules.

Any product of two `Fixed` inputs *can* stop, so that alone is no cause. Only what is made of narrow
integers has a range that tells something, and that range is noted under its wires.
"""

from collections.abc import Sequence

from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import Span, holds_span
from partialgc.language.overflow import operations, wraps
from partialgc.language.trace import notes
from partialgc_protocol.circuits.types import Fixed, Type

_NAMES = {"+": "sum", "-": "difference", "*": "product"}


class _Spans(dict[tuple[int, int], Span]):
    """By the bits after the point and `wraps.key`."""


def known(type_: Type, wires: Wires) -> Span | None:
    if isinstance(type_, Fixed):
        return notes(_Spans).get(wraps.scaled_key(type_, wires))
    low, high = wraps.span(type_, wires)
    return (low, high) if (high - low).bit_length() < wraps.SNUG else None


def note(type_: Fixed, wires: Wires, span: Span | None) -> None:
    if span:
        notes(_Spans)[wraps.scaled_key(type_, wires)] = span


def cast(source: Type, wires: Wires, type_: Fixed, result: Wires) -> None:
    """An author who has compared an integer is taken to keep it in range."""
    span = known(source, wires)
    if isinstance(source, Fixed):
        return note(type_, result, span if span and holds_span(type_, span) else None)
    if holds_span(type_, whole := wraps.span(source, wires)):
        return note(type_, result, span)
    if not wraps.was_compared(source, wires):
        _warn(f"this {source} may not fit", type_, whole, "use a wider type")
    return None


def arithmetic(symbol: str, operands: Sequence[Span | None], type_: Fixed, result: Wires) -> None:
    spans = [it for it in operands if it]
    if len(spans) == len(operands) and (span := operations.span(symbol, spans)):
        if holds_span(type_, span):
            note(type_, result, span)
        else:
            _warn(f"this {_NAMES[symbol]} may not fit", type_, span, "cast first")


def _warn(problem: str, type_: Fixed, span: Span, advice: str) -> None:
    """A `Fixed` with as many bits before the point as a wide integer is taken to have room."""
    if type_.bits - type_.fraction < wraps.SNUG:
        problem = f"{problem} {type_}, and would stop at its end"
        wraps.warn_of_room(problem, advice + ", as in x.cast({})", type_, span)
