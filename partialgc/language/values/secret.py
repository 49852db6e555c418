"""The values that a program computes with. Each operation on one adds gates to the circuit."""

import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np

from partialgc.language.checks import foreign_errors, texts
from partialgc.language.checks.unsaved import Loaded, Picked
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import NUMERIC, ends_of, fixed_for, is_integer
from partialgc.language.trace import current, mistake
from partialgc.language.values import fixed, linear, modular, operators, parts
from partialgc.language.values.conversion import Fit, checked_type, convert
from partialgc.language.values.plain import is_real
from partialgc.language.values.typed import Result, Value, check_program, wires_of
from partialgc.language.values.views import View
from partialgc_protocol.circuits.types import Array, Record, Text, Type

T = TypeVar("T")
_Operator = Callable[["Secret", Any], "Secret"]
_DICT_METHODS = {"keys", "values", "items"}

numpy_handlers: dict[str, Callable[..., Any]] = {}
"""NumPy's functions on secrets are built on this module, so the package registers them here."""


def _unary(operation: Callable[..., Result], *first: Any) -> Callable[["Secret"], "Secret"]:
    return lambda self: Secret(*operation(*first, self))


def _both_ways(operation: Callable[..., Result], *first: Any) -> tuple[_Operator, _Operator]:
    """An operator and its reflection. `operation` takes `first`, and then the two operands."""
    return (
        lambda self, other: Secret(*operation(*first, self, other)),
        lambda self, other: Secret(*operation(*first, other, self)),
    )


def _arithmetic(symbol: str, ufunc: Callable[..., Any]) -> tuple[_Operator, _Operator]:
    """An operator and its reflection. With a NumPy array on either side, it goes item by item."""
    forward, reflected = _both_ways(operators.arithmetic, symbol)
    return lambda a, b: (ufunc if isinstance(b, np.ndarray) else forward)(a, b), reflected


def _comparison(ufunc: Callable[..., Any], whole: _Operator) -> _Operator:
    """An array and one number are compared item by item."""

    def compare(self: "Secret", other: Any) -> "Secret":
        by_item = _is_scalar(other) if _is_array(self) else _is_scalar(self) and _is_array(other)
        result: Secret = (ufunc if by_item else whole)(self, other)
        return result

    return compare


