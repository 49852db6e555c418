"""Shared bits: one authenticated bit at each server, whose XOR is the value."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol import kernel, memory
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.kernel import Rows


# check: shares-hide-repr
@dataclass(frozen=True, repr=False)
class Shares:
    """This server's bits, their MACs (the Ms), and its keys (the Ks) for the peer's bits."""

    bits: Bits
    macs: Rows
    keys: Rows

    @classmethod
    def zeros(cls, count: int) -> Self:
        return cls(bits.zeros(count), memory.zeros(count, 1), memory.zeros(count, 1))

    @property
    def arrays(self) -> tuple[Bits, Rows, Rows]:
        return self.bits, self.macs, self.keys

    def __len__(self) -> int:
        return len(self.bits)

    def __getitem__(self, index: slice | NDArray[np.uint32]) -> "Shares":
        if isinstance(index, slice):
            return Shares(self.bits[index], self.macs[index], self.keys[index])
        return Shares(self.bits[index], self.macs.take(index, 0), self.keys.take(index, 0))

    def xor(self, other: "Shares") -> None:
        self.bits[:] ^= other.bits
        self.macs[:] ^= other.macs
        self.keys[:] ^= other.keys


def packed_macs(keys: Rows, shown: Bits, delta: Rows) -> Rows:
    """Returns `pack` of the Ms that the peer holds if its bits are `shown`. Overwrites `keys`."""
    kernel.xor_selected(keys, shown, delta[0])  # check: constant-time-macs
    return kernel.pack(keys)


def labels_of(data: bytes) -> Rows:
    return np.frombuffer(data, np.uint64).reshape(-1, 1, 2)


def scaled(span: slice, factor: int) -> slice:
    return slice(factor * span.start, factor * span.stop)
