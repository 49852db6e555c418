"""AES-GCM under the site's key ring, bound to the row and version that hold the data.

A sealed value is a format byte, 8 bytes naming the key, a 12-byte nonce, then the ciphertext.
"""

import hashlib
import secrets
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from computations.site import keys
from partialgc_protocol.errors import Failed
from partialgc_protocol.memory import buffer

_FORMAT = b"\x01"
_NONCE_START = 9
_NONCE_END = 21
_TAG = 16
OVERHEAD = _NONCE_END + _TAG


class Damaged(Failed):
    """Stored data is missing, altered or in the wrong row."""


class Sealer:
    def __init__(self, folder: Path) -> None:
        self._folder, self._ring = folder, folder / keys.KEY_RING
        self._loaded: tuple[object, dict[bytes, AESGCM]] = (None, {})

    def seal(self, data: bytes | memoryview, binding: str) -> memoryview:
        prefix, cipher = next(reversed(self._ciphers().items()))
        nonce = secrets.token_bytes(_NONCE_END - _NONCE_START)
        sealed = buffer(_NONCE_END + len(data) + _TAG)
        sealed[:_NONCE_END] = prefix + nonce
        cipher.encrypt_into(nonce, data, prefix + binding.encode(), sealed[_NONCE_END:])
        return sealed

    def unseal(self, sealed: bytes | memoryview, binding: str, what: str) -> memoryview:
        """`what` names the data in an error."""
        view = memoryview(sealed)
        prefix, nonce = bytes(view[:_NONCE_START]), bytes(view[_NONCE_START:_NONCE_END])
        cipher = self._ciphers().get(prefix)
        if cipher is None:
            raise Damaged(f"{what} is damaged, or sealed under a key that this site lacks")
        try:
            data = buffer(len(view) - _NONCE_END - _TAG)
            cipher.decrypt_into(nonce, view[_NONCE_END:], prefix + binding.encode(), data)
        except (InvalidTag, ValueError):
            raise Damaged(f"{what} is damaged, or belongs to another row or version") from None
        return data

    def _ciphers(self) -> dict[bytes, AESGCM]:
        """Read the ring again when it is replaced, so that a rotation needs no restart."""
        status = self._ring.stat()
        stamp = status.st_ino, status.st_mtime_ns, status.st_size
        if self._loaded[0] != stamp:
            ring = keys.read_key_ring(self._folder)
            self._loaded = stamp, {_prefix(key): AESGCM(key) for key in ring.keys}
        return self._loaded[1]


def _prefix(key: bytes) -> bytes:
    return _FORMAT + hashlib.sha256(b"partialgc key id" + key).digest()[: _NONCE_START - 1]
