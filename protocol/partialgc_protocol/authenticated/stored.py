"""What this engine stores: keys, saved wires, and the cloud's shares of the outputs."""

from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA
from partialgc_protocol.evaluator import mac
from partialgc_protocol.kernel.checked_shares import GROUP_SEEDS, GROUPS
from partialgc_protocol.records import Record

SEEDS = GROUP_SEEDS * GROUPS


class Keys(Record, frozen=True, tag="record of key offset and seeds"):
    """Seeds take 32 bytes each. Seed x of group g is the one at 32x + g."""

    delta: bytes
    own_seeds: bytes
    """This server drew these seeds, to authenticate its own bits."""
    peer_seeds: bytes
    """The peer's seeds are in the order of x ^ d. Each group's first is unknown, and zero."""

    def fits(self) -> bool:
        sizes = len(self.delta), len(self.own_seeds), len(self.peer_seeds)
        return sizes == (BLOCK, DIGEST * SEEDS, DIGEST * SEEDS)


class SavedWires(Record, frozen=True, tag="record of saved wires"):
    """A variable's share bits, `pack` of their Ms, and `pack` of the Ks."""

    bits: bytes
    macs: bytes
    keys: bytes

    def fits(self, width: int) -> bool:
        sizes = len(self.bits), len(self.macs), len(self.keys)
        return sizes == (bits.packed_size(width), packed_size(width), packed_size(width))


class CloudClosing(Record, frozen=True, tag="cloud's shares of the outputs"):
    bits: bytes
    keys: bytes
    """This is `pack` of the Ks."""
    delta: bytes
    nonces: bytes
    evaluator_width: int
    generator_width: int
    second_pad: bytes

    @property
    def count(self) -> int:
        return mac.outputs_width(self.evaluator_width, self.generator_width)

    def fits(self) -> bool:
        sizes = tuple(map(len, (self.bits, self.keys, self.delta, self.nonces, self.second_pad)))
        shares = bits.packed_size(self.count), packed_size(self.count)
        return sizes == (*shares, BLOCK, 2 * BLOCK, bits.packed_size(self.evaluator_width + KAPPA))


def packed_size(count: int) -> int:
    """The number of bytes that `pack` makes of `count` blocks."""
    return BLOCK * -(-count // KAPPA)
