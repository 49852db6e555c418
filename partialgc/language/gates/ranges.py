"""The range of each numeric type, and the smallest type that holds given numbers."""

import math
from collections.abc import Iterable
from fractions import Fraction

from partialgc.language.trace import mistake
from partialgc_protocol.circuits.types import MAX_FIXED_BITS, Bit, Fixed, Int, Integer, Type, UInt

NUMERIC = (Bit, Integer, Fixed)

Number = int | Fraction

Span = tuple[Number, Number]
"""The least and the greatest of some numbers."""


def is_integer(type_: Type) -> bool:
    return isinstance(type_, Bit | Integer)


def width_for(low: int, high: int) -> int:
    if low < 0:
        return max(~low, high, 0).bit_length() + 1
    return high.bit_length() or 1


def is_signed(type_: Type) -> bool:
    return isinstance(type_, Int | Fixed)


def fraction_of(type_: Type) -> int:
    return type_.fraction if isinstance(type_, Fixed) else 0


def limits(type_: Type) -> tuple[int, int]:
    """The least and the greatest integer that the type's bits encode."""
    low = -(is_signed(type_) << type_.width - 1)
    return low, low + (1 << type_.width) - 1


def ends_of(type_: Type) -> Span:
    """The type's least and greatest value."""
    return scaled(*limits(type_), fraction_of(type_))


def scaled(low: int, high: int, fraction: int) -> Span:
    """Divides both ends by `2**fraction`."""
    if not fraction:
        return low, high
    return Fraction(low, 1 << fraction), Fraction(high, 1 << fraction)


def magnitude(*numbers: Number) -> Number:
    """The greatest absolute value among `numbers`."""
    return max(max(numbers), -min(numbers))


def holds(type_: Type, value: Number | float) -> bool:
    """Whether `value` is within the type's range, once it is rounded as a cast rounds it."""
    if isinstance(value, float):  # Only infinity is a float here.
        return False
    steps = round(value * (1 << type_.fraction)) if isinstance(type_, Fixed) else int(value)
    return steps >> type_.width - is_signed(type_) in (0, -is_signed(type_))


def holds_span(type_: Type, span: Span) -> bool:
    return holds(type_, span[0]) and holds(type_, span[1])


def widened_for(like: Type, *values: Number) -> Type | None:
    """The smallest type with the step of `like` that holds its range and `values`, if any does."""
    scale, ends = 1 << fraction_of(like), (*values, *ends_of(like))
    low, high = math.floor(min(ends) * scale), math.ceil(max(ends) * scale)
    width = width_for(low, high)
    if isinstance(like, Fixed):
        return Fixed(width, like.fraction) if width <= MAX_FIXED_BITS else None
    return (Int if low < 0 else UInt)(width)


def common_fixed(types: Iterable[Type]) -> Fixed:
    """The smallest `Fixed` that holds every value of the numeric ones among `types`."""
    numeric = [type_ for type_ in types if isinstance(type_, NUMERIC)]
    fraction = max(map(fraction_of, numeric))
    whole = max(type_.width - fraction_of(type_) + (not is_signed(type_)) for type_ in numeric)
    if whole + fraction > MAX_FIXED_BITS:
        names = " and ".join(dict.fromkeys(map(str, numeric)))
        raise mistake(f"no Fixed holds both {names}; cast them to one type")
    return Fixed(whole + fraction, fraction)


def type_for(*ends: int) -> Integer:
    """The smallest integer type that holds all of `ends`."""
    return (Int if min(ends) < 0 else UInt)(width_for(min(ends), max(ends)))


def fixed_for(*ends: Number) -> Type | str:
    """A `Fixed` to suggest for numbers up to these."""
    return widened_for(Fixed(32, 16), *ends) or "Fixed(bits, fraction)"


def integer_root(number: int, degree: int) -> int:
    """Rounds down. It finds a bit at a time, because floats could differ between machines."""
    root = 0
    for bit in reversed(range(number.bit_length() // degree + 1)):
        if (root | 1 << bit) ** degree <= number:
            root |= 1 << bit
    return root
