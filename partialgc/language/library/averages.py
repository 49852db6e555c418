"""The statistics behind `np.sum`, `np.mean`, `np.std` and their kind.

Each works from exact totals and rounds once. Of integers, all but the sums give a `Fixed`.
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
    type_ = _type("np.mean()", items)
    result = _divided(
        total((fixed.exact(item), PLUS) for item in items), len(items), type_.fraction
    )
    wires = faults.spread(result.fit(type_), *map(wires_of, items))
    spans = [span for item in items if (span := fixed.known(item))]
    if len(spans) == len(items):
        saturation.note(type_, wires, (min(it[0] for it in spans), max(it[1] for it in spans)))
    return Secret(type_, wires)


def median(items: list[Secret]) -> Secret:
    _type("np.median()", items)
    return mean(list(sort(items)[(len(items) - 1) // 2 : len(items) // 2 + 1]))


def variance(items: list[Secret], ddof: Any = 0) -> Secret:
    like = _type("np.var()", items)
    result = _variance(items, ddof, like.fraction)
    type_ = fixed.holding(result, like)
    return _spread("var", items, ddof, type_, result.fit(type_), partial(result.misses, type_))


def deviation(items: list[Secret], ddof: Any = 0) -> Secret:
    like = _type("np.std()", items)
    # With ddof it may pass the greatest item.
    type_ = fixed.holding(Exact.constant(1 << like.bits - like.fraction, like.fraction), like)
    square = _variance(items, ddof, 2 * like.fraction + 2)
    test = partial(square.outside, None, ends_of(type_)[1] ** 2)
    return _spread("std", items, ddof, type_, elementary.sqrt(square, type_), test)


def _spread(
    kind: str, items: list[Secret], ddof: int, type_: Fixed, wires: Wires, test: detection.Test
) -> Secret:
    """The type grows to hold the result, unless it is the widest that there is."""
    operands, may_stop = [int(ddof), *map(operand, items)], type_.bits == MAX_FIXED_BITS
    return Secret(
        type_, detection.watched(kind, operands, type_, wires, test if may_stop else None)
    )


def _variance(items: list[Secret], ddof: Any, fraction: int) -> Exact:
    count, numbers = len(items), [fixed.exact(item) for item in items]
    if not is_whole(ddof) or not 0 <= ddof < count:
        raise mistake("ddof must be a plain whole number from 0 up, below the number of items")
    plain_sum, squares = total((x, PLUS) for x in numbers), total((x, x) for x in numbers)
    spread = squares * Exact.constant(count) - plain_sum * plain_sum
    return _divided(spread, count * (count - int(ddof)), fraction)


def _divided(x: Exact, count: int, fraction: int) -> Exact:
    places = fraction + max(len(x.wires) - x.fraction, 0)
    return x * fixed.factor(Fraction(1, count), places)


def _type(name: str, items: list[Secret]) -> Fixed:
    fixed.check_numbers(name, items)
    fixed.take_exactly(items, f"given to {name}")
    return fixed.for_fractions(items)
