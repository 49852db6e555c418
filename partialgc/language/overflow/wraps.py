"""Warns of integers that probably wrap. `docs/authors/mistakes.md` gives the rules.

Any sum of two inputs *can* wrap, so that alone is no reason to warn. Each result's estimated range
is stored by its wires, so that it is found again after a cast, a save, or a read from an array.
This module makes no gates.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from partialgc.language.gates.exact import Exact
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import Span, fraction_of, is_signed, limits
from partialgc.language.overflow import operations
from partialgc.language.trace import Line, authors_frame, authors_line, notes, warn
from partialgc_protocol.circuits.builder import ONE, ZERO
from partialgc_protocol.circuits.types import Bit, Int, Integer, Type, UInt

NARROW_BITS = 32
"""A type of fewer bits is assumed to be sized for its values, with no headroom."""
_WIDE_BITS = 64
"""A type of at least this many bits is assumed to hold any total of real quantities."""
MAX_EXTRA_BITS = 4096
"""A range that outgrows its type by more bits is not followed further."""
_CAST_FIRST = "cast first, as in x.cast({})"
_BIT_PROBLEMS = {
    "+": "a Bit plus a Bit is a Bit, so this counts in one bit; count with partialgc's sum(bits),"
    " or start from a wider type, as in n = cast(0, UInt(16))",
    "-": "a Bit cannot fall below zero; cast first, as in x.cast(Int(2))",
}

IF_MEANT = "If it is meant, put it under `with wrapping():`"

_wrapping: ContextVar[bool] = ContextVar("wrapping", default=False)


@contextmanager
def wrapping() -> Iterator[None]:
    """Says that overflows inside are meant: they give no warning, and decline no run."""
    token = _wrapping.set(True)
    try:
        yield
    finally:
        _wrapping.reset(token)


def is_wrapping() -> bool:
    return _wrapping.get()


class _Suspect(NamedTuple):
    """A result that may have wrapped. How the program uses it next decides whether to warn."""

    line: Line
    problem: str
    type: Type
    likely: bool


class _Difference(NamedTuple):
    line: Line
    minuend: int
    """The `key` of the value that was subtracted from."""
    is_computed: bool
    """If the minuend was computed, as in a variance, the author may know that it is the greater."""

    @property
    def is_guarded(self) -> bool:
        return self.is_computed or self.minuend in notes(_Compared)


class Range(NamedTuple):
    """The range of the answer that Python's unbounded integers would give."""

    low: int
    high: int
    unknowns: int = 0
    """How many of its terms are known only by their type, which has `width` bits."""
    width: int = 0
    origins: frozenset[tuple[int, int]] = frozenset()
    """The instructions of the author's code that computed it. One that recurs is in a loop."""
    suspect: _Suspect | None = None
    subtracted: _Difference | None = None
    """The subtraction in which it may have fallen below zero."""


class _Ranges(dict[int, Range]):
    """The estimated range of each value, by its `key`."""


class _Compared(set[int]):
    """The `key` of each value that the program compared. Subtracting from one counts as guarded."""


class PendingWarnings(dict[Line, tuple[str, str, Type, Span]]):
    """Each line's problem, advice template, type and range, for `wider_types` to warn of."""


# The ranges of the operators' results


def note_arithmetic(symbol: str, type_: Type, left: Wires, right: Wires, result: Wires) -> None:
    if _wrapping.get():
        return _forget(type_, result)
    a, b = _range(type_, left), _range(type_, right)
    # Python's sum() starts with 0 + x, which changes nothing but is the first step of its loop.
    if result in (left, right) and not (symbol != "*" and a.low == a.high == 0):
        return None
    low, high = operations.corner_span(symbol, (a.low, a.high), (b.low, b.high))
    origins, origin = a.origins | b.origins, _authors_origin()
    made = Range(
        low, high, a.unknowns + b.unknowns, type_.width, origins | {origin}, a.suspect or b.suspect
    )
    if symbol == "*":
        made = made._replace(low=max(low, 0)) if left == right else made
        return _product(type_, result, made, origin in origins, (a, b))
    if isinstance(type_, Bit) and not _fits(made, type_):
        return warn_unless_meant(_BIT_PROBLEMS[symbol])
    if isinstance(type_, UInt) and low < 0:
        if high <= 0:
            return _advise_cast(f"{type_} cannot fall below zero", type_, made)
        # Most differences are guarded, so only a use that needs the sign is warned of.
        difference = _Difference(authors_line(), key(type_, left), bool(a.origins))
        made = made._replace(low=0, subtracted=difference)
    name = "sum" if symbol == "+" else "difference"
    return _note_or_warn(name, type_, result, made, origin in origins)


