"""Advises a wider type for a result that may not fit, once all that it must hold is known.

In `x * y * z`, or in a running total, the first result that outgrows its type is not the greatest.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from partialgc.language.gates.exact import Exact
from partialgc.language.gates.ranges import Number, Span, magnitude, widened_for
from partialgc.language.overflow import faults, operations, saturation, wraps
from partialgc.language.overflow.faults import Fault, Operand
from partialgc.language.trace import Line, authors_line, notes
from partialgc_protocol.circuits.types import Array, Type

_CAST = "x.cast({})"


class Arrays(dict[Line, Array]):
    """The type of the first secret array that each line goes over item by item.

    There `x.cast(UInt(16))` would be bad advice: it takes all of the array's bits as one number.
    """

    def advise(self, template: str, wider: Type, line: Line) -> str:
        """Fills `wider` into the template, and adds the array's cast if the line goes over one."""
        text = template.format(wider)
        if line in self and template.endswith(_CAST):
            text += f" or, for an array, {_CAST.format(with_items(self[line], wider))}"
        return text


def note_array(type_: Type) -> None:
    if isinstance(type_, Array):
        notes(Arrays).setdefault(authors_line(), type_)


def with_items(type_: Type, item: Type) -> str:
    """How to write a type that has the shape of `type_`, and items of the type `item`."""
    if isinstance(type_, Array):
        return f"Array({with_items(type_.item, item)}, {type_.n})"
    return str(item)


def warn() -> dict[Line, Type]:
    """Gives the pending warnings at the program's end. Returns the type advised for each line."""
    advised = {}
    for line, (problem, advice, type_, span) in notes(wraps.PendingWarnings).items():
        ends = [end for it in (span, *_downstream_spans(line, type_)) for end in it]
        wider = widened_for(type_, *ends) if magnitude(*ends) < _cap(type_) else None
        if wider:
            advice = notes(Arrays).advise(advice, wider, line)
        else:
            advice = "no type holds every result, so keep it small"
        wraps.warn_unless_meant(f"{problem}; {advice}", line)
        advised[line] = wider or type_
    return advised


def _downstream_spans(line: Line, type_: Type) -> Iterator[Span]:
    """The ranges of the line's results in `type_`, and of the results computed from them."""
    spans: dict[Fault, Span] = {}
    cap = _cap(type_)
    for fault, node in enumerate(faults.graph().nodes):
        sources, it = [spans[k] for k in node.sources if k in spans], node.operation
        if it and it.result and it.result.type == type_ and (sources or it.line == line):
            span = operations.span(it.kind, [_span(operand, spans) for operand in it.operands])
            sources = [span] if span else sources
            yield from sources
        if sources and not (it and it.kind == "%"):
            low, high = _hull(sources)
            spans[fault] = _rounded(max(low, -cap)), _rounded(min(high, cap))


def _cap(type_: Type) -> int:
    return 1 << type_.width + wraps.MAX_EXTRA_BITS


def _span(operand: Operand | Number, spans: dict[Fault, Span]) -> Span:
    if not isinstance(operand, Operand):
        return operand, operand
    wires = list(operand.wires)
    own = saturation.known_span(operand.type, wires) or Exact.of(operand.type, wires).span
    return _hull([own, spans.get(operand.fault, own)])


def _hull(spans: Iterable[Span]) -> Span:
    lows, highs = zip(*spans, strict=True)
    return min(lows), max(highs)


def _rounded(end: Number) -> Number:
    """Limits a fraction's digits, which would grow without end along a chain of products."""
    return end if end.denominator.bit_length() < wraps.MAX_EXTRA_BITS else round(Fraction(end), 100)
