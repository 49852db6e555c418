"""Warns of integers that probably wrap. `docs/authors/mistakes.md` gives the rules.

Any sum of two inputs *can* wrap, so that alone is no cause. The range of each result is noted
under its wires, where it is found again after a cast, a save, or a stay in an array.
No gate is made here.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import NamedTuple

from partialgc.language.gates.exact import Exact
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import Span, fraction_of, is_signed, limits
from partialgc.language.trace import Line, authors_frame, authors_line, notes, warn
from partialgc_protocol.circuits.builder import ONE, ZERO
from partialgc_protocol.circuits.types import Bit, Int, Integer, Type, UInt

SNUG = 32
"""A type of fewer bits was cut to the size of its values, and has no room to spare."""
_AMPLE = 64
"""A type of so many bits has room for any total of real quantities."""
FAR_BITS = 4096
"""A range that outgrows its type by more bits is not followed further."""
_CAST_FIRST = "cast first, as in x.cast({})"
_OF_BITS = {
    "+": "a Bit plus a Bit is a Bit, so this counts in one bit; count with partialgc's sum(bits),"
    " or start from a wider type, as in n = cast(0, UInt(16))",
    "-": "a Bit cannot fall below zero; cast first, as in x.cast(Int(2))",
}

IF_MEANT = "If it is meant, put it under `with wrapping():`"

_meant: ContextVar[bool] = ContextVar("wrapping", default=False)


@contextmanager
def wrapping() -> Iterator[None]:
    """Says that overflows inside are meant: they give no warning, and decline no run."""
    token = _meant.set(True)
    try:
        yield
    finally:
        _meant.reset(token)


def is_meant() -> bool:
    return _meant.get()


class _Doubt(NamedTuple):
    """A result that may have wrapped. What is done with it next shows whether that matters."""

    line: Line
    problem: str
    type: Type
    likely: bool


class _Difference(NamedTuple):
    line: Line
    minuend: int
    """Its `key`."""
    is_worked_out: bool
    """The minuend is, as in a variance, so the author may know that it is the greater."""

    @property
    def is_guarded(self) -> bool:
        return self.is_worked_out or self.minuend in notes(_Compared)


@dataclass(frozen=True)
class Range:
    """What Python's answer could be."""

    low: int
    high: int
    unknowns: int = 0
    """How many of its terms are known only by their type, which has `width` bits."""
    width: int = 0
    steps: frozenset[tuple[int, int]] = frozenset()
    """The places in the author's code that made it. One that comes again is in a loop."""
    doubt: _Doubt | None = None
    subtracted: _Difference | None = None
    """Where it may have fallen below zero."""


class _Ranges(dict[int, Range]):
    """By `key`."""


class _Compared(set[int]):
    """By `key`. What is subtracted from one of these is taken to be guarded."""


class Cramped(dict[Line, tuple[str, str, Type, Span]]):
    """What `rooms` warns of: a problem, advice with a place for a type, a type and a range."""


def ends(symbol: str, a: tuple[int, int], b: tuple[int, int]) -> tuple[int, int]:
    """The least and greatest result of `+`, `-` or `*`, from those of the operands."""
    if symbol == "*":
        corners = [x * y for x in a for y in b]
        return min(corners), max(corners)
    return (a[0] + b[0], a[1] + b[1]) if symbol == "+" else (a[0] - b[1], a[1] - b[0])


# What the operators make


def arithmetic(symbol: str, type_: Type, left: Wires, right: Wires, result: Wires) -> None:
    if _meant.get():
        return _forget(type_, result)
    a, b = _range(type_, left), _range(type_, right)
    # Python's sum() starts with 0 + x, which changes nothing but is the first step of its loop.
    if result in (left, right) and not (symbol != "*" and a.low == a.high == 0):
        return None
    low, high = ends(symbol, (a.low, a.high), (b.low, b.high))
    steps, step = a.steps | b.steps, _authors_step()
    made = Range(
        low, high, a.unknowns + b.unknowns, type_.width, steps | {step}, a.doubt or b.doubt
    )
    if symbol == "*":
        made = replace(made, low=max(low, 0)) if left == right else made
        return _product(type_, result, made, step in steps, (a, b))
    if isinstance(type_, Bit) and not _fits(made, type_):
        return warn_unless_meant(_OF_BITS[symbol])
    if isinstance(type_, UInt) and low < 0:
        if high <= 0:
            return _warn_of_room(f"{type_} cannot fall below zero", type_, made)
        # Most differences are guarded, so only what asks for the sign is warned of.
        difference = _Difference(authors_line(), key(type_, left), bool(a.steps))
        made = replace(made, low=0, subtracted=difference)
    return _judge("sum" if symbol == "+" else "difference", type_, result, made, step in steps)


def power(type_: Type, base: Wires, exponent: int, result: Wires) -> None:
    a = _range(type_, base)
    if not _meant.get() and exponent > 1 and max(-a.low, a.high) > 1:
        # A greater exponent overflows just the same, and would take long to work out.
        enough = (type_.width + FAR_BITS) // (max(-a.low, a.high).bit_length() - 1) + 1
        exponent = min(exponent, 2 * enough + exponent % 2)
        corners = a.low**exponent, a.high**exponent, 0
        _product(type_, result, replace(a, low=min(corners), high=max(corners)), False, (a, a))


