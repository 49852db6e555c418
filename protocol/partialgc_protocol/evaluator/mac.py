"""An output's pads and MAC, in the clear. `mac_circuit` is the same MAC in gates."""

import hmac
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, KAPPA
from partialgc_protocol.errors import BadOutput

_T = TypeVar("_T", bound=np.generic)

TAPS = (0, 1, 2, 7)
"""x^128 is the sum of these powers of x. Bit k of a block is the coefficient of x^k."""


def cover_width(width: int) -> int:
    """The bits that cover an output of `width` bits: its pad, the MAC key and the tag pad."""
    return width + 2 * KAPPA


def blocks(width: int) -> list[slice]:
    """The short block comes first, where the circuit that multiplies it is small too."""
    ends = range(width % KAPPA or KAPPA, width + 1, KAPPA)
    return [slice(max(0, end - KAPPA), end) for end in ends]  # check: each-mac-block


def multiply(a: Bits, b: Bits) -> Bits:
    """This uses arrays, since Python's integers would take a time that depends on the secrets."""
    product = np.convolve(a, b)  # The sums wrap round, and only their low bits count.
    for _ in range(2):
        high = product[KAPPA:]
        product = bits.join([product[:KAPPA], bits.zeros(TAPS[-1])])
        for tap in TAPS:
            product[tap : tap + len(high)] ^= high
    return product[:KAPPA] & np.uint8(1)


def tag(key: Bits, message: Bits) -> Bits:
    """Evaluates the message as a polynomial in `key` with no constant term, by Horner's rule."""
    total = bits.zeros(KAPPA)
    for block in blocks(len(message)):
        total[: block.stop - block.start] ^= message[block]
        total = multiply(total, key)
    return total


def outputs_width(evaluator_width: int, generator_width: int) -> int:
    """Counts both parties' padded outputs and tags. The evaluator has a tag even with no output."""
    return evaluator_width + KAPPA + (generator_width + KAPPA if generator_width else 0)


def padded_size(width: int) -> int:
    return bits.packed_size(width) + BLOCK


def pack_padded(padded: Bits) -> bytes:
    """Packs the output and its tag separately, and joins them."""
    return bits.pack(padded[:-KAPPA]) + bits.pack(padded[-KAPPA:])


def unpack_padded(data: bytes, width: int) -> Bits:
    if len(data) != padded_size(width):  # check: output-length
        raise BadOutput(f"the padded output has {len(data)} bytes, not {padded_size(width)}")
    padded = bits.join([bits.unpack(data[:-BLOCK], width), bits.unpack(data[-BLOCK:], KAPPA)])
    if pack_padded(padded) != data:  # check: output-padding
        raise BadOutput("the padded output has spare bits that are not zero")
    return padded


def uncover(cover: Bits, padded: Bits) -> Bits:
    """Take the pads off an output and its tag, and return the output if the tag is right."""
    pad, key, tag_pad = split_cover(cover)
    output = padded[:-KAPPA] ^ pad
    if not hmac.compare_digest(bits.pack(tag(key, output) ^ tag_pad), bits.pack(padded[-KAPPA:])):
        # check: output-mac
        raise BadOutput("the output's MAC does not verify: a server changed the output")
    return output


def split_cover(cover: NDArray[_T]) -> tuple[NDArray[_T], NDArray[_T], NDArray[_T]]:
    """Returns the pad, the MAC key and the tag pad, from an array of bits, labels or slots."""
    return cover[: -2 * KAPPA], cover[-2 * KAPPA : -KAPPA], cover[-KAPPA:]
