"""What this engine stores: keys, closings and saved labels. Each starts with a format byte."""

from typing import Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from partialgc_protocol import memory
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, derive_each
from partialgc_protocol.errors import Failed
from partialgc_protocol.kernel import Row, Rows
from partialgc_protocol.records import FORMAT, Record

_LABELS_PREFIX = FORMAT.ljust(BLOCK, b"\0")
"""The format byte is padded to a block, so that the labels after it are aligned."""


class GeneratorKeys(Record, frozen=True, tag="generator keys"):
    """Keys and seeds take 32 bytes each, end to end."""

    eval_keys: bytes
    check_keys: bytes
    gamma: bytes
    seeds: bytes
    """The generator has one seed of each of the cloud's 128 pairs, chosen by a bit of Γ."""

    def fits(self, lanes: int) -> bool:
        sizes = len(self.eval_keys), len(self.check_keys), len(self.gamma), len(self.seeds)
        return sizes == (DIGEST * lanes, DIGEST * lanes, BLOCK, DIGEST * KAPPA)

    def ratcheted(self) -> Self:
        return replace(
            self, eval_keys=_ratchet(self.eval_keys), check_keys=_ratchet(self.check_keys)
        )


class CloudKeys(Record, frozen=True, tag="cloud keys"):
    split: bytes
    """A byte for each circuit: 1 to check it, 0 to evaluate it."""
    keys: bytes
    seeds: tuple[bytes, bytes]

    @property
    def checked(self) -> Bits:
        return np.frombuffer(self.split, np.uint8)

    def fits(self, lanes: int) -> bool:
        sizes = len(self.split), len(self.keys), *map(len, self.seeds)
        return sizes == (lanes, DIGEST * lanes, DIGEST * KAPPA, DIGEST * KAPPA)

    def ratcheted(self) -> Self:
        return replace(self, keys=_ratchet(self.keys))


class CloudClosing(Record, frozen=True, tag="cloud closing"):
    split: bytes
    colours: bytes
    evaluator_width: int
    generator_width: int
    second_pad: bytes


def _ratchet(keys: bytes) -> bytes:
    return derive_each(keys, "ratchet")  # check: key-ratchet


def labels_size(width: int, lanes: int) -> int:
    return len(_LABELS_PREFIX) + (1 + width) * lanes * BLOCK


def pack_labels(offsets: Row, wires: Rows, slots: NDArray[np.uint32]) -> memoryview:
    """Stores the offsets, and then the rows in `slots`."""
    data = memory.buffer(labels_size(len(slots), len(offsets)))
    data[:BLOCK] = _LABELS_PREFIX
    saved = np.frombuffer(data, np.uint64, offset=BLOCK).reshape(-1, *offsets.shape)
    saved[0] = offsets
    # The slots are validated, and any other mode would copy through a buffer.
    wires.take(slots, axis=0, out=saved[1:], mode="clip")
    return data


def unpack_labels(name: str, data: memoryview, width: int, lanes: int) -> tuple[Row, Rows]:
    """A variable's offsets and labels, as views of `data`."""
    # check: stored-labels-fit
    if data[:BLOCK] != _LABELS_PREFIX or len(data) != labels_size(width, lanes):
        raise Failed(f"the saved labels of {name!r} cannot be read by this release")
    saved = np.frombuffer(data, np.uint64, offset=BLOCK).reshape(1 + width, lanes, 2)
    return saved[0], saved[1:]
