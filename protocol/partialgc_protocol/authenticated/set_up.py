"""The set-up, at version 0: each server draws its Δ, and gets 15 of each 16 of the peer's seeds."""

import hashlib
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.stored import SEEDS, Keys
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.crypto import base_ot, bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import DIGEST, KAPPA
from partialgc_protocol.errors import Aborted
from partialgc_protocol.framing import DuplexChannel
from partialgc_protocol.kernel.checked_shares import GROUP_SEEDS, GROUPS

_Bytes = NDArray[np.uint8]
"""Seeds, hashes or streams are indexed by a group's OT j, the seed's number x, and the group."""

_SHAPE = (GROUP_SEEDS, GROUPS, DIGEST)
_X_BITS = (np.arange(GROUP_SEEDS) >> np.arange(4)[:, None] & 1).astype(np.uint8)[..., None, None]
"""`_X_BITS[j, x]` is bit j of x."""


def run(channel: DuplexChannel, own: Sender, peer: Sender, computation: UUID) -> Keys:
    delta = primitives.random_bits(KAPPA)  # check: random-offset
    delta[0] = own.role == "generator"  # check: set-up-sender
    # A batch of OTs is named after the server whose Δ chooses in it.
    sender = base_ot.Sender(computation.bytes + peer.role.encode(), KAPPA)
    receiver = base_ot.Receiver(computation.bytes + own.role.encode(), delta ^ np.uint8(1))
    offers, pairs = channel.exchange(Kind.BASE_OT, sender.message, receiver.message)
    both_keys, chosen_keys = sender.keys(pairs), receiver.keys(offers)

    seeds = _array(primitives.random_bytes(DIGEST * SEEDS))  # check: random-seeds
    streams = [_streams(keys, own) for keys in both_keys]
    sealed = seeds ^ streams[0] ^ _X_BITS * (streams[0] ^ streams[1])
    hashes, ciphertexts = channel.exchange(
        Kind.SEEDS, _hashes(seeds, own).tobytes(), sealed.tobytes()
    )
    opened = _array(ciphertexts) ^ _streams(chosen_keys, peer)
    d = delta.reshape(4, 1, GROUPS, 1)
    peer_seeds = _in_order(_checked(opened, _array(hashes), _X_BITS ^ d, peer), d)
    return Keys(bits.pack(delta), seeds.tobytes(), peer_seeds.tobytes())


def _checked(opened: _Bytes, hashes: _Bytes, readable: Bits, peer: Sender) -> _Bytes:
    """To take constant time, this hashes every decryption, and masks out the unreadable ones."""
    # check: seed-hashes
    if np.bitwise_or.reduce(readable * (_hashes(opened, peer) ^ hashes), axis=None):
        raise Aborted("a seed that the other server sent by OT does not match its hash")
    seeds: _Bytes = np.bitwise_or.reduce(readable * opened, axis=0)
    return seeds


def _in_order(seeds: _Bytes, d: Bits) -> _Bytes:
    """Moves seed x ^ d to index x, by masked swaps that do not branch on d."""
    for j in range(4):
        # check: constant-time-order
        seeds = seeds ^ d[j] * (seeds ^ seeds[np.arange(GROUP_SEEDS) ^ 1 << j])
    return seeds


def _streams(keys: bytes, sender: Sender) -> _Bytes:
    """OT 32j + g is OT j of group g. Each x has its own part of a key's stream."""
    keys = primitives.derive_each(keys, "seed by OT", sender.context, primitives.BLOCK)
    each = primitives.split(keys, *[primitives.BLOCK] * KAPPA)
    # check: set-up-streams
    streams = b"".join(primitives.prg(key, GROUP_SEEDS * DIGEST) for key in each)
    return np.frombuffer(streams, np.uint8).reshape(4, GROUPS, GROUP_SEEDS, DIGEST).swapaxes(1, 2)


def _hashes(seeds: _Bytes, sender: Sender) -> _Bytes:
    prefix = primitives.domain("seed") + sender.context
    digests = (
        hashlib.sha256(prefix + (index % SEEDS).to_bytes(2, "little") + seed.tobytes()).digest()
        for index, seed in enumerate(seeds.reshape(-1, DIGEST))
    )
    return _array(b"".join(digests))


def _array(data: bytes) -> _Bytes:
    return np.frombuffer(data, np.uint8).reshape(-1, *_SHAPE)
