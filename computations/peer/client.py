"""Calling the other site."""

from http import HTTPStatus
from typing import TypeVar
from uuid import UUID

import msgspec

from computations import quick
from computations.conf import site
from computations.models import Computation
from computations.peer import signatures, transport
from computations.peer.messages import About, Empty
from protocol.errors import Error

Reply = TypeVar("Reply", bound=msgspec.Struct)


class PeerUnavailable(Error):
    """No sound answer came. The call may or may not have taken effect."""


class PeerRefuses(PeerUnavailable):
    """The peer is up, but answers this call with an error."""


def call(verb: str, message: msgspec.Struct, reply: type[Reply]) -> Reply:
    peer, body, now = site().peer, msgspec.json.encode(message), signatures.now()
    signature = signatures.sign(signatures.request_text(peer.fingerprint, verb, now, body))
    headers = {signatures.TIME: now, signatures.SIGNATURE: signature}
    url = f"{peer.url}/peer/v1/{verb}"
    try:
        status, countersignature, content = transport.post(url, headers, body)
    except ConnectionError as error:
        raise PeerUnavailable(f"the {peer.role} cannot be reached") from error
    if status != HTTPStatus.OK:
        raise PeerRefuses(f"the {peer.role} answers its peer with HTTP status {status}")
    if not signatures.is_peers(countersignature, signatures.reply_text(signature, status, content)):
        raise PeerUnavailable(f"the {peer.role}'s answer does not bear its signature")
    try:
        return msgspec.json.decode(content, type=reply)
    except (msgspec.DecodeError, UnicodeError):
        raise PeerUnavailable(f"the {peer.role}'s answer is malformed") from None


def tell_abort(computation: UUID) -> bool:
    """Tell the peer of an abort that it has not heard of, if there is one, and nothing of why."""
    if not quick.column(Computation, "pk", pk=computation, abort_untold=True):
        return False
    call("abort", About(computation), Empty)
    quick.update(Computation, {"abort_untold": False}, pk=computation)
    return True
