"""Calling the other site."""

from http import HTTPStatus
from typing import TypeVar
from uuid import UUID

import msgspec

from computations import queries
from computations.models import Restore
from computations.peer import denials, signatures, transport
from computations.peer.messages import About, Empty, Restored
from computations.site.settings import site
from partialgc_protocol.errors import Error

Reply = TypeVar("Reply", bound=msgspec.Struct)


class PeerUnavailable(Error):
    """No valid answer came. The call may or may not have taken effect.

    Its text becomes a waiting session's reason and shows in `/readyz`, so anyone may read it.
    """


class PeerRefuses(PeerUnavailable):
    """The peer is up, but answers this call with an error."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def call(verb: str, message: msgspec.Struct, reply: type[Reply]) -> Reply:
    peer, body, now = site().peer, msgspec.json.encode(message), signatures.now()
    signature = signatures.sign(signatures.request_text(peer.fingerprint, verb, now, body))
    headers = {signatures.TIME: now, signatures.SIGNATURE: signature}
    url = f"{peer.url}/peer/v1/{verb}"
    try:
        status, countersignature, content = transport.post(url, headers, body)
    except ConnectionError as error:
        cause = f": {error}" if isinstance(error, transport.NoReply) else ""
        raise PeerUnavailable(f"the {peer.role} cannot be reached{cause}") from error
    text = signatures.reply_text(signature, status, content)
    is_signed = signatures.is_peers(countersignature, text)  # check: refusal-signed
    if status != HTTPStatus.OK:
        raise PeerRefuses(status, denials.explain(status, content, is_signed=is_signed))
    if not is_signed:  # check: reply-signed
        raise PeerUnavailable(f"the {peer.role}'s answer does not bear its signature")
    try:
        return msgspec.json.decode(content, type=reply)
    except (msgspec.DecodeError, UnicodeError):
        raise PeerUnavailable(f"the {peer.role}'s answer is malformed") from None


def tell_abort(computation: UUID) -> bool:
    """Tell the peer of an abort that it has not heard of, if there is one, and nothing of why."""
    if not queries.computations.has_untold_abort(computation):
        return False
    call("abort", About(computation), Empty)
    queries.computations.mark_abort_told(computation)
    return True


def tell_restores() -> None:
    for restore in Restore.objects.filter(untold=True):
        age = max(0.0, (site().now() - restore.at).total_seconds())
        call("restored", Restored(restore.id, age), Empty)
        Restore.objects.filter(pk=restore.pk).update(untold=False)
