"""Warns of a `Fixed` that probably saturates. `docs/authors/mistakes.md` gives the rules.

Any product of two `Fixed` inputs *can* saturate, so that alone is no reason to warn. Only a value
that was computed from narrow integers has a useful range, which is stored by its wires.
"""

from collections.abc import Sequence

from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import Span, holds_span
from partialgc.language.overflow import operations, wraps
from partialgc.language.trace import notes
from partialgc_protocol.circuits.types import Fixed, Type

_NAMES = {"+": "sum", "-": "difference", "*": "product"}


class _Spans(dict[tuple[int, int], Span]):
    """The range of each such value, by `wraps.scaled_key`."""


def known_span(type_: Type, wires: Wires) -> Span | None:
    if isinstance(type_, Fixed):
        return notes(_Spans).get(wraps.scaled_key(type_, wires))
    low, high = wraps.span(type_, wires)
    return (low, high) if (high - low).bit_length() < wraps.NARROW_BITS else None


def note(type_: Fixed, wires: Wires, span: Span | None) -> None:
    if span:
        notes(_Spans)[wraps.scaled_key(type_, wires)] = span


def check_cast(source: Type, wires: Wires, type_: Fixed, result: Wires) -> None:
    """An author who has compared an integer is taken to keep it in range."""
    span = known_span(source, wires)
    if isinstance(source, Fixed):
        note(type_, result, span if span and holds_span(type_, span) else None)
    elif holds_span(type_, whole := wraps.span(source, wires)):
        note(type_, result, span)
    elif not wraps.was_compared(source, wires):
        _warn(f"this {source} may not fit", type_, whole, "use a wider type")


def check_arithmetic(
    symbol: str, operands: Sequence[Span | None], type_: Fixed, result: Wires
) -> None:
    spans = [it for it in operands if it]
    if len(spans) == len(operands) and (span := operations.span(symbol, spans)):
        if holds_span(type_, span):
            note(type_, result, span)
        else:
            _warn(f"this {_NAMES[symbol]} may not fit", type_, span, "cast first")


def _warn(problem: str, type_: Fixed, span: Span, advice: str) -> None:
    """A `Fixed` with as many bits before the point as a wide integer is assumed to suffice."""
    if type_.bits - type_.fraction < wraps.NARROW_BITS:
        problem = f"{problem} {type_}, and would stop at its end"
        wraps.advise_wider(problem, advice + ", as in x.cast({})", type_, span)
