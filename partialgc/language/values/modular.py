"""`pow` with a modulus. Each product is reduced at its full width, so nothing wraps."""

from typing import Any

from partialgc.language.gates import logic
from partialgc.language.gates.exact import Exact
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import is_integer
from partialgc.language.overflow import detection
from partialgc.language.trace import current, mistake
from partialgc.language.values import fixed
from partialgc.language.values.plain import is_whole
from partialgc.language.values.typed import Result, Value, describe, operand
from partialgc_protocol.circuits.builder import ZERO
from partialgc_protocol.circuits.types import Int, Type, UInt


def power(base: Any, exponent: Any, modulus: Any) -> Result:
    gates, x = current(), _integer("base", base)
    e, m = _integer("exponent", exponent, least=0), _integer("modulus", modulus, least=1).wires

    def times(a: Wires, b: Wires) -> Wires:
        # Both are below m, so the product's top half is too.
        wires = (Exact.read(a) * Exact.read(b)).bits(2 * len(m))
        return logic.continue_division(gates, wires[len(m) :], wires[: len(m)], m)[1]

    reduced = _remainder(x, m)
    one = _remainder(Exact.constant(1), m)
    result = logic.mux(gates, e.wires[-1], reduced, one)
    for bit in reversed(e.wires[:-1]):
        result = times(result, result)
        if bit != ZERO:
            result = logic.mux(gates, bit, times(result, reduced), result)
    result = logic.mux(gates, logic.is_zero(gates, m), [ZERO] * len(m), result)
    type_ = _result_type(base, modulus)
    operands = list(map(operand, (base, exponent, modulus)))
    return type_, detection.track("pow", operands, type_, logic.resize(result, type_.width), None)


def _remainder(x: Exact, m: Wires) -> Wires:
    """`x % m`. For a negative `x`, that is `m - 1 - (~x % m)`."""
    gates = current()
    rest = logic.continue_division(gates, [], [gates.xor(wire, x.sign) for wire in x.wires], m)[1]
    return logic.mux(gates, x.sign, logic.add(gates, m, logic.invert(gates, rest)), rest)


def _integer(role: str, value: Any, least: int | None = None) -> Exact:
    if not (is_integer(value.type) if isinstance(value, Value) else is_whole(value)):
        raise mistake(f"with a modulus, pow()'s {role} must be an integer, not {describe(value)}")
    if least is not None and (
        isinstance(value.type, Int) if isinstance(value, Value) else value < least
    ):
        inverse = "; modulo a prime m, the inverse is pow(x, m - 2, m)" * (role == "exponent")
        raise mistake(
            f"pow()'s {role} must be a whole number from {least} up, or cast to a UInt{inverse}"
        )
    return fixed.factor(value, 0)


def _result_type(base: Any, modulus: Any) -> Type:
    """The type of `base % modulus`, made wider where the modulus needs it."""
    needed = modulus.type.width if isinstance(modulus, Value) else (int(modulus) - 1).bit_length()
    if not isinstance(base, Value):
        return UInt(needed or 1)
    if isinstance(base.type, Int):
        return Int(max(base.type.n, needed + 1))
    return UInt(max(base.type.width, needed))