def _is_array(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return bool(value.ndim)
    return isinstance(value, Value) and isinstance(value.type, Array)


def _is_scalar(value: Any) -> bool:
    return isinstance(value.type, NUMERIC) if isinstance(value, Value) else is_real(value)


def _equal(left: "Secret", right: Any) -> "Secret":
    if not _is_array(left):
        return Secret(*operators.equal(left, right))
    if isinstance(right, np.ndarray):
        foreign_errors.warn_of_one_bit()
    return WholeComparison(*operators.equal(left, right))


def _unequal(left: "Secret", right: Any) -> "Secret":
    equal = _equal(left, right)
    return type(equal)(*operators.invert(equal))


def _in_place(operation: _Operator) -> _Operator:
    """Notes that `x += 1` changes a loaded `x`, which then ought to be saved."""

    def change(self: "Secret", other: Any) -> "Secret":
        result = operation(self, other)
        if self._loaded and isinstance(result, Secret):
            result._loaded = self._loaded
            self._loaded.change()
        return result

    return change


class Secret(Value):
    """A value of `.type` that nobody sees, the program included, unless it is made an output."""

    __slots__ = ("_loaded", "_view")

    def __init__(self, type: Type, wires: Wires, span: tuple[int, int] | None = None) -> None:
        super().__init__(type, wires, span)
        self._loaded: Loaded | None = None
        self._view: View | None = None

    def cast(self, type: Type) -> "Secret":
        """Numbers are extended or cut; other types of equal width keep their bits."""
        return Secret(type, convert(self, checked_type(type), Fit.CAST))

    @property
    def length(self) -> "Secret":
        """How many bytes a `Text` holds."""
        if not isinstance(self.type, Text):
            raise foreign_errors.no_attribute(self.type, "length")
        return Secret(*parts.text_length(self.type, wires_of(self)))

    def copy(self) -> "Secret":
        """The same value, tied to no array or record that it was read from."""
        return Secret(self.type, list(wires_of(self)), self._span)

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> "Secret":
        return self.copy()

    def __repr__(self) -> str:
        return texts.as_repr(self.type)

    def __str__(self) -> str:
        return texts.as_str(self.type)

    def __format__(self, spec: str) -> str:
        if spec:
            raise mistake(f"a secret has no value to format; {texts.ADVICE}")
        return str(self)

    if not TYPE_CHECKING:  # A type checker would otherwise accept any attribute.

        def __getattr__(self, name: str) -> Any:
            if name == "type" or name.startswith("__"):
                raise AttributeError(name)
            if isinstance(self.type, Record) and name in _DICT_METHODS - self.type.fields.keys():
                return getattr({field: self[field] for field in self}, name)
            raise foreign_errors.no_attribute(self.type, name)

    # Arithmetic

    __add__, __radd__ = _arithmetic("+", np.add)
    __sub__, __rsub__ = _arithmetic("-", np.subtract)
    __mul__, __rmul__ = _arithmetic("*", np.multiply)
    __truediv__, __rtruediv__ = _arithmetic("/", np.divide)
    __and__, __rand__ = _both_ways(operators.bitwise, "&")
    __or__, __ror__ = _both_ways(operators.bitwise, "|")
    __xor__, __rxor__ = _both_ways(operators.bitwise, "^")
    __lshift__, __rlshift__ = _both_ways(operators.shift, "<<")
    __rshift__, __rrshift__ = _both_ways(operators.shift, ">>")
    __floordiv__, __rfloordiv__ = _both_ways(lambda a, b: operators.divide(a, b)[0])
    __mod__, __rmod__ = _both_ways(lambda a, b: operators.divide(a, b, rest_only=True)[1])
    __matmul__, __rmatmul__ = _both_ways(linear.product)

    __neg__ = _unary(operators.arithmetic, "-", 0)
    __pos__ = _unary(operators.arithmetic, "+", 0)
    __abs__ = _unary(operators.absolute)
    __invert__ = _unary(operators.invert)
    __floor__ = _unary(fixed.to_integer, "floor")
    __ceil__ = _unary(fixed.to_integer, "ceil")
    __trunc__ = _unary(fixed.to_integer, "trunc")

    __iadd__, __isub__ = _in_place(operator.add), _in_place(operator.sub)
    __imul__, __itruediv__ = _in_place(operator.mul), _in_place(operator.truediv)
    __ifloordiv__, __imod__ = _in_place(operator.floordiv), _in_place(operator.mod)
    __iand__, __ior__ = _in_place(operator.and_), _in_place(operator.or_)
    __ixor__, __ipow__ = _in_place(operator.xor), _in_place(operator.pow)
    __ilshift__, __irshift__ = _in_place(operator.lshift), _in_place(operator.rshift)

    def __divmod__(self, other: Any) -> tuple["Secret", "Secret"]:
        return _divide(self, other)

    def __rdivmod__(self, other: Any) -> tuple["Secret", "Secret"]:
        return _divide(other, self)

    def __pow__(self, exponent: Any, modulus: Any = None) -> "Secret":
        if modulus is not None:
            return Secret(*modular.power(self, exponent, modulus))
        return Secret(*operators.power(self, exponent))

    def __rpow__(self, base: Any, modulus: Any = None) -> "Secret":
        if modulus is not None:
            return Secret(*modular.power(base, self, modulus))
        raise mistake(
            "an exponent must be a plain whole number; for 2 ** x, shift: cast(1, type) << x;"
            " for a Fixed, write exp(x * math.log(base))"
        )

    def __round__(self, ndigits: int | None = None) -> "Secret":
        return Secret(*fixed.rounded(self, ndigits))

    # NumPy's functions

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return numpy_handlers["ufunc"](ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return numpy_handlers["function"](function, args, options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """Without this, NumPy would take a number for the sequence of its bits."""
        if dtype is not None and np.dtype(dtype) != object:
            raise mistake(f"a NumPy array of {dtype} cannot hold a secret; use dtype=object")
        foreign_errors.note_given_to_numpy()
        if isinstance(self.type, Array):
            return np.stack([item.__array__() for item in self])
        array = np.empty((), object)
        array[()] = self
        return array

    # Comparisons

    __eq__ = _comparison(np.equal, _equal)  # type: ignore[assignment]
    __ne__ = _comparison(np.not_equal, _unequal)  # type: ignore[assignment]
    __lt__ = _comparison(np.less, lambda a, b: Secret(*operators.less(a, b)))
    __gt__ = _comparison(np.greater, lambda a, b: Secret(*operators.less(b, a)))
    __le__ = _comparison(np.less_equal, lambda a, b: ~Secret(*operators.less(b, a)))
    __ge__ = _comparison(np.greater_equal, lambda a, b: ~Secret(*operators.less(a, b)))

    # Bits, bytes, items and fields

    def __len__(self) -> int:
        texts.check_len(self.type, sys._getframe(1))
        return parts.length(self.type)

    def __iter__(self) -> Iterator[Any]:
        if isinstance(self.type, Record):
            return iter(self.type.fields)
        return (self[k] for k in range(parts.length(self.type)))

    def __getitem__(self, key: Any) -> "Secret":
        texts.check_index(self.type, key)
        whole, part = self._viewed(), parts.locate(self.type, key)
        # As with lists: table[i][j] = x changes the table, and a slice is a copy.
        if isinstance(part.type, Array | Record) and not isinstance(key, slice):
            return _Item(part.type, whole.item(part))
        return Secret(part.type, part.read(whole.read))

    def __setitem__(self, key: Any, value: Any) -> None:
        if not isinstance(self.type, Array | Record):
            raise mistake(f"a {self.type} cannot be changed in place; build one with concat()")
        whole, part = self._viewed(), parts.locate(self.type, key)
        wires = convert(value, part.type, Fit.EXACT, "the value assigned")
        if whole.picked:
            wires = whole.picked.write(wires)
        whole.change(part.write(whole.read, dict(enumerate(wires))))

    def _viewed(self) -> View:
        check_program(self)
        self._view = self._view or View(self.type, self._wires, self._loaded)
        return self._view

    # Conversions for which Python would need the plain value

    def __bool__(self) -> NoReturn:
        raise mistake(
            "a secret cannot steer Python's if, while, and, or, not, in, max() or sorted();"
            " use select(condition, a, b), the operators & | ~, or maximum(), minimum(), argmax()"
            " and sort()"
        )

    def __index__(self) -> NoReturn:
        raise mistake(
            "a secret cannot be a Python number, as range() or a list's index needs; loop to a"
            " public bound and use select(condition, a, b), or index cast(items, Array(type, n));"
            " for math.isqrt() use sqrt(), and for bytes() or int.from_bytes() use x.cast(type)"
        )

    def __hash__(self) -> NoReturn:
        raise mistake("a secret cannot be a key of a dict or set; use an Array, or select()")

    def __int__(self) -> NoReturn:
        raise mistake(
            "a secret cannot be a Python int; use x.cast(Int(n)), or round(x) or math.floor(x)"
        )

    def __float__(self) -> NoReturn:
        advice = "sqrt(), exp(), log(), sigmoid(), pow() or sum() from partialgc"
        if is_integer(self.type):
            advice = f"x.cast({fixed_for(*ends_of(self.type))}), and {advice}"
        raise mistake(
            f"a secret cannot be a Python float, as float() and math's functions need; use {advice}"
        )


class WholeComparison(Secret):
    """The one bit that `==` or `!=` of two arrays gives, where NumPy would give an array."""

    __slots__ = ()


class _Item(Secret):
    """An array or record that was read from another."""

    __slots__ = ()

    def __init__(self, type: Type, view: View) -> None:
        self.type, self._view, self._builder = type, view, current()
        self._span = self._loaded = None

    @property
    def _wires(self) -> Wires:  # type: ignore[override]
        return self._viewed().read(range(self.type.width))


def picked(result: T, items: Iterable[Any]) -> T:
    """Notes that `result` is a copy of some of `items`, so that a lost write to it is warned of."""
    if isinstance(result, Secret) and isinstance(result.type, Array | Record):
        # An author may mistake one picked item for the state itself, but not a sorted array.
        secrets = (it for it in items if isinstance(it, Secret) and it.type == result.type)
        is_from_state = any(it._loaded or (it._view and it._view.is_from_state) for it in secrets)
        result._view = View(result.type, result._wires, picked=Picked(is_from_state))
    return result


def _divide(left: Any, right: Any) -> tuple[Secret, Secret]:
    quotient, rest = operators.divide(left, right)
    return Secret(*quotient), Secret(*rest)
