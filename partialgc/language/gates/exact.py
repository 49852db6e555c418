"""Numbers on wires that grow as wide as their values need, so that nothing wraps on the way."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from partialgc.language.gates import logic, ranges
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import Number, Span, is_signed, width_for
from partialgc.language.trace import current
from partialgc_protocol.circuits.builder import ONE, ZERO
from partialgc_protocol.circuits.types import Fixed, Type


@dataclass(frozen=True)
class Exact:
    """An integer from `low` to `high`, over `2**fraction`. It has a sign bit only if `low < 0`."""

    wires: Wires
    low: int
    high: int
    fraction: int = 0

    @classmethod
    def of(cls, type_: Type, wires: Wires) -> "Exact":
        return cls.read(wires, is_signed(type_), ranges.fraction_of(type_))

    @classmethod
    def read(cls, wires: Wires, signed: bool = False, fraction: int = 0) -> "Exact":
        """Finds the range from the wires, so that constants and a repeated sign cost no gates."""
        width = len(wires)
        while signed and width > 1 and wires[width - 1] == wires[width - 2]:
            width -= 1
        low = high = 0
        for k, wire in enumerate(wires[:width]):
            weight = -(1 << k) if signed and k == width - 1 else 1 << k
            low += weight if wire == ONE else min(weight, 0) if wire else 0
            high += weight if wire == ONE else max(weight, 0) if wire else 0
        return cls(wires[: width_for(low, high)], low, high, fraction)

    @classmethod
    def constant(cls, value: Fraction | int, fraction: int = 0) -> "Exact":
        """`value`, rounded to the nearest."""
        steps = round(value * (1 << fraction))
        return cls(logic.constant(steps, width_for(steps, steps)), steps, steps, fraction)

    @property
    def sign(self) -> int:
        return self.wires[-1] if self.low < 0 else ZERO

    @property
    def span(self) -> Span:
        return ranges.scaled(self.low, self.high, self.fraction)

    def bits(self, width: int) -> Wires:
        """The lowest `width` bits of the two's complement."""
        return self.wires[:width] + [self.sign] * (width - len(self.wires))

    def __add__(self, other: "Exact") -> "Exact":
        return total([(self, PLUS), (other, PLUS)])

    def __sub__(self, other: "Exact") -> "Exact":
        return total([(self, PLUS), (other, MINUS)])

    def __mul__(self, other: "Exact") -> "Exact":
        return total([(self, other)])

    def __abs__(self) -> "Exact":
        wires = logic.negate_if(current(), self.sign, self.wires)
        return Exact.read(wires, fraction=self.fraction)

    def negated_if(self, condition: int) -> "Exact":
        wires = logic.negate_if(current(), condition, self.bits(len(self.wires) + 1))
        return Exact.read(wires, True, self.fraction)

    def floor(self, fraction: int = 0) -> "Exact":
        """Rounds down to `fraction` bits after the point, or pads to that many."""
        cut = self.fraction - fraction
        if cut <= 0:
            return Exact([ZERO] * -cut + self.wires, self.low << -cut, self.high << -cut, fraction)
        low, high = self.low >> cut, self.high >> cut
        return Exact(self.bits(cut + width_for(low, high))[cut:], low, high, fraction)

    def ceil(self) -> "Exact":
        return self._rounded(0, self._any_below(self.fraction))

    def trunc(self) -> "Exact":
        return self._rounded(0, current().and_(self.sign, self._any_below(self.fraction)))

    def nearest(self, fraction: int = 0) -> "Exact":
        """Rounds to `fraction` bits after the point. A tie goes to the even neighbour."""
        gates, cut = current(), self.fraction - fraction
        if cut <= 0:
            return self.floor(fraction)
        half, odd = self.bits(cut + 1)[-2:]
        up = gates.and_(half, logic.or_(gates, odd, self._any_below(cut - 1)))
        return self._rounded(fraction, up)

    def _any_below(self, position: int) -> int:
        return current().not_(logic.is_zero(current(), self.bits(position)))

    def _rounded(self, fraction: int, up: int) -> "Exact":
        return self.floor(fraction) + Exact.read([up], fraction=fraction)

    def clamped(self, width: int, signed: bool) -> "Exact":
        """The nearest value that `width` bits hold."""
        if self._is_within(width, signed):
            return self
        gates, size, fits = current(), width - signed, self._fits(width, signed)
        wires = logic.mux(gates, fits, self.bits(size), [gates.not_(self.sign)] * size)
        return Exact.read(wires + [self.sign] * signed, signed, self.fraction)

    def _is_within(self, width: int, signed: bool) -> bool:
        return -(signed << width - signed) <= self.low and self.high < 1 << width - signed

    def _fits(self, width: int, signed: bool) -> int:
        gates, top = current(), self.wires[width - signed :]
        fits = logic.is_zero(gates, [gates.xor(wire, self.sign) for wire in top])
        return fits if signed else gates.and_(fits, gates.not_(self.sign))

    def fit(self, type_: Type) -> Wires:
        """The nearest value of a `Fixed`. For an integer type, the fraction is dropped first."""
        return self._rounded_for(type_).clamped(type_.width, is_signed(type_)).bits(type_.width)

    def overflows(self, type_: Type) -> int:
        """A wire that says whether `fit` saturates. It shares its gates with `fit`."""
        rounded = self._rounded_for(type_) if self.fraction or ranges.fraction_of(type_) else self
        if rounded._is_within(type_.width, is_signed(type_)):
            return ZERO
        return current().not_(rounded._fits(type_.width, is_signed(type_)))

    def _rounded_for(self, type_: Type) -> "Exact":
        return self.nearest(type_.fraction) if isinstance(type_, Fixed) else self.trunc()

    def outside(self, least: Number | None, greatest: Number | None) -> int:
        """A wire that says whether it is below `least` or above `greatest`. None is no bound."""
        scale = 1 << self.fraction
        below = ZERO if least is None else self._is_below(math.ceil(least * scale))
        within = ONE if greatest is None else self._is_below(math.floor(greatest * scale) + 1)
        return logic.or_(current(), below, current().not_(within))

    def _is_below(self, bound: int) -> int:
        if not self.low < bound <= self.high:
            return int(self.high < bound)
        # With its sign bit flipped, a signed number orders as an unsigned one does.
        width, signed = len(self.wires), self.low < 0
        wires = [*self.wires[:-1], current().not_(self.sign)] if signed else self.wires
        return logic.less(current(), wires, logic.constant(bound + (signed << width - 1), width))

    def quotient_overflows(self, divisor: "Exact", type_: Fixed) -> int:
        """Whether `divided_by` saturates. Half a step above the range does; half below does not."""
        (least, greatest), half = ranges.ends_of(type_), Fraction(1, 2 << type_.fraction)
        if divisor.low > 0 and all(
            ranges.holds(type_, Fraction(it) / divisor.span[0]) for it in self.span
        ):
            return ZERO
        x, size = self.negated_if(divisor.sign), abs(divisor)
        below, within = (
            (x - size * Exact.constant(end, type_.fraction + 1)).sign
            for end in (least - half, greatest + half)
        )
        return logic.or_(current(), below, current().not_(within))

    def divided_by(self, divisor: "Exact", type_: Type) -> Wires:
        """The quotient, as the nearest signed `type_`. By zero it is an end of the range, or 0."""
        gates, fraction = current(), ranges.fraction_of(type_) + 1
        # One more bit and whether anything remains are all that rounding needs.
        scale = max(divisor.fraction, self.fraction - fraction)
        a, b = abs(self).floor(scale + fraction).wires, abs(divisor).floor(scale).wires
        digits, top = a[: type_.width], a[type_.width :]
        width = max(len(top), len(b))
        within = logic.less(gates, logic.resize(top, width), logic.resize(b, width))
        quotient, rest = logic.continue_division(gates, top[: len(b)], digits, b)
        remains = gates.not_(logic.is_zero(gates, rest))
        beyond = [gates.not_(logic.is_zero(gates, self.wires))] * (type_.width + 1)
        wires = logic.mux(gates, within, logic.resize([remains, *quotient], len(beyond)), beyond)
        size = Exact.read(wires, fraction=fraction + 1).nearest(fraction - 1)
        return size.negated_if(gates.xor(self.sign, divisor.sign)).fit(type_)

    def shifted(self, exponent: int) -> "Exact":
        """Multiplies by `2**exponent`."""
        padded = self.floor(max(self.fraction, exponent))
        return replace(padded, fraction=padded.fraction - exponent)


