"""Random OT (Masny and Rindal, 2019) in Ed25519's prime-order group.

Each party sends one message, and neither message depends on the other.
"""

import hashlib
import struct

import numpy as np
from nacl import bindings as sodium
from nacl.exceptions import CryptoError

from partialgc_protocol.crypto import primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import derive, domain, split
from partialgc_protocol.errors import Aborted

POINT = 32

_BAD_POINT = "the other server sent a point that is not in the group"


class Sender:
    """`batch` names the computation, and which of its two batches of OTs this is."""

    def __init__(self, batch: bytes, count: int) -> None:
        self._batch = batch
        self._scalars = [_random_scalar() for _ in range(count)]
        self._points = [_times_g(scalar) for scalar in self._scalars]
        self.message = b"".join(self._points)

    def keys(self, message: bytes) -> tuple[bytes, bytes]:
        """Returns all the keys of branch 0, and all those of branch 1."""
        points = _points(message)
        keys: tuple[list[bytes], list[bytes]] = [], []
        for index, (scalar, offer) in enumerate(zip(self._scalars, self._points, strict=True)):
            pair = points[2 * index : 2 * index + 2]
            for branch in 0, 1:
                context = _context(self._batch, index, bytes([branch]))
                public = sodium.crypto_core_ed25519_add(
                    pair[branch], hash_to_group(context, pair[1 - branch])
                )
                keys[branch].append(_key(scalar, public, context, offer, pair))
        return b"".join(keys[0]), b"".join(keys[1])


class Receiver:
    def __init__(self, batch: bytes, choices: Bits) -> None:
        self._chosen: list[tuple[bytes, bytes, list[bytes]]] = []
        # A choice stays in an array, and acts through a mask.
        for index, choice in enumerate(choices.reshape(-1, 1)):
            scalar, context = _random_scalar(), _context(batch, index, choice.tobytes())
            dummy = _times_g(_random_scalar())
            real = sodium.crypto_core_ed25519_sub(_times_g(scalar), hash_to_group(context, dummy))
            both = np.frombuffer(real + dummy, np.uint8).reshape(2, POINT)
            pair = split((both ^ choice * (both[0] ^ both[1])).tobytes(), POINT, POINT)
            self._chosen.append((scalar, context, pair))
        self.message = b"".join(point for *_, pair in self._chosen for point in pair)

    def keys(self, message: bytes) -> bytes:
        return b"".join(
            _key(scalar, offer, context, offer, pair)
            for (scalar, context, pair), offer in zip(self._chosen, _points(message), strict=True)
        )


def hash_to_group(context: bytes, point: bytes) -> bytes:
    """Nobody knows the result's logarithm. One Elligator map alone would not be uniform."""
    uniform = hashlib.sha512(domain("base OT point") + context + point).digest()
    return sodium.crypto_core_ed25519_add(
        sodium.crypto_core_ed25519_from_uniform(uniform[:POINT]),
        sodium.crypto_core_ed25519_from_uniform(uniform[POINT:]),
    )


def _key(scalar: bytes, point: bytes, context: bytes, offer: bytes, pair: list[bytes]) -> bytes:
    try:
        shared = sodium.crypto_scalarmult_ed25519_noclamp(scalar, point)
    except CryptoError:
        # A receiver can make two valid points sum to the identity.
        raise Aborted(_BAD_POINT) from None  # check: identity-point
    return derive(shared, "base OT key", b"".join([context, offer, *pair]))


def _points(message: bytes) -> list[bytes]:
    points = split(message, *[POINT] * (len(message) // POINT))
    if not all(map(sodium.crypto_core_ed25519_is_valid_point, points)):  # check: valid-points
        raise Aborted(_BAD_POINT)
    return points


def _context(batch: bytes, index: int, branch: bytes) -> bytes:
    return batch + struct.pack("<I", index) + branch


def _random_scalar() -> bytes:
    return sodium.crypto_core_ed25519_scalar_reduce(primitives.random_bytes(2 * POINT))


def _times_g(scalar: bytes) -> bytes:
    return sodium.crypto_scalarmult_ed25519_base_noclamp(scalar)