def note_power(type_: Type, base: Wires, exponent: int, result: Wires) -> None:
    a = _range(type_, base)
    if not _wrapping.get() and exponent > 1 and max(-a.low, a.high) > 1:
        # A greater exponent overflows just the same, and would take long to compute.
        enough = (type_.width + MAX_EXTRA_BITS) // (max(-a.low, a.high).bit_length() - 1) + 1
        exponent = min(exponent, 2 * enough + exponent % 2)
        corners = a.low**exponent, a.high**exponent, 0
        _product(type_, result, a._replace(low=min(corners), high=max(corners)), False, (a, a))


def note_sum(type_: Type, rows: Sequence[Wires], result: Wires, named: bool) -> None:
    """An author who passes `sum()` the items' own type accepts that the total wraps in it."""
    if _wrapping.get():
        return _forget(type_, result)
    terms = [_range(type_, row) for row in rows]
    low, high = sum(it.low for it in terms), sum(it.high for it in terms)
    suspect = next((it.suspect for it in terms if it.suspect), None)
    made = Range(low, high, sum(it.unknowns for it in terms), type_.width, suspect=suspect)
    if named and made.unknowns:
        return None
    if _outgrows(made, type_) and type_.width < _WIDE_BITS:
        # A wider total does not mend terms that fell below zero, so their advice comes first.
        for row in rows:
            check_sign(type_, row, unless_guarded=True)
        problem = f"this sum can wrap in {type_}"
        if suspect:
            return _advise_cast(problem, type_, made)
        return advise_wider(problem, "write sum(items, {})", type_, (low, high))
    return _note_or_warn("sum", type_, result, made, False)


def check_count(count: int, type_: Type) -> None:
    """Warns if `type_` cannot hold a count of `count` bits."""
    if isinstance(type_, Bit | Integer) and count > limits(type_)[1]:
        warn_unless_meant(
            f"{type_} cannot count {count:,} bits; write sum(bits), which picks a type that can"
        )


def check_shift_by_secret(number: int, type_: Type) -> None:
    if number and type_.width < NARROW_BITS:
        wider = UInt(max(number.bit_length() + min(limits(type_)[1], 1 << 16), _WIDE_BITS))
        warn_unless_meant(
            f"a plain number takes the type of the amount, {type_}, and is shifted out of it;"
            f" give it its own, as in cast({number}, {wider}) << x"
        )


def check_shift(type_: Type, wires: Wires, amount: int) -> None:
    """Warns if `<<` drops every bit. To drop only some may well be meant."""
    if amount >= type_.width and any(wires):
        wider = (Int if isinstance(type_, Int) else UInt)(type_.width + min(amount, 1 << 16))
        warn_unless_meant(
            f"this shifts every bit out of {type_}; cast first, as in x.cast({wider}) << {amount}"
        )


