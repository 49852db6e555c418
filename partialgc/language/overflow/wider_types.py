"""Gives the warnings that name a wider type, once it is known what else that type must hold.

In `x * y * z`, or in a running total, the first result that outgrows its type is not the greatest.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from partialgc.language.gates.exact import Exact
from partialgc.language.gates.ranges import Number, Span, magnitude, widened_for
from partialgc.language.overflow import faults, operations, saturation, wraps
from partialgc.language.overflow.cast_advice import Arrays
from partialgc.language.overflow.faults import Fault, Operand
from partialgc.language.trace import Line, notes
from partialgc_protocol.circuits.types import Type


def warn() -> dict[Line, Type]:
    """At the program's end. Gives the type that it advised for each line."""
    advised = {}
    for line, (problem, advice, type_, span) in notes(wraps.Cramped).items():
        ends = [end for it in (span, *_following(line, type_)) for end in it]
        room = widened_for(type_, *ends) if magnitude(*ends) < _far(type_) else None
        if room:
            advice = notes(Arrays).advise(advice, room, line)
        else:
            advice = "no type holds every result, so keep it small"
        wraps.warn_unless_meant(f"{problem}; {advice}", line)
        advised[line] = room or type_
    return advised


def _following(line: Line, type_: Type) -> Iterator[Span]:
    """The ranges of the line's results in `type_`, and of those that are made of them."""
    spans: dict[Fault, Span] = {}
    far = _far(type_)
    for fault, node in enumerate(faults.graph().nodes):
        sources, it = [spans[k] for k in node.sources if k in spans], node.operation
        if it and it.result and it.result.type == type_ and (sources or it.line == line):
            span = operations.span(it.kind, [_span(operand, spans) for operand in it.operands])
            sources = [span] if span else sources
            yield from sources
        if sources and not (it and it.kind == "%"):
            low, high = _hull(sources)
            spans[fault] = _rounded(max(low, -far)), _rounded(min(high, far))


def _far(type_: Type) -> int:
    return 1 << type_.width + wraps.FAR_BITS


def _span(operand: Operand | Number, spans: dict[Fault, Span]) -> Span:
    if not isinstance(operand, Operand):
        return operand, operand
    wires = list(operand.wires)
    own = saturation.known(operand.type, wires) or Exact.of(operand.type, wires).span
    return _hull([own, spans.get(operand.fault, own)])


def _hull(spans: Iterable[Span]) -> Span:
    lows, highs = zip(*spans, strict=True)
    return min(lows), max(highs)


def _rounded(end: Number) -> Number:
    """Along a chain of products, a fraction's digits would grow without end."""
    return end if end.denominator.bit_length() < wraps.FAR_BITS else round(Fraction(end), 100)