def total(type_: Type, rows: Sequence[Wires], result: Wires, named: bool) -> None:
    """`sum()`. To name the items' own type is to accept that the total wraps in it."""
    if _meant.get():
        return _forget(type_, result)
    terms = [_range(type_, row) for row in rows]
    low, high = sum(it.low for it in terms), sum(it.high for it in terms)
    doubt = next((it.doubt for it in terms if it.doubt), None)
    made = Range(low, high, sum(it.unknowns for it in terms), type_.width, doubt=doubt)
    if named and made.unknowns:
        return None
    if _outgrows(made, type_) and type_.width < _AMPLE:
        # A wider total does not mend terms that fell below zero, so their advice comes first.
        for row in rows:
            signed(type_, row, unless_guarded=True)
        problem = f"this sum can wrap in {type_}"
        if doubt:
            return _warn_of_room(problem, type_, made)
        return warn_of_room(problem, "write sum(items, {})", type_, (low, high))
    return _judge("sum", type_, result, made, False)


def counted(count: int, type_: Type) -> None:
    """A count of so many bits is cut to `type_`."""
    if isinstance(type_, Bit | Integer) and count > limits(type_)[1]:
        warn_unless_meant(
            f"{type_} cannot count {count:,} bits; write sum(bits), which picks a type that can"
        )


def shifted_by_secret(number: int, type_: Type) -> None:
    if number and type_.width < SNUG:
        room = UInt(max(number.bit_length() + min(limits(type_)[1], 1 << 16), _AMPLE))
        warn_unless_meant(
            f"a plain number takes the type of the amount, {type_}, and is shifted out of it;"
            f" give it its own, as in cast({number}, {room}) << x"
        )


def shifted(type_: Type, wires: Wires, amount: int) -> None:
    """`<<` may be meant to drop bits, but not all of them."""
    if amount >= type_.width and any(wires):
        room = (Int if isinstance(type_, Int) else UInt)(type_.width + min(amount, 1 << 16))
        warn_unless_meant(
            f"this shifts every bit out of {type_}; cast first, as in x.cast({room}) << {amount}"
        )


