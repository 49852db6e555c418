"""Each request and each reply is signed with its site's Ed25519 key, so no secret is shared.

A request names its recipient and its time; a reply names the request that it answers.
"""

import base64
import hashlib
from contextlib import suppress

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from computations.site.settings import site

SIGNATURE = "PartialGC-Signature"
TIME = "PartialGC-Time"
MAX_SKEW_SECONDS = 300


def request_text(recipient: str, verb: str, time: str, body: bytes) -> bytes:
    return _text("request", recipient, verb, time, body=body)


def reply_text(request_signature: str, status: int, body: bytes) -> bytes:
    return _text("reply", request_signature, str(status), body=body)


def sign(text: bytes) -> str:
    return base64.b64encode(site().signing_key.sign(text)).decode()


def is_peers(signature: str, text: bytes) -> bool:
    key = Ed25519PublicKey.from_public_bytes(site().peer.verifying_key)
    with suppress(InvalidSignature, ValueError):
        key.verify(base64.b64decode(signature, validate=True), text)
        return True
    return False


def now() -> str:
    return f"{site().now().timestamp():.6f}"


def is_recent(time: str) -> bool:
    try:
        return abs(float(time) - site().now().timestamp()) <= MAX_SKEW_SECONDS
    except ValueError:
        return False


def _text(kind: str, *parts: str, body: bytes) -> bytes:
    lines = f"partialgc peer {kind} 1", *parts, hashlib.sha256(body).hexdigest()
    return "\n".join(lines).encode()