def note_division(type_: Type, left: Wires, right: Wires, quotient: Wires, rest: Wires) -> None:
    a, b = _range(type_, left), _range(type_, right)
    if b.low == b.high == 0:
        warn_unless_meant("this divides by zero, which gives all ones; use another divisor")
    elif b.low == b.high > 1 and _fits(a, type_):
        note_bounds(type_, quotient, a.low // b.low, a.high // b.low)
        if rest != left and b.low.bit_count() > 1:
            note_bounds(type_, rest, 0, b.low - 1)


def note_select(type_: Type, left: Wires, right: Wires, result: Wires) -> None:
    """Follows ranges through `select()`, as in `n = select(c, n + 1, n)`."""
    if isinstance(type_, Integer) and result not in (left, right):
        a, b = _range(type_, left), _range(type_, right)
        low, high, unknowns = min(a.low, b.low), max(a.high, b.high), max(a.unknowns, b.unknowns)
        origins, suspect = a.origins | b.origins, a.suspect or b.suspect
        _note(type_, result, Range(low, high, unknowns, type_.width, origins, suspect))
        # A value that is clamped to a plain bound, as by minimum(x, 1000), counts as compared too.
        has_bound = any(any(it) and max(it) <= ONE for it in (left, right))
        if has_bound and all(max(it) <= ONE or was_compared(type_, it) for it in (left, right)):
            notes(_Compared).add(key(type_, result))


def note_bounds(type_: Type, wires: Wires, low: int, high: int) -> None:
    _note(type_, wires, Range(low, high, 0, type_.width))


def span(type_: Type, wires: Wires) -> tuple[int, int]:
    """The range that the value probably lies within."""
    it, (low, high) = _range(type_, wires), limits(type_)
    return (it.low, it.high) if _fits(it, type_) else (low, high)


# Uses that show that the author expected no wrap


def check_use(type_: Type, wires: Wires, how: str, surely: bool = False) -> None:
    """Warns if the value may have wrapped before it is `how`, such as "divided" or "widened".

    With `surely`, even an unlikely wrap is warned of.
    """
    found = _noted(type_, wires)
    if found and (suspect := found.suspect) and (suspect.likely or surely):
        problem = f"{suspect.problem} before it is {how}"
        advise_wider(problem, _CAST_FIRST, suspect.type, (found.low, found.high), suspect.line)


def check_scaling_down(type_: Type, wires: Wires, how: str) -> None:
    """Before a division, a value is likely larger than what its type was chosen for."""
    check_use(type_, wires, how, surely=type_.width < _WIDE_BITS)


def check_exact_use(type_: Type, wires: Wires, how: str) -> None:
    """The value enters arithmetic that does not wrap, so a wrap in it is never undone."""
    check_use(type_, wires, how)
    check_sign(type_, wires, unless_guarded=True)


def check_sign(type_: Type, wires: Wires, unless_guarded: bool = False) -> None:
    """Warns of a `UInt` difference whose sign matters. `unless_guarded` spares a guarded one."""
    difference = (found := _noted(type_, wires)) and found.subtracted
    if difference and not (unless_guarded and difference.is_guarded):
        advise_wider(
            f"this difference is a {type_}, so it wraps where it would fall below zero",
            "compare the two sides, or cast both first, as in x.cast({})",
            type_,
            (-1, 0),
            difference.line,
        )


def check_order(type_: Type, left: Wires, right: Wires) -> None:
    """Checks `left < right`. A plain bound, as in `minimum(x + y, 255)`, would hide a wrap."""
    if not any(right):
        check_sign(type_, left)
    if not any(left):
        check_sign(type_, right, unless_guarded=True)
    for value, bound in (left, right), (right, left):
        if max(bound) <= ONE:
            check_use(type_, value, "compared")


def note_compared(type_: Type, wires: Wires) -> None:
    """An author who compares a running value is taken to keep it in range."""
    if isinstance(type_, Integer):
        notes(_Compared).add(key(type_, wires))
    if (found := _noted(type_, wires)) and found.origins and found.width == type_.width:
        low, high = limits(type_)
        unknowns = int(bool(found.unknowns) or found.high >= high)
        clipped = Range(max(found.low, low), min(found.high, high), unknowns, type_.width)
        _note(type_, wires, clipped._replace(subtracted=found.subtracted))


def was_compared(type_: Type, wires: Wires) -> bool:
    return key(type_, wires) in notes(_Compared)


# The rules


def _product(
    type_: Type, result: Wires, made: Range, looped: bool, factors: tuple[Range, Range]
) -> None:
    """With a narrower factor, as in `UInt(8) * UInt(16)`, the wider type is assumed to suffice."""
    secrets = [it for it in factors if it.high - it.low > 1]
    is_far_outside = max(-made.low, made.high) > 8 * (limits(type_)[1] + 1)
    is_narrow = type_.width < NARROW_BITS and all(it.unknowns for it in secrets)
    if is_far_outside and (is_narrow or (looped and len(secrets) == 2)):
        _advise_cast(f"this product can wrap in {type_}", type_, made)
    else:
        _note_or_warn("product", type_, result, made, looped, len(secrets) == 2)


def _note_or_warn(
    name: str, type_: Type, result: Wires, made: Range, looped: bool, of_secrets: bool = False
) -> None:
    if _fits(made, type_):
        return _note(type_, result, made)
    problem = f"this {name} can wrap in {type_}"
    if type_.width < _WIDE_BITS and (looped or not made.unknowns) and _outgrows(made, type_):
        return _advise_cast(problem, type_, made)
    # A small step, as in x + 1, wraps only at the very end of the type.
    if not made.suspect and not _fits(made, type_, margin=1 << max(type_.width - 4, 0)):
        likely = of_secrets or type_.width < NARROW_BITS
        made = made._replace(suspect=_Suspect(authors_line(), problem, type_, likely))
    cap = 1 << type_.width + MAX_EXTRA_BITS  # A long loop's range would grow without end.
    return _note(type_, result, made._replace(low=max(made.low, -cap), high=min(made.high, cap)))


def _outgrows(made: Range, type_: Type) -> bool:
    """Whether the range exceeds the type. One unknown term, such as a saved total, is excused."""
    return not _fits(made, type_, margin=limits(type_)[1] + 1 if made.unknowns == 1 else 0)


def _fits(made: Range, type_: Type, margin: int = 0) -> bool:
    low, high = limits(type_)
    return low - margin * bool(low) <= made.low and made.high <= high + margin


def _authors_origin() -> tuple[int, int]:
    frame = authors_frame()
    return (id(frame.f_code), frame.f_lasti) if frame else (0, 0)


def _advise_cast(problem: str, type_: Type, made: Range) -> None:
    is_chain = made.suspect or len(made.origins) > 1
    advice = "cast its first terms, as in x.cast({})" if is_chain else _CAST_FIRST
    advise_wider(problem, advice, type_, (made.low, made.high))


def advise_wider(
    problem: str, advice: str, type_: Type, span: Span, line: Line | None = None
) -> None:
    if not _wrapping.get():
        notes(PendingWarnings).setdefault(line or authors_line(), (problem, advice, type_, span))


def warn_unless_meant(problem: str, line: Line | None = None) -> None:
    if not _wrapping.get():
        warn(f"{problem}. {IF_MEANT}", line, kind="wrap")


# The stored ranges


def _range(type_: Type, wires: Wires) -> Range:
    found = _noted(type_, wires)
    if found and found.width == type_.width:
        return found
    number = Exact.read(wires, isinstance(type_, Int))
    if found and number.low <= found.low and found.high <= number.high:
        return Range(found.low, found.high, 0, type_.width)
    fills = wires[-1] > ONE and len(number.wires) == len(wires) and not isinstance(type_, Bit)
    return Range(number.low, number.high, int(fills), type_.width)


def key(type_: Type, wires: Sequence[int]) -> int:
    """Identifies a value by its wires. A widening cast leaves the key the same."""
    width, fill = len(wires), wires[-1] if is_signed(type_) else ZERO
    while width and wires[width - 1] == fill:
        width -= 1
    return hash((*wires[:width], fill))


def scaled_key(type_: Type, wires: Sequence[int]) -> tuple[int, int]:
    """As `key`, but it tells apart `Fixed` types that read the same wires at different scales."""
    return fraction_of(type_), key(type_, wires)


def _noted(type_: Type, wires: Wires) -> Range | None:
    ranges = notes(_Ranges)
    return ranges.get(key(type_, wires)) if ranges and isinstance(type_, Integer) else None


def _note(type_: Type, wires: Wires, it: Range) -> None:
    if max(wires) > ONE and isinstance(type_, Integer):
        notes(_Ranges)[key(type_, wires)] = it


def _forget(type_: Type, wires: Wires) -> None:
    if (found := _noted(type_, wires)) and not _fits(found, type_):
        del notes(_Ranges)[key(type_, wires)]