PLUS = Exact([ONE], 1, 1)
MINUS = Exact([ONE], -1, -1)


def total(products: Iterable[tuple[Exact, Exact]]) -> Exact:
    """The sum of the products of the pairs."""
    pairs = list(products)
    fraction = max(a.fraction + b.fraction for a, b in pairs)
    pairs = [(a.floor(fraction - b.fraction), b) for a, b in pairs]
    corners = [[x * y for x in (a.low, a.high) for y in (b.low, b.high)] for a, b in pairs]
    low, high = sum(map(min, corners)), sum(map(max, corners))
    terms = (term for a, b in pairs for term in _partial_products(a, b))
    return Exact(logic.add_terms(current(), terms, width_for(low, high)), low, high, fraction)


def _partial_products(a: Exact, b: Exact) -> Iterator[logic.Term]:
    and_, left, right = current().and_, _terms(a), _terms(b)
    square = left == right
    for row, (x, i, x_negative) in enumerate(left):
        # A square has each product of two different bits twice, so one is made and doubled.
        for y, j, y_negative in right[row:] if square else right:
            yield and_(x, y), i + j + (square and i != j), x_negative != y_negative


def _terms(number: Exact) -> list[logic.Term]:
    if number.low != number.high:
        top = len(number.wires) - 1 if number.low < 0 else None
        return [(wire, k, k == top) for k, wire in enumerate(number.wires) if wire]
    # In non-adjacent form, with digits of -1 as well as 1, only a third of them are not zero.
    terms, rest = [], number.low
    for k in range(len(number.wires) + 1):
        if rest & 1:
            terms.append((ONE, k, bool(rest & 2)))
            rest += 1 if rest & 2 else -1
        rest >>= 1
    return terms
