"""Arithmetic on lists of wires, lowest bit first. Operands have equal widths by default.

ANDs are what a session pays for, so adding, comparing and choosing take one per bit.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from partialgc_protocol.circuits.builder import ONE, ZERO, Builder

Wires = list[int]
Mux = Callable[[Builder, int, Wires, Wires], Wires]
Swap = Callable[[Builder, int, Wires, Wires], tuple[Wires, Wires]]
Term = tuple[int, int, bool]
"""A wire, the power of two that it counts for, and whether it counts negatively."""


def constant(number: int, width: int) -> Wires:
    """The lowest `width` bits of the two's complement."""
    return [ONE if number >> k & 1 else ZERO for k in range(width)]


def resize(a: Wires, width: int, fill: int = ZERO) -> Wires:
    return a[:width] + [fill] * (width - len(a))


def or_(gates: Builder, a: int, b: int) -> int:
    if ONE in (a, b):
        return ONE
    return gates.xor(gates.xor(a, b), gates.and_(a, b)) if a and b else a or b


def all_(gates: Builder, wires: Sequence[int]) -> int:
    """A balanced tree, so that tests of one value against many constants share their halves."""
    if len(wires) <= 1:
        return wires[0] if wires else ONE
    half = len(wires) // 2
    return gates.and_(all_(gates, wires[:half]), all_(gates, wires[half:]))


def invert(gates: Builder, a: Wires) -> Wires:
    return [gates.not_(wire) for wire in a]


def is_zero(gates: Builder, a: Wires) -> int:
    return all_(gates, invert(gates, a))


def equal(gates: Builder, a: Wires, b: Wires) -> int:
    return is_zero(gates, list(map(gates.xor, a, b)))


def mux(gates: Builder, condition: int, a: Wires, b: Wires) -> Wires:
    """`a` if `condition`, else `b`."""
    if condition in (ZERO, ONE):
        return list(a if condition else b)
    xor, and_, otherwise = gates.xor, gates.and_, gates.not_(condition)
    return [
        xor(y, and_(condition, xor(x, y))) if x else and_(otherwise, y)
        for x, y in zip(a, b, strict=True)
    ]


def swap(gates: Builder, condition: int, a: Wires, b: Wires) -> tuple[Wires, Wires]:
    changes = [gates.and_(condition, gates.xor(x, y)) for x, y in zip(a, b, strict=True)]
    return list(map(gates.xor, a, changes)), list(map(gates.xor, b, changes))


def add(gates: Builder, a: Wires, b: Wires, carry: int = ZERO) -> Wires:
    xor, and_ = gates.xor, gates.and_
    total = []
    for x, y in zip(a, b, strict=True):
        if x and y:
            partial = xor(x, carry)
            total.append(xor(partial, y))
            carry = xor(carry, and_(partial, xor(y, carry)))
        else:
            total.append(xor(x or y, carry))
            carry = and_(x or y, carry)
    return total


def add_terms(gates: Builder, terms: Iterable[Term], width: int) -> Wires:
    """The lowest `width` bits of the sum, for about one AND a term."""
    columns: list[Wires] = [[] for _ in range(width)]

    def add_to_column(wire: int, power: int) -> None:
        # Three wires of one weight are added at once, to keep few wires alive.
        while wire and power < width:
            column = columns[power]
            if len(column) < 2:
                column.append(wire)
                return
            low, wire = add(gates, [column.pop(), ZERO], [column.pop(), ZERO], wire)
            column.append(low)
            power += 1

    offset = 0
    for wire, power, negative in terms:
        if negative:  # For a bit, -x is (not x) - 1.
            wire, offset = gates.not_(wire), offset - (1 << power)
        if wire == ONE:
            offset += 1 << power
        else:
            add_to_column(wire, power)
    for power in range(width):
        add_to_column(offset >> power & 1, power)
    first, second = zip(*(resize(column, 2) for column in columns), strict=True)
    return add(gates, list(first), list(second))


def subtract(gates: Builder, a: Wires, b: Wires) -> tuple[Wires, int]:
    """`a - b`, and whether `a < b`."""
    xor, and_ = gates.xor, gates.and_
    difference, borrow = [], ZERO
    for x, y in zip(a, b, strict=True):
        differs = xor(x, y)
        difference.append(xor(differs, borrow))
        borrow = xor(borrow, and_(differs, xor(y, borrow)))
    return difference, borrow


def less(gates: Builder, a: Wires, b: Wires) -> int:
    return subtract(gates, a, b)[1]


def negate_if(gates: Builder, condition: int, a: Wires) -> Wires:
    return add(gates, [gates.xor(wire, condition) for wire in a], [ZERO] * len(a), condition)


def multiply(gates: Builder, a: Wires, b: Wires) -> Wires:
    """The low half of the product, which is the same for signed and unsigned numbers."""
    # The sparser operand gives the rows. Sorting also makes a * b and b * a share their gates.
    a, b = sorted((a, b), key=lambda wires: (wires.count(ZERO), wires))
    product = [ZERO] * len(a)
    for k, bit in enumerate(b):
        if bit:
            row = [gates.and_(wire, bit) for wire in a[: len(a) - k]]
            product[k:] = add(gates, product[k:], row)
    return product


