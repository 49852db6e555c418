"""What NumPy's functions do when they are given a secret.

A secret array is unpacked into a NumPy array of secrets, so that NumPy does the broadcasting and
the axes. The result is packed into a secret again.
"""

import inspect
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partialgc.language.checks import foreign_errors
from partialgc.language.library import averages, maths, ordering
from partialgc.language.library.functions import cast, popcount, select
from partialgc.language.overflow.wider_types import note_array
from partialgc.language.trace import CompileError, mistake
from partialgc.language.values import fixed, linear
from partialgc.language.values.conversion import common_type
from partialgc.language.values.secret import Secret, WholeComparison
from partialgc.language.values.typed import BIT, Value, wires_of
from partialgc_protocol.circuits.types import Array, Bytes

Function = Callable[..., Any]

_ONE_BIT = (
    "this is one Bit, as == of two arrays gives, and NumPy expects an array here;"
    " np.equal(a, b) compares item by item"
)


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    """Handles `Secret.__array_ufunc__`, which NumPy's operators call too, as in `array * x`."""
    name = ufunc.__name__
    if method != "__call__":
        raise _unknown(f"{name}.{method}")
    if "out" in options:
        raise mistake("a NumPy array cannot take a secret in place; for a += x, write a = a + x")
    if options:
        raise _unknown_option(name, next(iter(options)))
    if name == "matmul":
        return maths.dot(*inputs)
    if name == "divmod":
        return _each(operator.floordiv, *inputs), _each(operator.mod, *inputs)
    if name not in _ITEM_BY_ITEM:
        raise _unknown(name)
    if _stands_for_a_list(name, *inputs):
        if isinstance(inputs[1].type, Array):
            foreign_errors.warn_of_one_bit()
        return _ITEM_BY_ITEM[name](inputs[0].tolist(), inputs[1])
    return _each(_ITEM_BY_ITEM[name], *inputs)


def call_function(function: Function, args: Any, options: dict[str, Any]) -> Any:
    name = f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
    if name in _REARRANGING:
        return _by_numpy(name, function, args, options)
    if name not in _FUNCTIONS:
        raise _unknown(name)
    ours = _FUNCTIONS[name]
    try:
        inspect.signature(ours).bind(*args, **options)
    except TypeError:
        known = inspect.signature(ours).parameters
        raise _unknown_option(name, next((k for k in options if k not in known), None)) from None
    return ours(*args, **options)


def _unknown(name: str) -> CompileError:
    advice = _ADVICE.get(name, "loop over the items, with select(), sum(), dot() or sort()")
    return mistake(f"np.{name}() does not take secrets; {advice}")


def _unknown_option(name: str, option: str | None) -> CompileError:
    problem = f"takes no {option}=" if option else "takes other arguments"
    return mistake(f"np.{name}() of a secret {problem}; see select(), sum(), dot() and sort()")


def _stands_for_a_list(name: str, left: Any, right: Any = None) -> bool:
    """A NumPy array acts as a list where it meets `Bytes`, or an `Array` in `==` or `!=`."""
    if not (isinstance(left, np.ndarray) and left.ndim and isinstance(right, Secret)):
        return False
    compares = name in ("equal", "not_equal")
    return isinstance(right.type, Bytes) or (compares and isinstance(right.type, Array))


def _unpacked(value: Any) -> NDArray[Any]:
    shape, items = linear.flatten(value)
    array = np.empty(len(items), object)
    for k, item in enumerate(items):
        if isinstance(item, np.generic):  # NumPy's own operators would call this module again.
            item = float(item) if isinstance(item, np.floating) else item.item()
        elif isinstance(item, Value) and not isinstance(item, Secret):
            item = Secret(item.type, wires_of(item))
        array[k] = item
    return array.reshape(shape)


def _packed(result: Any) -> Any:
    if not isinstance(result, np.ndarray):
        return result
    items = result.tolist()
    return cast(items, common_type([items])) if result.ndim else items