def divided(type_: Type, left: Wires, right: Wires, quotient: Wires, rest: Wires) -> None:
    a, b = _range(type_, left), _range(type_, right)
    if b.low == b.high == 0:
        warn_unless_meant("this divides by zero, which gives all ones; use another divisor")
    elif b.low == b.high > 1 and _fits(a, type_):
        bounded(type_, quotient, a.low // b.low, a.high // b.low)
        if rest != left and b.low.bit_count() > 1:
            bounded(type_, rest, 0, b.low - 1)


def chosen(type_: Type, left: Wires, right: Wires, result: Wires) -> None:
    """`select()`, so that `n = select(c, n + 1, n)` is followed too."""
    if isinstance(type_, Integer) and result not in (left, right):
        a, b = _range(type_, left), _range(type_, right)
        low, high, unknowns = min(a.low, b.low), max(a.high, b.high), max(a.unknowns, b.unknowns)
        made = Range(low, high, unknowns, type_.width, a.steps | b.steps, a.doubt or b.doubt)
        _note(type_, result, made)
        # What is held to a plain bound, as by minimum(x, 1000), counts as compared too.
        if all(max(it) <= ONE or was_compared(type_, it) for it in (left, right)) and any(
            any(it) and max(it) <= ONE for it in (left, right)
        ):
            notes(_Compared).add(key(type_, result))


def bounded(type_: Type, wires: Wires, low: int, high: int) -> None:
    _note(type_, wires, Range(low, high, 0, type_.width))


def span(type_: Type, wires: Wires) -> tuple[int, int]:
    """What the value probably lies within."""
    it, (low, high) = _range(type_, wires), limits(type_)
    return (it.low, it.high) if _fits(it, type_) else (low, high)


# What shows that the author expected Python's answer


def used(type_: Type, wires: Wires, how: str, surely: bool = False) -> None:
    """The value is `how`: divided, widened and so on. `surely` leaves no doubt of the intent."""
    if (found := _noted(type_, wires)) and (doubt := found.doubt) and (doubt.likely or surely):
        problem = f"{doubt.problem} before it is {how}"
        warn_of_room(problem, _CAST_FIRST, doubt.type, (found.low, found.high), doubt.line)


def scaled_down(type_: Type, wires: Wires, how: str) -> None:
    """A value that is divided was larger on the way than the author's type was chosen for."""
    used(type_, wires, how, surely=type_.width < _AMPLE)


def taken_exactly(type_: Type, wires: Wires, how: str) -> None:
    """The value enters arithmetic that does not wrap, so a wrap in it is never undone."""
    used(type_, wires, how)
    signed(type_, wires, unless_guarded=True)


def signed(type_: Type, wires: Wires, unless_guarded: bool = False) -> None:
    """The value's sign is asked for. `unless_guarded` is for a use that makes sense without one."""
    difference = (found := _noted(type_, wires)) and found.subtracted
    if difference and not (unless_guarded and difference.is_guarded):
        warn_of_room(
            f"this difference is a {type_}, so it wraps where it would fall below zero",
            "compare the two sides, or cast both first, as in x.cast({})",
            type_,
            (-1, 0),
            difference.line,
        )


def ordered(type_: Type, left: Wires, right: Wires) -> None:
    """`left < right`. Against a plain bound, as in `minimum(x + y, 255)`, a wrap goes unseen."""
    if not any(right):
        signed(type_, left)
    if not any(left):
        signed(type_, right, unless_guarded=True)
    for value, bound in (left, right), (right, left):
        if max(bound) <= ONE:
            used(type_, value, "compared")


def compared(type_: Type, wires: Wires) -> None:
    """An author who compares a running value is taken to keep it in range."""
    if isinstance(type_, Integer):
        notes(_Compared).add(key(type_, wires))
    if (found := _noted(type_, wires)) and found.steps and found.width == type_.width:
        _note(type_, wires, replace(_clipped(found, type_), subtracted=found.subtracted))


def was_compared(type_: Type, wires: Wires) -> bool:
    return key(type_, wires) in notes(_Compared)


# The rules


def _product(
    type_: Type, result: Wires, made: Range, looped: bool, factors: tuple[Range, Range]
) -> None:
    """Beside a narrower secret, as in `UInt(8) * UInt(16)`, the wider type is taken as room."""
    secrets = [it for it in factors if it.high - it.low > 1]
    is_far_out = max(-made.low, made.high) > 8 * (limits(type_)[1] + 1)
    is_cramped = type_.width < SNUG and all(it.unknowns for it in secrets)
    if is_far_out and (is_cramped or (looped and len(secrets) == 2)):
        _warn_of_room(f"this product can wrap in {type_}", type_, made)
    else:
        _judge("product", type_, result, made, looped, len(secrets) == 2)


def _judge(
    name: str, type_: Type, result: Wires, made: Range, looped: bool, of_secrets: bool = False
) -> None:
    if _fits(made, type_):
        return _note(type_, result, made)
    problem = f"this {name} can wrap in {type_}"
    if type_.width < _AMPLE and (looped or not made.unknowns) and _outgrows(made, type_):
        return _warn_of_room(problem, type_, made)
    # A small step, as in x + 1, wraps only at the very end of the type.
    if not made.doubt and not _fits(made, type_, margin=1 << max(type_.width - 4, 0)):
        likely = of_secrets or type_.width < SNUG
        made = replace(made, doubt=_Doubt(authors_line(), problem, type_, likely))
    far = 1 << type_.width + FAR_BITS  # or a long loop's range would grow without end
    return _note(type_, result, replace(made, low=max(made.low, -far), high=min(made.high, far)))


def _outgrows(made: Range, type_: Type) -> bool:
    """One unknown term, such as a saved total, is taken to leave room for the others."""
    return not _fits(made, type_, margin=limits(type_)[1] + 1 if made.unknowns == 1 else 0)


def _fits(made: Range, type_: Type, margin: int = 0) -> bool:
    low, high = limits(type_)
    return low - margin * bool(low) <= made.low and made.high <= high + margin


def _authors_step() -> tuple[int, int]:
    frame = authors_frame()
    return (id(frame.f_code), frame.f_lasti) if frame else (0, 0)


def _warn_of_room(problem: str, type_: Type, made: Range) -> None:
    is_chain = made.doubt or len(made.steps) > 1
    advice = "cast its first terms, as in x.cast({})" if is_chain else _CAST_FIRST
    warn_of_room(problem, advice, type_, (made.low, made.high))


def warn_of_room(
    problem: str, advice: str, type_: Type, span: Span, line: Line | None = None
) -> None:
    if not _meant.get():
        notes(Cramped).setdefault(line or authors_line(), (problem, advice, type_, span))


def warn_unless_meant(problem: str, line: Line | None = None) -> None:
    if not _meant.get():
        warn(f"{problem}. {IF_MEANT}", line, kind="wrap")


# The notes


def _range(type_: Type, wires: Wires) -> Range:
    found = _noted(type_, wires)
    if found and found.width == type_.width:
        return found
    number = Exact.read(wires, isinstance(type_, Int))
    if found and number.low <= found.low and found.high <= number.high:
        return Range(found.low, found.high, 0, type_.width)
    fills = wires[-1] > ONE and len(number.wires) == len(wires) and not isinstance(type_, Bit)
    return Range(number.low, number.high, int(fills), type_.width)


def _clipped(it: Range, type_: Type) -> Range:
    low, high = limits(type_)
    unknowns = int(bool(it.unknowns) or it.high >= high)
    return Range(max(it.low, low), min(it.high, high), unknowns, type_.width)


def key(type_: Type, wires: Sequence[int]) -> int:
    """The same after a cast that extends the value."""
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