def divide(gates: Builder, a: Wires, b: Wires) -> tuple[Wires, Wires]:
    """Unsigned long division. Dividing by zero gives all ones and `a`, at no extra gate."""
    width = len(a)
    below = [ONE] * (width + 1)  # Wire k says whether b < 2**k.
    for k in reversed(range(width)):
        below[k] = gates.and_(below[k + 1], gates.not_(b[k]))
    # A divisor that is surely not zero bounds the remainder.
    rest_width = below.index(ONE) if ONE in b else width

    quotient: Wires = []
    rest: Wires = []
    for wire in reversed(a):
        rest = [wire, *rest]
        difference, borrow = subtract(gates, rest, b[: len(rest)])
        quotient.append(gates.and_(gates.not_(borrow), below[len(rest)]))
        rest = mux(gates, quotient[-1], difference, rest)[:rest_width]
    return quotient[::-1], resize(rest, width)


def continue_division(gates: Builder, rest: Wires, digits: Wires, b: Wires) -> tuple[Wires, Wires]:
    """Continues an unsigned long division from a `rest` below `b`. Widths may differ.

    This is non-restoring division: the next step corrects a negative rest, which takes half the
    ANDs of `divide`.
    """
    rest, fits = resize(rest, len(b) + 1), ONE
    quotient: Wires = []
    for wire in reversed(digits):
        step = [gates.xor(bit, fits) for bit in (*b, ZERO)]
        rest = add(gates, [wire, *rest[:-1]], step, fits)
        fits = gates.not_(rest[-1])
        quotient.append(fits)
    return quotient[::-1], add(gates, rest[:-1], [gates.and_(bit, rest[-1]) for bit in b])


def divide_signed(gates: Builder, a: Wires, b: Wires) -> tuple[Wires, Wires]:
    """Rounds down, as Python does. Dividing by zero gives all ones and `a`."""
    size = negate_if(gates, b[-1], b)
    quotient, rest = divide(gates, negate_if(gates, a[-1], a), size)
    exact, signs_differ = is_zero(gates, rest), gates.xor(a[-1], b[-1])

    negative = gates.and_(signs_differ, gates.not_(is_zero(gates, b)))
    flipped = [gates.xor(wire, negative) for wire in quotient]
    quotient = add(gates, flipped, [ZERO] * len(a), gates.and_(negative, exact))

    rounded = gates.and_(signs_differ, gates.not_(exact))
    rest = mux(gates, rounded, subtract(gates, size, rest)[0], rest)
    return quotient, negate_if(gates, b[-1], rest)


def shift_down(gates: Builder, a: Wires, amount: Wires, fill: int) -> Wires:
    """Drop the `amount` lowest bits and move `fill` in at the top. `amount` has any width."""
    width, steps = len(a), (len(a) - 1).bit_length()
    for k, bit in enumerate(amount[:steps]):
        a = mux(gates, bit, a[1 << k :] + [fill] * (1 << k), a)
    return mux(gates, is_zero(gates, amount[steps:]), a, [fill] * width)


def pick(gates: Builder, rows: Sequence[Wires], index: Wires, mux: Mux) -> Wires:
    """Row number `index`, or zeros if there is none. Depth first, to keep few wires alive."""
    zeros = [ZERO] * len(rows[0])
    depth = min(len(index), (len(rows) - 1).bit_length())

    def tree(first: int, level: int) -> Wires:
        if first >= len(rows):
            return zeros
        if level < 0:
            return rows[first]
        low = tree(first, level - 1)
        return mux(gates, index[level], tree(first + (1 << level), level - 1), low)

    return mux(gates, is_zero(gates, index[depth:]), tree(0, depth - 1), zeros)


def one_hot(gates: Builder, index: Wires, count: int) -> Wires:
    """For each number below `count` that `index` can reach, whether `index` is that number."""
    depth = (count - 1).bit_length()
    hits = [is_zero(gates, index[depth:])]
    for bit in index[:depth]:
        ones = [gates.and_(hit, bit) for hit in hits]
        hits = [*map(gates.xor, hits, ones), *ones]
    return hits[:count]


def count_ones(gates: Builder, wires: Wires) -> Wires:
    """Adds each column of equal weight three bits at a time: under one AND per bit in all."""
    count, column = [], list(wires)
    while column:
        carries = []
        while len(column) > 1:
            a, b = column.pop(), column.pop()
            low, high = add(gates, [a, ZERO], [b, ZERO], column.pop() if column else ZERO)
            column.append(low)
            carries.append(high)
        count.append(column[0])
        column = carries
    return count


def sorting_network(count: int) -> Iterator[tuple[int, int]]:
    """Batcher's merge exchange, for any `count`. Put the lesser item of each `(i, j)` at `i`."""
    top = 1 << (count - 1).bit_length() >> 1
    stride = top
    while stride:
        span, phase, distance = top, 0, stride
        while distance:
            for i in range(count - distance):
                if i & stride == phase:
                    yield i, i + distance
            span, phase, distance = span >> 1, stride, span - stride
        stride >>= 1


def join(*parts: Wires) -> Wires:
    return [wire for part in parts for wire in part]


def split(wires: Wires, count: int) -> list[Wires]:
    size = len(wires) // count
    return [wires[start : start + size] for start in range(0, len(wires), size)]


def swap_bytes(wires: Wires) -> Wires:
    """A number's wires from those of its big-endian bytes, or the other way."""
    return [wire for at in reversed(range(0, len(wires), 8)) for wire in wires[at : at + 8]]
