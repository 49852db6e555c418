"""An output's pads and MAC, in the clear. `mac_circuit` is the same MAC in gates."""

import hmac

from protocol import bits
from protocol.bits import Bits
from protocol.errors import BadOutput
from protocol.primitives import BLOCK, KAPPA

TAPS = (0, 1, 2, 7)
"""x^128 is the sum of these powers of x. Bit k of a block is the coefficient of x^k."""

_MODULUS = (1 << KAPPA) | sum(1 << tap for tap in TAPS)


def cover_width(width: int) -> int:
    """The bits that cover an output of `width` bits: its pad, the MAC key and the tag pad."""
    return width + 2 * KAPPA


def blocks(width: int) -> list[slice]:
    """The short block comes first, where the circuit that multiplies it is small too."""
    ends = range(width % KAPPA or KAPPA, width + 1, KAPPA)
    return [slice(max(0, end - KAPPA), end) for end in ends]


def multiply(a: int, b: int) -> int:
    result = 0
    for k in reversed(range(KAPPA)):
        result <<= 1
        result ^= (_MODULUS * (result >> KAPPA)) ^ (a * (b >> k & 1))
    return result


def tag(key: Bits, message: Bits) -> Bits:
    """A polynomial in `key` with no constant term, by Horner's rule."""
    point, total = bits.to_int(key), 0
    for block in blocks(len(message)):
        total = multiply(total ^ bits.to_int(message[block]), point)
    return bits.from_int(total, KAPPA)


def padded_size(width: int) -> int:
    return bits.packed_size(width) + BLOCK


def pack_padded(padded: Bits) -> bytes:
    """An output and then its tag, each packed apart."""
    return bits.pack(padded[:-KAPPA]) + bits.pack(padded[-KAPPA:])


def unpack_padded(data: bytes, width: int) -> Bits:
    if len(data) != padded_size(width):
        raise BadOutput(f"the padded output has {len(data)} bytes, not {padded_size(width)}")
    padded = bits.join([bits.unpack(data[:-BLOCK], width), bits.unpack(data[-BLOCK:], KAPPA)])
    if pack_padded(padded) != data:
        raise BadOutput("the padded output has spare bits that are not zero")
    return padded


def uncover(cover: Bits, padded: Bits) -> Bits:
    """Take the pads off an output and its tag, and return the output if the tag is right."""
    pad, key, tag_pad = cover[: -2 * KAPPA], cover[-2 * KAPPA : -KAPPA], cover[-KAPPA:]
    output = padded[:-KAPPA] ^ pad
    if not hmac.compare_digest(bits.pack(tag(key, output) ^ tag_pad), bits.pack(padded[-KAPPA:])):
        raise BadOutput("the output's MAC does not verify: a server changed the output")
    return output