def _each(function: Function, *values: Any) -> Any:
    for value in values:
        if isinstance(value, Value):
            note_array(value.type)
    arrays = [_unpacked(value) for value in values]
    try:
        rows = np.broadcast(*arrays)
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise mistake(f"the shapes {shapes} do not match") from None
    return _packed(_unpacked([function(*row) for row in rows]).reshape(rows.shape))


def _along(function: Function, a: Any, axis: Any = None, **options: Any) -> Any:
    """Applies `function` to each line of items along `axis`, or to all the items."""
    array = _unpacked(a)
    if isinstance(a, Secret) and a.type == BIT:
        raise mistake(_ONE_BIT)
    if axis is None:
        return function(list(array.flat), **options)
    if not isinstance(axis, int | np.integer) or not -array.ndim <= axis < array.ndim:
        raise mistake(f"axis must be None or one of the array's {array.ndim} dimensions")
    lines = np.moveaxis(array, int(axis), -1)
    rows = lines.reshape(-1, lines.shape[-1])
    results = _unpacked([function(list(row), **options) for row in rows])
    if results.ndim == 1:
        return _packed(results.reshape(lines.shape[:-1]))
    return _packed(np.moveaxis(results.reshape(lines.shape), -1, int(axis)))


def _by_numpy(name: str, function: Function, args: Any, options: dict[str, Any]) -> Any:
    """Runs one of NumPy's functions that never looks at a value."""
    first, *rest = args or [None]
    if name in ("put", "putmask"):
        rest[1:2] = map(_unpacked, rest[1:2])
    elif name == "append":
        first, rest[:1] = _unpacked(first), map(_unpacked, rest[:1])
    else:
        first = [_unpacked(part) for part in first] if name in _JOINING else _unpacked(first)
    if any(isinstance(value, Secret) for value in (first, *rest, *options.values())):
        raise mistake(f"np.{name}() cannot take a secret there; index the array, as in a[i]")
    try:
        return _packed(function(first, *rest, **options))
    except (ValueError, IndexError, TypeError) as error:
        raise mistake(f"np.{name}(): {error}") from None


def _as_fixed(function: Function, x: Secret) -> Any:
    """Casts to a `Fixed` first, since NumPy gives a fraction for an integer too."""
    fixed.check_numbers(f"np.{function.__name__}()", [x])
    return function(x.cast(fixed.fraction_type([x])))


def _rounded(function: Function, x: Secret) -> Any:
    """Casts the result back, since NumPy's rounding keeps the type."""
    return function(x).cast(x.type)


def _truth(x: Any) -> Any:
    return x != 0


def _where(condition: Any, x: Any, y: Any) -> Any:
    if isinstance(condition, WholeComparison):
        raise mistake(f"{_ONE_BIT}, and select() chooses by one Bit")
    return _each(lambda c, a, b: select(_truth(c), a, b), condition, x, y)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for extreme, bounds in (ordering.maximum, (a_min, min)), (ordering.minimum, (a_max, max)):
        for bound in bounds:
            a = a if bound is None else _each(extreme, a, bound)
    return a


def _dot(a: Any, b: Any) -> Any:
    return maths.dot(a, b) if _unpacked(a).ndim and _unpacked(b).ndim else _each(operator.mul, a, b)


def _array_equal(a1: Any, a2: Any) -> Any:
    if _unpacked(a1).shape != _unpacked(a2).shape:
        return False
    return _along(ordering.minimum, _each(operator.eq, a1, a2))


def _argsort(items: list[Secret]) -> Any:
    pairs = ordering.sort([(item, k) for k, item in enumerate(items)])
    return _packed(_unpacked([k for _, k in pairs]))


def _over_axis(function: Function, default: int | None = None) -> Function:
    return lambda a, axis=default: _along(function, a, axis)


def _over_truths(function: Function) -> Function:
    return _over_axis(lambda items: function([_truth(item) for item in items]))


