"""Uniform numbers and orders, made of uniform bits. `Draw` gives so many new ones."""

from collections.abc import Callable

from partialgc.language.gates import logic
from partialgc.language.gates.logic import Wires
from partialgc_protocol.circuits.builder import ONE, ZERO, Builder

Draw = Callable[[int], Wires]

_SPARE_BITS = 40
"""A result's statistical distance from uniform is under 2 to the minus this."""


def below(gates: Builder, draw: Draw, limit: Wires) -> Wires:
    """The whole part of `limit` times a random fraction, as wide as `limit`."""
    if max(limit) == ONE and limit.count(ONE) == 1:
        return logic.pad(draw(limit.index(ONE)), len(limit))
    fraction = draw(len(limit) + _SPARE_BITS)
    # A circuit cannot try again, so the bias is made small instead.
    product = [ZERO] * (len(fraction) + len(limit))
    for k, bit in enumerate(limit):
        if bit:
            row = [gates.and_(wire, bit) for wire in fraction] + [ZERO]
            product[k : k + len(row)] = logic.add(gates, product[k : k + len(row)], row)
    return product[len(fraction) :]


def shuffled(gates: Builder, draw: Draw, items: list[Wires], swap: logic.Swap) -> list[Wires]:
    """Sorted by random tags, which are long enough that no two are equal."""
    size = _SPARE_BITS + 2 * (len(items) - 1).bit_length()
    tagged = [draw(size) + item for item in items]

    def exchange(i: int, j: int) -> None:
        wrong = logic.less(gates, tagged[j][:size], tagged[i][:size])
        tagged[i], tagged[j] = swap(gates, wrong, tagged[i], tagged[j])

    logic.sorting_network(len(tagged), exchange)
    return [each[size:] for each in tagged]
