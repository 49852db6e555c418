"""The values that a program computes with. Each operation on one adds gates to the circuit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

from partialgc.language import operators, parts
from partialgc.language.logic import Wires
from partialgc.language.parts import Changes, Part
from partialgc.language.trace import mistake
from partialgc.language.values import Fit, Span, Value, checked_type, convert, wires_of
from protocol.types import Array, Record, Type

_Operator = Callable[["Secret", Any], "Secret"]


def _both_ways(
    operation: Callable[[str, Any, Any], operators.Result], symbol: str
) -> tuple[_Operator, _Operator]:
    return (
        lambda self, other: Secret(*operation(symbol, self, other)),
        lambda self, other: Secret(*operation(symbol, other, self)),
    )


@dataclass
class _Home:
    """Where an array or record was read from, and the wires that lay there."""

    whole: "Secret"
    part: Part
    seen: Wires


class Secret(Value):
    """A value of `.type` that nobody sees, the program included, unless it is made an output."""

    __slots__ = ("_home",)
    # NumPy's numbers then leave their operators to ours.
    __array_ufunc__ = None

    def __init__(self, type: Type, wires: Wires, span: Span | None = None) -> None:
        super().__init__(type, wires, span)
        self._home: _Home | None = None

    def cast(self, type: Type) -> "Secret":
        """Numbers are extended or cut; other types of equal width keep their bits."""
        return Secret(type, convert(self, checked_type(type), Fit.CAST))

    def copy(self) -> "Secret":
        """The same value, tied to no array or record that it was read from."""
        return Secret(self.type, list(wires_of(self)), self._span)

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> "Secret":
        return self.copy()

    def __repr__(self) -> str:
        return f"<secret {self.type}>"

    if not TYPE_CHECKING:  # or a type checker would take any attribute

        def __getattr__(self, name: str) -> NoReturn:
            if name != "type" and isinstance(self.type, Record) and name in self.type.fields:
                raise mistake(f"a record's fields are read as a dict's are: x[{name!r}]")
            raise AttributeError(f"a secret has no attribute {name!r}")

    # Arithmetic

    __add__, __radd__ = _both_ways(operators.arithmetic, "+")
    __sub__, __rsub__ = _both_ways(operators.arithmetic, "-")
    __mul__, __rmul__ = _both_ways(operators.arithmetic, "*")
    __and__, __rand__ = _both_ways(operators.bitwise, "&")
    __or__, __ror__ = _both_ways(operators.bitwise, "|")
    __xor__, __rxor__ = _both_ways(operators.bitwise, "^")
    __lshift__, __rlshift__ = _both_ways(operators.shift, "<<")
    __rshift__, __rrshift__ = _both_ways(operators.shift, ">>")

    def __divmod__(self, other: Any) -> tuple["Secret", "Secret"]:
        return _divide(self, other)

    def __rdivmod__(self, other: Any) -> tuple["Secret", "Secret"]:
        return _divide(other, self)

    def __floordiv__(self, other: Any) -> "Secret":
        return _divide(self, other)[0]

    def __rfloordiv__(self, other: Any) -> "Secret":
        return _divide(other, self)[0]

    def __mod__(self, other: Any) -> "Secret":
        return _divide(self, other)[1]

    def __rmod__(self, other: Any) -> "Secret":
        return _divide(other, self)[1]

    def __pow__(self, exponent: int) -> "Secret":
        return Secret(*operators.power(self, exponent))

    def __rpow__(self, base: Any) -> NoReturn:
        raise mistake(
            "an exponent must be a plain whole number; for 2 ** x, shift: cast(1, type) << x"
        )

    def __neg__(self) -> "Secret":
        return Secret(*operators.arithmetic("-", 0, self))

    def __pos__(self) -> "Secret":
        return Secret(*operators.arithmetic("+", 0, self))

    def __abs__(self) -> "Secret":
        return Secret(*operators.absolute(self))

    def __invert__(self) -> "Secret":
        return Secret(*operators.invert(self))

    # Comparisons

    def __eq__(self, other: Any) -> "Secret":  # type: ignore[override]
        return Secret(*operators.equal(self, other))

    def __ne__(self, other: Any) -> "Secret":  # type: ignore[override]
        return ~Secret(*operators.equal(self, other))

    def __lt__(self, other: Any) -> "Secret":
        return Secret(*operators.less(self, other))

    def __gt__(self, other: Any) -> "Secret":
        return Secret(*operators.less(other, self))

    def __le__(self, other: Any) -> "Secret":
        return ~Secret(*operators.less(other, self))

    def __ge__(self, other: Any) -> "Secret":
        return ~Secret(*operators.less(self, other))

    # Bits, bytes, items and fields

    def __len__(self) -> int:
        return parts.length(self.type)

    def __iter__(self) -> Iterator[Any]:
        if isinstance(self.type, Record):
            return iter(self.type.fields)
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> "Secret":
        whole, part = wires_of(self), parts.locate(self.type, key)
        item = Secret(part.type, part.read(whole))
        # As with lists: table[i][j] = x changes the table, and a slice is a copy.
        if isinstance(part.type, Array | Record) and not isinstance(key, slice):
            item._home = _Home(self, part, part.reach(whole))
        return item

    def __setitem__(self, key: Any, value: Any) -> None:
        if not isinstance(self.type, Array | Record):
            raise mistake(f"a {self.type} cannot be changed in place; build one with concat()")
        part = parts.locate(self.type, key)
        wires = convert(value, part.type, Fit.EXACT, "the value assigned")
        self._change(part.write(wires_of(self), dict(enumerate(wires))))

    def _change(self, changes: Changes) -> None:
        if home := self._home:
            whole = wires_of(home.whole)
            if home.part.reach(whole) != home.seen:
                raise mistake(
                    "the array or record that this was read from has changed since;"
                    " read it again, or change a .copy() of it"
                )
            home.whole._change(home.part.write(whole, changes))
            home.seen = home.part.reach(whole)
        for position, wire in changes.items():
            self._wires[position] = wire

    # What Python would need the value for

    def __bool__(self) -> NoReturn:
        raise mistake(
            "a secret cannot steer Python's if, while, and, or, not, in, max() or sorted();"
            " use select(condition, a, b), the operators & | ~, or maximum(), minimum() and sort()"
        )

    def __index__(self) -> NoReturn:
        raise mistake(
            "a secret cannot be a Python number, as range() or a list's index needs; loop to a"
            " public bound and use select(condition, a, b), or index cast(items, Array(type, n))"
        )

    def __hash__(self) -> NoReturn:
        raise mistake("a secret cannot be a key of a dict or set; use an Array, or select()")

    def __truediv__(self, other: Any) -> NoReturn:
        raise mistake("there are no fractions; use // or scale the numbers")

    __rtruediv__ = __truediv__


def _divide(left: Any, right: Any) -> tuple[Secret, Secret]:
    quotient, rest = operators.divide(left, right)
    return Secret(*quotient), Secret(*rest)
