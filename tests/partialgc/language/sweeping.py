"""Runs a function's circuit on many inputs at once, and gives its results as exact fractions.

A simulation takes one input at a time, and its floats keep only 53 bits of a wide `Fixed`.
"""

import itertools
import random
from fractions import Fraction

import numpy as np

from partialgc import Array, Fixed, Int, Record
from partialgc_protocol.circuits.gates import AND, CONSTANTS
from tests.partialgc.language.tracing import wrapping_application

_EXHAUSTIVE_BITS = 10


def step(type_):
    return Fraction(1, 1 << type_.fraction) if isinstance(type_, Fixed) else 1


def ends(type_):
    low = -(1 << type_.width - 1) if isinstance(type_, Fixed | Int) else 0
    return low * step(type_), (low + (1 << type_.width) - 1) * step(type_)


def clamp(value, type_):
    low, high = ends(type_)
    return max(low, min(value, high))


def nearest(value, type_):
    """A tie goes to the even step."""
    return clamp(round(Fraction(value) / step(type_)) * step(type_), type_)


def cases(*types, count=200):
    """Every input if there are few. Else the edges, and `count` seeded ones of every size."""
    if sum(type_.width for type_ in types) <= _EXHAUSTIVE_BITS:
        every = ([_value(type_, n) for n in range(1 << type_.width)] for type_ in types)
        return list(itertools.product(*every))
    source = random.Random(str(types))
    drawn = [tuple(_draw(type_, source) for type_ in types) for _ in range(count)]
    return [*itertools.product(*map(_edges, types)), *drawn]


def sweep(function, *types, inputs=None):
    """The type of `function`'s result, and a row `(*input, result)` for each input."""
    inputs = cases(*types) if inputs is None else inputs
    bundle = wrapping_application(function, *types).compile()
    (stage,) = bundle.manifest.stages
    circuit, type_ = bundle.circuit(stage), stage.evaluator_outputs[0].type

    # Bit k of a wire's integer belongs to input k. The caller's number comes first, and is zero.
    width = sum(it.width for it in types)
    given = _transposed([_packed(types, row) for row in inputs], width)
    wires = [0, (1 << len(inputs)) - 1] + [0] * (circuit.inputs - width) + given
    wires += [0] * (circuit.slots - CONSTANTS - circuit.inputs)
    for a, b, out in circuit.rows():
        wires[out % AND] = wires[a] & wires[b] if out >= AND else wires[a] ^ wires[b]
    results = _transposed([wires[slot] for slot in circuit.outputs.tolist()], len(inputs))
    return type_, [(*row, _value(type_, n)) for row, n in zip(inputs, results, strict=True)]


def _edges(type_):
    if isinstance(type_, Array):
        edges = _edges(type_.item)
        low, high = edges[0], edges[-1]
        mixed = [(low, high)[k % 2] for k in range(type_.n)]
        return [[low] * type_.n, mixed, [high] * type_.n]
    (low, high), unit = ends(type_), step(type_)
    return sorted({clamp(x, type_) for x in (low, low + unit, -1, -unit, 0, unit, 1, high)})


def _draw(type_, source):
    if isinstance(type_, Array):
        return [_draw(type_.item, source) for _ in range(type_.n)]
    size = source.getrandbits(source.randint(1, type_.width))
    return _value(type_, source.choice([size, ~size]))


def _packed(types, values):
    number = 0
    for type_, value in reversed(list(zip(types, values, strict=True))):
        if isinstance(type_, Array):
            part = _packed([type_.item] * type_.n, value)
        else:
            part = int(value / step(type_) if isinstance(type_, Fixed) else value)
        number = number << type_.width | part % (1 << type_.width)
    return number


def _value(type_, number):
    if isinstance(type_, Array):
        return [_value(type_.item, number >> k * type_.item.width) for k in range(type_.n)]
    if isinstance(type_, Record):
        fields = {}
        for name, field in type_.fields.items():
            fields[name], number = _value(field, number), number >> field.width
        return fields
    half = 1 << type_.width - 1 if isinstance(type_, Fixed | Int) else 0
    return ((number + half) % (1 << type_.width) - half) * step(type_)


def _transposed(numbers, width):
    size = -(-width // 8)
    data = np.frombuffer(b"".join(n.to_bytes(size, "little") for n in numbers), np.uint8)
    bits = np.unpackbits(data.reshape(-1, size), axis=1, count=width, bitorder="little")
    rows = np.packbits(bits.T, 1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in rows]
