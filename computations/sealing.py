"""AES-GCM under the site's key ring, bound to the row and version that hold the data.

A sealed value is a format byte, 8 bytes naming the key, a 12-byte nonce, then the ciphertext.
"""

import hashlib
import secrets
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from computations import keys
from protocol.errors import Failed

_FORMAT = b"\x01"
_NONCE_START = 9
_NONCE_END = 21


class Damaged(Failed):
    """Stored data is missing, altered or out of place."""


class Sealer:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: tuple[object, dict[bytes, AESGCM]] = (None, {})

    def seal(self, data: bytes, binding: str) -> bytes:
        prefix, cipher = next(reversed(self._ciphers().items()))
        nonce = secrets.token_bytes(_NONCE_END - _NONCE_START)
        return prefix + nonce + cipher.encrypt(nonce, data, prefix + binding.encode())

    def unseal(self, sealed: bytes | memoryview, binding: str, what: str) -> bytes:
        """`what` names the data in an error."""
        view = memoryview(sealed)
        prefix, nonce = bytes(view[:_NONCE_START]), bytes(view[_NONCE_START:_NONCE_END])
        cipher = self._ciphers().get(prefix)
        if cipher is None:
            raise Damaged(f"{what} is damaged, or sealed under a key that this site lacks")
        try:
            return cipher.decrypt(nonce, view[_NONCE_END:], prefix + binding.encode())
        except (InvalidTag, ValueError):
            raise Damaged(f"{what} is damaged, or belongs to another row or version") from None

    def is_current(self, sealed: bytes | memoryview) -> bool:
        return bytes(sealed[:_NONCE_START]) == next(reversed(self._ciphers()))

    def _ciphers(self) -> dict[bytes, AESGCM]:
        """Read the ring again when it is replaced, so that a rotation needs no restart."""
        status = (self._folder / keys.KEY_RING).stat()
        stamp = status.st_ino, status.st_mtime_ns, status.st_size
        if self._loaded[0] != stamp:
            ring = keys.read_key_ring(self._folder)
            self._loaded = stamp, {_prefix(key): AESGCM(key) for key in ring.keys}
        return self._loaded[1]


def _prefix(key: bytes) -> bytes:
    return _FORMAT + hashlib.sha256(b"partialgc key id" + key).digest()[: _NONCE_START - 1]
