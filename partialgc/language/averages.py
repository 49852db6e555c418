"""The statistics behind `np.sum`, `np.mean`, `np.std` and their kind.

Each works from exact totals and rounds once. Of integers, all but the sums give a `Fixed`.
"""

from fractions import Fraction
from itertools import accumulate
from typing import Any

from partialgc.language import elementary, fixed, linear
from partialgc.language.exact import PLUS, Exact, total
from partialgc.language.ordering import sort
from partialgc.language.secret import Secret
from partialgc.language.trace import mistake
from partialgc.language.values import is_whole
from partialgc_protocol.circuits.types import Array, Fixed


def true_sum(items: list[Secret]) -> Secret:
    fixed.check_numbers("np.sum()", items)
    return Secret(*linear.product(items, [1] * len(items)))


def running_sums(items: list[Secret]) -> Secret:
    type_ = true_sum(items).type
    sums = accumulate(map(fixed.exact, items))
    return Secret(Array(type_, len(items)), [wire for it in sums for wire in it.fit(type_)])


def mean(items: list[Secret]) -> Secret:
    type_ = _type("np.mean()", items)
    result = _divided(
        total((fixed.exact(item), PLUS) for item in items), len(items), type_.fraction
    )
    return Secret(type_, result.fit(type_))


def median(items: list[Secret]) -> Secret:
    fixed.check_numbers("np.median()", items)
    return mean(list(sort(items)[(len(items) - 1) // 2 : len(items) // 2 + 1]))


def variance(items: list[Secret], ddof: Any = 0) -> Secret:
    like = _type("np.var()", items)
    result = _variance(items, ddof, like.fraction)
    type_ = fixed.holding(result, like)
    return Secret(type_, result.fit(type_))


def deviation(items: list[Secret], ddof: Any = 0) -> Secret:
    like = _type("np.std()", items)
    # With ddof it may pass the greatest item.
    type_ = fixed.holding(Exact.constant(1 << like.bits - like.fraction, like.fraction), like)
    return Secret(type_, elementary.sqrt(_variance(items, ddof, 2 * like.fraction + 2), type_))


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
    return fixed.for_fractions(items)
