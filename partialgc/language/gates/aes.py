"""AES-128 on wires. Keys and blocks are laid out as `Bytes` are: byte 0 first, lowest bit first.

Inside, a block is eight planes, one for each bit of a byte, so that one step serves all sixteen
bytes. Wire 4r + c of a plane belongs to the byte in row r and column c.

The order in which gates are made is part of an application's hash, so it must stay.
"""

from functools import partial, reduce
from operator import xor

from partialgc.language.gates import logic, tower_field
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.tower_field import Planes
from partialgc_protocol.circuits.builder import Builder

_MODULUS = 0x11B
_ROUNDS = 10
_TRANSPOSED = [4 * (index % 4) + index // 4 for index in range(16)]
"""AES orders a block's bytes column by column, and a plane orders its wires row by row."""
_SHIFTED = [4 * row + (column + row) % 4 for row in range(4) for column in range(4)]


def round_keys(gates: Builder, key: Wires) -> list[Planes]:
    keys, constant = [_planes(key)], 1
    for _ in range(_ROUNDS):
        keys.append(_next_key(gates, keys[-1], constant))
        constant = _double(constant)
    return keys


def encrypt(gates: Builder, keys: list[Planes], block: Wires) -> Wires:
    state = tower_field.add(gates, _planes(block), keys[0])
    for number, key in enumerate(keys[1:], 1):
        state = [[plane[index] for index in _SHIFTED] for plane in _substitute(gates, state)]
        mixed = _mix_columns(gates, state) if number < _ROUNDS else state
        state = tower_field.add(gates, mixed, key)
    return [plane[index] for index in _TRANSPOSED for plane in state]


def _substitute(gates: Builder, state: Planes) -> Planes:
    """The S-box: a byte's inverse, computed in the tower field, under an affine map."""
    into = tower_field.images(_MODULUS)
    inverse = tower_field.inverse(gates, tower_field.linear(gates, into.__getitem__, state))
    mixed = tower_field.linear(gates, lambda element: _rotations(into.index(element)), inverse)
    return [logic.invert(gates, plane) if 0x63 >> k & 1 else plane for k, plane in enumerate(mixed)]


def _planes(block: Wires) -> Planes:
    return [[block[8 * byte + bit] for byte in _TRANSPOSED] for bit in range(8)]


def _next_key(gates: Builder, key: Planes, constant: int) -> Planes:
    rotated = _substitute(gates, [[plane[7], plane[11], plane[15], plane[3]] for plane in key])
    planes = []
    for bit, (old, column) in enumerate(zip(key, rotated, strict=True)):
        column[0] = gates.xor(column[0], constant >> bit & 1)
        new = []
        for row, running in enumerate(column):
            for cell in old[4 * row : 4 * row + 4]:
                running = gates.xor(running, cell)
                new.append(running)
        planes.append(new)
    return planes


def _mix_columns(gates: Builder, state: Planes) -> Planes:
    def up(planes: Planes, rows: int) -> Planes:
        return [plane[4 * rows :] + plane[: 4 * rows] for plane in planes]

    add, below = partial(tower_field.add, gates), up(state, 1)
    pairs = add(state, below)
    return add(add(tower_field.linear(gates, _double, pairs), below), up(pairs, 2))


def _double(byte: int) -> int:
    return byte << 1 ^ (byte >> 7) * _MODULUS


def _rotations(byte: int) -> int:
    """The linear part of the S-box's affine map: the XOR of five rotations."""
    wide = reduce(xor, (byte << shift for shift in range(5)))
    return (wide ^ wide >> 8) & 0xFF
