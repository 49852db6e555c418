"""Answering the other site: `POST /peer/v1/<verb>`."""

import logging
from collections.abc import Callable
from typing import Any

import msgspec
from django.http import HttpRequest, HttpResponse
from django.views.decorators.csrf import csrf_exempt
from msgspec.structs import asdict

from computations.api import parsers, problems
from computations.models import Computation
from computations.peer import denials, generator, messages, probes, signatures, upgrading
from computations.peer.messages import About, Empty, Restored, Upgrades
from computations.rules.lifecycle import computations, restores
from computations.rules.locks import locked_if_known
from computations.rules.refusals import Forbidden, NotFound, Refusal
from computations.rules.sessions import sessions
from computations.site.keys import Misconfigured
from computations.site.settings import site
from partialgc_protocol.errors import Error

log = logging.getLogger(__name__)

Verb = tuple[type[msgspec.Struct], Callable[[Any], msgspec.Struct]]


def _abort(message: About) -> Empty:
    if Computation.objects.filter(pk=message.computation).exists():
        computations.abort(message.computation, tell_peer=False)
    return Empty()


def _wake(message: About) -> Empty:
    with locked_if_known(message.computation) as computation:
        if computation:
            sessions.wake(computation)
    return Empty()


def _restored(message: Restored) -> Empty:
    restores.record_peers(message.restore, site().after(-message.seconds_ago))
    return Empty()


_BOTH: dict[str, Verb] = {
    "ping": (Empty, lambda _: denials.own_clock()),
    "abort": (About, _abort),
    "restored": (Restored, _restored),
    "upgraded": (Upgrades, lambda message: Upgrades(restores.notice_forgotten(message.done))),
}
VERBS: dict[str, dict[str, Verb]] = {
    "cloud": {**_BOTH, "wake": (About, _wake)},
    "generator": {
        **_BOTH,
        "ready": (messages.Ready, generator.ready),
        "start": (messages.Start, generator.start),
        "commit": (messages.Commit, generator.commit),
        "discard": (messages.Discard, generator.discard),
        "output": (messages.Output, generator.output),
        "upgrade": (messages.DoUpgrade, upgrading.answer),
        "probe": (probes.Probe, probes.answer),
    },
}


@csrf_exempt
def view(request: HttpRequest, verb: str) -> HttpResponse:
    try:
        body = _authentic_body(request, verb)
    except Misconfigured as error:
        log.error("%s", error)
        return problems.of(denials.Unpaired("the site has no keys or is not paired"))
    except Error as error:
        # Signing this would let a stranger make a refusal of the peer's call look like ours.
        return problems.of(error)
    response = _reply(request, verb, body)
    asked = request.headers[signatures.SIGNATURE]
    text = signatures.reply_text(asked, response.status_code, response.content)
    response[signatures.SIGNATURE] = signatures.sign(text)
    return response


def _authentic_body(request: HttpRequest, verb: str) -> bytes:
    time = request.headers.get(signatures.TIME, "")
    if request.method != "POST" or not time:
        raise Forbidden("the peer API takes only signed POSTs")
    body = parsers.read_body(request, site().limits.max_request_bytes)
    text = signatures.request_text(site().own.fingerprint, verb, time, body)
    signature = request.headers.get(signatures.SIGNATURE, "")
    if not signatures.is_peers(signature, text):  # check: request-signed
        raise denials.WrongKey("the request does not bear the paired site's signature")
    return body


def _reply(request: HttpRequest, verb: str, body: bytes) -> HttpResponse:
    try:
        if not signatures.is_recent(request.headers[signatures.TIME]):  # check: request-recent
            raise denials.WrongTime("the caller's clock is not within five minutes of ours")
        content = msgspec.json.encode(_answer(verb, body))
    except Error as error:
        response = problems.of(error)
        dated = msgspec.json.decode(response.content) | asdict(denials.own_clock())
        response.content = msgspec.json.encode(dated)
        return response
    return HttpResponse(content, content_type="application/json")


def _answer(verb: str, body: bytes) -> msgspec.Struct:
    if verb not in VERBS[site().role]:
        raise NotFound(f"a {site().role} takes no such call")
    kind, handler = VERBS[site().role][verb]
    try:
        message = msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise Refusal(f"the {verb} call is malformed") from None
    return handler(message)
