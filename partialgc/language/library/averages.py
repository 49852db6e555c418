"""The statistics behind `np.sum`, `np.mean`, `np.std` and the like.

Each works from exact totals and rounds once. For integers, all but the sums give a `Fixed`.
"""

from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any

from partialgc.language.gates import elementary
from partialgc.language.gates.exact import PLUS, Exact, total
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import ends_of, holds_span
from partialgc.language.library.ordering import sort
from partialgc.language.overflow import detection, faults, saturation
from partialgc.language.trace import mistake
from partialgc.language.values import fixed, linear
from partialgc.language.values.plain import is_whole
from partialgc.language.values.secret import Secret
from partialgc.language.values.typed import operand, wires_of
from partialgc_protocol.circuits.types import MAX_FIXED_BITS, Array, Fixed


def true_sum(items: list[Secret]) -> Secret:
    fixed.check_numbers("np.sum()", items)
    return Secret(*linear.product(items, [1] * len(items), how="added up"))


def running_sums(items: list[Secret]) -> Secret:
    type_ = true_sum(items).type
    wires, fault = [], faults.NONE
    for count, exact in enumerate(accumulate(map(fixed.exact, items)), 1):
        fault = faults.graph().join((fault, faults.graph().of(wires_of(items[count - 1]))))
        if holds_span(type_, exact.span):
            wires += faults.marked(exact.fit(type_), fault)
        else:
            wires += fixed.fitted("sum", items[:count], exact, type_)
    return Secret(Array(type_, len(items)), wires)


def mean(items: list[Secret]) -> Secret:
    type_ = _checked_type("np.mean()", items)
    result = _divided(total((fixed.exact(it), PLUS) for it in items), len(items), type_.fraction)
    wires = faults.propagate(result.fit(type_), *map(wires_of, items))
    spans = [span for item in items if (span := fixed.known_span(item))]
    if len(spans) == len(items):
        saturation.note(type_, wires, (min(it[0] for it in spans), max(it[1] for it in spans)))
    return Secret(type_, wires)


def median(items: list[Secret]) -> Secret:
    _checked_type("np.median()", items)
    return mean(list(sort(items)[(len(items) - 1) // 2 : len(items) // 2 + 1]))


def variance(items: list[Secret], ddof: Any = 0) -> Secret:
    like = _checked_type("np.var()", items)
    result = _variance(items, ddof, like.fraction)
    type_ = fixed.widened(result, like)
    return _tracked("var", items, ddof, type_, result.fit(type_), partial(result.overflows, type_))


def deviation(items: list[Secret], ddof: Any = 0) -> Secret:
    like = _checked_type("np.std()", items)
    # With ddof, the deviation may exceed the greatest item.
    type_ = fixed.widened(Exact.constant(1 << like.bits - like.fraction, like.fraction), like)
    square = _variance(items, ddof, 2 * like.fraction + 2)
    test = partial(square.outside, None, ends_of(type_)[1] ** 2)
    return _tracked("std", items, ddof, type_, elementary.sqrt(square, type_), test)


def _tracked(
    kind: str, items: list[Secret], ddof: int, type_: Fixed, wires: Wires, test: detection.Test
) -> Secret:
    """The type grows to hold the result, so only the widest `Fixed` can saturate."""
    operands, needed = [int(ddof), *map(operand, items)], type_.bits == MAX_FIXED_BITS
    return Secret(type_, detection.track(kind, operands, type_, wires, test if needed else None))


def _variance(items: list[Secret], ddof: Any, fraction: int) -> Exact:
    count, numbers = len(items), [fixed.exact(item) for item in items]
    if not is_whole(ddof) or not 0 <= ddof < count:
        raise mistake("ddof must be a plain whole number from 0 up, below the number of items")
    plain_sum, squares = total((x, PLUS) for x in numbers), total((x, x) for x in numbers)
    scaled = squares * Exact.constant(count) - plain_sum * plain_sum
    return _divided(scaled, count * (count - int(ddof)), fraction)


def _divided(x: Exact, count: int, fraction: int) -> Exact:
    precision = fraction + max(len(x.wires) - x.fraction, 0)
    return x * fixed.factor(Fraction(1, count), precision)


def _checked_type(name: str, items: list[Secret]) -> Fixed:
    fixed.check_numbers(name, items)
    fixed.check_exact_use(items, f"given to {name}")
    return fixed.fraction_type(items)
