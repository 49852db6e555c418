"""Boolean circuits of XOR and AND gates over reusable wire slots."""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import InvalidBundle

AND = 1 << 31
"""This bit is set in a gate's third column if it is an AND, and clear if it is an XOR."""

CONSTANTS = 2
"""Slot 0 holds the constant 0 and slot 1 the constant 1, so NOT is an XOR. Inputs follow."""

_SIZES = struct.Struct("<4I")
_BATCH = 1 << 16


@dataclass(frozen=True, eq=False)
class Circuit:
    """Each row of `gates` is `(a, b, out)`. `out` may be `a` or `b`, but never a constant."""

    inputs: int
    slots: int
    gates: NDArray[np.uint32]
    outputs: NDArray[np.uint32]

    @cached_property
    def ands(self) -> int:
        return int(np.count_nonzero(self.gates[:, 2] >= AND))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.to_bytes()).hexdigest()

    def to_bytes(self) -> bytes:
        sizes = _SIZES.pack(self.inputs, self.slots, len(self.gates), len(self.outputs))
        arrays = (np.ascontiguousarray(array, "<u4").data for array in (self.gates, self.outputs))
        return b"".join([sizes, *arrays])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Circuit":
        """Parse and validate an untrusted circuit."""
        if len(data) < _SIZES.size:
            raise InvalidBundle("a circuit is cut off")
        inputs, slots, gates, outputs = _SIZES.unpack_from(data)
        if len(data) != encoded_size(gates, outputs):
            raise InvalidBundle("a circuit's length does not match its gate and output counts")
        words = np.frombuffer(data, "<u4", offset=_SIZES.size)
        circuit = cls(inputs, slots, words[: 3 * gates].reshape(gates, 3), words[3 * gates :])
        circuit.validate()
        return circuit

    def validate(self) -> None:
        """Raise unless every slot is in range and is set before it is read.

        Slots come into use in order, so the slots set so far are those up to the highest.
        """
        highest = CONSTANTS + self.inputs - 1
        for start in range(0, len(self.gates), _BATCH):  # check: each-gate-batch
            batch = self.gates[start : start + _BATCH].astype(np.int64)
            out = batch[:, 2] & (AND - 1)
            before = np.maximum.accumulate(np.append(highest, out))
            if (np.maximum(batch[:, 0], batch[:, 1]) > before[:-1]).any():
                raise InvalidBundle("a gate reads a slot before it is set")
            if (out < CONSTANTS).any() or (out > before[:-1] + 1).any():  # check: gate-slots
                raise InvalidBundle("a gate writes to a constant, or skips a slot")
            highest = int(before[-1])
        if self.slots != highest + 1:
            raise InvalidBundle("a circuit's slot count is not the number that it uses")
        if (self.outputs > highest).any():  # check: output-slots
            raise InvalidBundle("a circuit's output is a slot that is never set")

    def rows(self) -> Iterator[tuple[int, int, int]]:
        """The gates as Python numbers, converted a batch at a time."""
        for start in range(0, len(self.gates), _BATCH):
            yield from zip(*self.gates[start : start + _BATCH].T.tolist(), strict=True)

    def evaluate(self, inputs: Bits) -> Bits:
        """Run in the clear. This is the oracle for everything garbled."""
        wires = [0, 1, *inputs.tolist()] + [0] * (self.slots - CONSTANTS - self.inputs)
        for a, b, out in self.rows():
            if out >= AND:
                wires[out - AND] = wires[a] & wires[b]
            else:
                wires[out] = wires[a] ^ wires[b]
        return np.array([wires[slot] for slot in self.outputs.tolist()], np.uint8)


def encoded_size(gates: int, outputs: int) -> int:
    return _SIZES.size + 12 * gates + 4 * outputs
