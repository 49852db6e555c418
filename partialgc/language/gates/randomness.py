"""Uniform numbers and permutations. Each function's `draw(n)` gives n fresh random bits."""

from collections.abc import Callable

from partialgc.language.gates import logic
from partialgc.language.gates.logic import Wires
from partialgc_protocol.circuits.builder import ONE, ZERO, Builder

Draw = Callable[[int], Wires]

_SPARE_BITS = 40
"""A result's statistical distance from uniform is below 2**-_SPARE_BITS."""


def below(gates: Builder, draw: Draw, limit: Wires) -> Wires:
    """The whole part of `limit` times a random fraction, as wide as `limit`."""
    if max(limit) == ONE and limit.count(ONE) == 1:
        return logic.resize(draw(limit.index(ONE)), len(limit))
    fraction = draw(len(limit) + _SPARE_BITS)
    # A circuit cannot do rejection sampling, so the bias is made small instead.
    product = [ZERO] * (len(fraction) + len(limit))
    for k, bit in enumerate(limit):
        if bit:
            row = [gates.and_(wire, bit) for wire in fraction] + [ZERO]
            product[k : k + len(row)] = logic.add(gates, product[k : k + len(row)], row)
    return product[len(fraction) :]


def shuffled(gates: Builder, draw: Draw, items: list[Wires], swap: logic.Swap) -> list[Wires]:
    """Sorts the items by random tags, which are long enough that a collision is negligible."""
    size = _SPARE_BITS + 2 * (len(items) - 1).bit_length()
    tagged = [draw(size) + item for item in items]
    for i, j in logic.sorting_network(len(tagged)):
        out_of_order = logic.less(gates, tagged[j][:size], tagged[i][:size])
        tagged[i], tagged[j] = swap(gates, out_of_order, tagged[i], tagged[j])
    return [each[size:] for each in tagged]
