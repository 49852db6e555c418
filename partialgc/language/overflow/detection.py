"""Records each operation that can overflow. `docs/authors/numbers.md` says what counts as one.

In a checked application the operation also gets gates that tell whether it did. Each result's
proven range is then stored by its wires, so that what cannot overflow needs no such gates.
"""

from array import array
from collections.abc import Callable, Sequence
from fractions import Fraction

from partialgc.language.gates import logic, ranges
from partialgc.language.gates.exact import Exact
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import NUMERIC, Number, Span
from partialgc.language.overflow import faults, operations, wraps
from partialgc.language.overflow.faults import Fault, Node, Operand, Operands, Operation
from partialgc.language.trace import authors_line, current, notes
from partialgc_protocol.circuits.builder import ZERO
from partialgc_protocol.circuits.types import Type

Test = Callable[[], int]
"""Makes the gates that tell whether a result does not fit, and gives their wire."""


class _Bounds(dict[tuple[int, int], tuple[int, int]]):
    """Proven ranges, by `wraps.scaled_key`. Those that `wraps` itself holds are only estimates."""


def track(kind: str, operands: Operands, type_: Type, wires: Wires, test: Test | None) -> Wires:
    """Records an operation and marks its result. Without a `test`, the result always fits."""
    return faults.marked(wires, fault_of(kind, operands, (type_, wires, test) if test else None))


def fitted(kind: str, operands: Operands, exact: Exact, type_: Type) -> Wires:
    return track(kind, operands, type_, exact.fit(type_), lambda: exact.overflows(type_))


def fault_of(
    kind: str, operands: Operands, result: tuple[Type, Wires, Test] | None = None
) -> Fault:
    graph = faults.graph()
    sources = {it.fault for it in operands if isinstance(it, Operand)} - {faults.NONE}
    if graph.checked and result and _surely_fits(kind, operands, *result[:2]):
        result = None
    if wraps.is_wrapping() or not (result or operations.KINDS[kind].undefined):
        return graph.join(sources)
    fails = _fails(kind, operands, result and result[2]) if graph.checked else {}
    packed = result and Operand(result[0], array("I", result[1]), faults.NONE)
    operation = Operation(kind, authors_line(), operands, packed, fails)
    return graph.add(Node(tuple(sorted(sources)), operation=operation))


def _fails(kind: str, operands: Operands, test: Test | None) -> dict[str, int]:
    spec, fails = operations.KINDS[kind], {}
    if spec.undefined:
        # A plain divisor is a whole number here, or is not zero.
        numbers = (
            number(it.type, it.wires) if isinstance(it, Operand) else Exact.constant(it.numerator)
            for it in operands
        )
        fails[spec.undefined.message] = spec.undefined.wire(*numbers)
    if test:
        fails[f"overflow: the result of {spec.name} does not fit its type"] = test()
    return {message: int(wire) for message, wire in fails.items() if wire != ZERO}


# Proven ranges


def number(type_: Type, wires: Sequence[int]) -> Exact:
    """As `Exact.of`, but narrowed to the value's proven range."""
    read = Exact.of(type_, list(wires))
    low, high = notes(_Bounds).get(wraps.scaled_key(type_, wires), (read.low, read.high))
    low, high = max(low, read.low), min(high, read.high)
    return Exact(read.bits(ranges.width_for(low, high)), low, high, read.fraction)


def note_bounds(type_: Type, wires: Wires, low: Number, high: Number) -> None:
    """Records that the value is surely within these ends, once they are rounded outwards."""
    if faults.graph().checked:
        scale = 1 << ranges.fraction_of(type_)
        notes(_Bounds)[wraps.scaled_key(type_, wires)] = low * scale // 1, -(-high * scale // 1)


def note_select(type_: Type, a: Wires, b: Wires, result: Wires) -> None:
    if faults.graph().checked and isinstance(type_, NUMERIC):
        ends = *number(type_, a).span, *number(type_, b).span
        note_bounds(type_, result, min(ends), max(ends))


def _surely_fits(kind: str, operands: Operands, type_: Type, wires: Wires) -> bool:
    spans: list[Span] = [
        number(it.type, it.wires).span if isinstance(it, Operand) else (it, it) for it in operands
    ]
    # A Fixed takes a plain fraction only approximately, which may move the result by a step.
    is_exact = all(isinstance(it, Operand) or it.denominator == 1 for it in operands)
    if kind == "sum" and not is_exact:
        return False
    slack = 0 if is_exact else Fraction(1, 1 << ranges.fraction_of(type_))
    span, (least, greatest) = operations.span(kind, spans), ranges.ends_of(type_)
    if span is None or span[0] - slack < least or span[1] + slack > greatest:
        return False
    note_bounds(type_, wires, span[0] - slack, span[1] + slack)
    return True


# The gates that tell whether an integer wraps


def arithmetic_wraps(operate: Callable[..., Wires], type_: Type, a: Wires, b: Wires) -> int:
    """Repeats the operation with two more bits. The lower ones share the result's own gates."""
    gates, signed = current(), ranges.is_signed(type_)
    x, y = Exact.of(type_, a), Exact.of(type_, b)
    wide = operate(gates, x.bits(type_.width + 2), y.bits(type_.width + 2))
    wrapped = Exact.read(wide, signed).overflows(type_)
    if operate is not logic.multiply:
        return wrapped
    # Two more bits miss a product's overflow only if both factors have high bits set.
    size = type_.width - signed
    left, right = ([gates.xor(wire, it.sign) for wire in it.bits(size)] for it in (x, y))
    is_high = ZERO
    for bit in range(1, size):
        is_high = logic.or_(gates, is_high, right[size - bit])
        wrapped = logic.or_(gates, wrapped, gates.and_(left[bit], is_high))
    return wrapped


def power_wraps(type_: Type, base: Wires, exponent: int) -> int:
    least, greatest = ranges.limits(type_)
    if exponent == 0:
        return int(greatest == 0)
    lowest = -ranges.integer_root(-least if exponent % 2 else greatest, exponent)
    return number(type_, base).outside(lowest, ranges.integer_root(greatest, exponent))