def _with_ddof(function: Function) -> Function:
    return lambda a, axis=None, *, ddof=0: _along(function, a, axis, ddof=ddof)


def _ordered(function: Function) -> Function:
    """Ignores `kind` and `stable`, since the result is always that of a stable sort."""
    return lambda a, axis=-1, kind=None, *, stable=None: _along(function, a, axis)


_ITEM_BY_ITEM: dict[str, Function] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": abs,
    "fabs": abs,
    "square": lambda x: x * x,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
    "invert": operator.invert,
    "left_shift": operator.lshift,
    "right_shift": operator.rshift,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "logical_and": lambda a, b: _truth(a) & _truth(b),
    "logical_or": lambda a, b: _truth(a) | _truth(b),
    "logical_xor": lambda a, b: _truth(a) ^ _truth(b),
    "logical_not": lambda x: x == 0,
    "minimum": ordering.minimum,
    "maximum": ordering.maximum,
    "floor": partial(_rounded, math.floor),
    "ceil": partial(_rounded, math.ceil),
    "trunc": partial(_rounded, math.trunc),
    "rint": partial(_rounded, round),
    "sqrt": partial(_as_fixed, maths.sqrt),
    "exp": maths.exp,  # No one type holds exp of an integer, so the author must pick one.
    "log": partial(_as_fixed, maths.log),
}
_FUNCTIONS: dict[str, Function] = {
    "where": _where,
    "clip": _clip,
    "dot": _dot,
    "array_equal": _array_equal,
    "round": lambda a, decimals=0: _each(round, a, decimals),
    "sum": _over_axis(averages.true_sum),
    "cumsum": _over_axis(averages.running_sums),
    "mean": _over_axis(averages.mean),
    "average": _over_axis(averages.mean),
    "median": _over_axis(averages.median),
    "var": _with_ddof(averages.variance),
    "std": _with_ddof(averages.deviation),
    "min": _over_axis(ordering.minimum),
    "max": _over_axis(ordering.maximum),
    "argmin": _over_axis(ordering.argmin),
    "argmax": _over_axis(ordering.argmax),
    "all": _over_truths(ordering.minimum),
    "any": _over_truths(ordering.maximum),
    "count_nonzero": _over_truths(popcount),
    "sort": _ordered(ordering.sort),
    "argsort": _ordered(_argsort),
}
_FUNCTIONS |= {"amin": _FUNCTIONS["min"], "amax": _FUNCTIONS["max"], "around": _FUNCTIONS["round"]}

_JOINING = {"concatenate", "stack", "hstack", "vstack"}
_REARRANGING = _JOINING | {
    *("shape", "ndim", "size", "reshape", "ravel", "transpose", "flip", "roll", "take"),
    *("diagonal", "repeat", "tile", "append", "put", "putmask"),
}
_ADVICE = {
    "tanh": "write 2 * sigmoid(2 * x) - 1",
    "log2": "write log(x) / log(2)",
    "log10": "write log(x) / log(10)",
    "log1p": "write log(1 + x)",
    "exp2": "write exp(x * log(2))",
    "expm1": "write exp(x) - 1",
    "hypot": "write sqrt(dot([x, y], [x, y]))",
    "linalg.norm": "write sqrt(dot(x, x))",
    "sign": "use select(x < 0, a, b)",
    "prod": "cast the items to a type that holds the product, and use math.prod()",
    "outer": "write np.multiply(np.reshape(a, (-1, 1)), b)",
    "diff": "write np.subtract(a[1:], a[:-1])",
    "isin": "write np.any(np.equal(items, x))",
    "percentile": "index sort(items)",
    "quantile": "index sort(items)",
    "add.reduce": "use sum()",
    "minimum.reduce": "use minimum()",
    "maximum.reduce": "use maximum()",
} | dict.fromkeys(("inner", "vdot", "vecdot", "tensordot", "einsum"), "use dot()")
