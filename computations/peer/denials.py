"""Why the peer turns a call away unread: the clocks are apart, or the pairing is wrong.

Evaluators and anyone who asks `/readyz` read these causes, so none repeats the peer's own text.
A site signs a refusal only if it knows the caller. Any other may come from anybody on the way, so
its cause is given as a claim, and nothing is done because of it.
"""

from contextlib import suppress
from http import HTTPStatus
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from computations.peer import signatures
from computations.rules.refusals import Forbidden, Refusal
from computations.site.settings import site


class WrongTime(Forbidden):
    code = "wrong-time"


class WrongKey(Forbidden):
    code = "wrong-key"


class Unpaired(Refusal):
    status = 503
    code = "unpaired"


class Clock(Struct, frozen=True):
    """The answer to a `ping`, and a part of every signed refusal."""

    time: Annotated[float, Meta(ge=0, le=1e12)] | None = None
    """The time is in Unix seconds. A site of the second release or earlier gives none."""

    @property
    def lead(self) -> float:
        """By how many seconds the peer's clock is ahead of this site's."""
        return 0 if self.time is None else self.time - site().now().timestamp()


class _Problem(Clock, frozen=True):
    type: str = ""
    detail: str = ""


_CLAIMS = {
    WrongTime.code: f"the sites' clocks are over {signatures.MAX_SKEW_SECONDS} seconds apart",
    WrongKey.code: "the call's signature is wrong, as it is if either site is paired with a wrong "
    "or outdated key; compare the fingerprints",
    Unpaired.code: "it has no keys or is not paired",
}
_OLD_SENTENCES = {
    "the peer API takes signed POSTs, from a clock within five minutes of ours": WrongTime.code,
    "the request does not bear the paired site's signature": WrongKey.code,
    "the site has no keys or is not paired; its log has the cause": Unpaired.code,
}
"""What sites of the second release and earlier say instead of a code."""


def own_clock() -> Clock:
    return Clock(site().now().timestamp())


def clocks_apart(lead: float) -> str:
    how = f"about {abs(round(lead, -1)):,.0f} seconds {'ahead of' if lead > 0 else 'behind'}"
    return f"the {site().peer.role}'s clock is {how} the {site().role}'s"


def explain(status: int, content: bytes, *, is_signed: bool) -> str:
    """Tell people the cause of a reply that has an error's status."""
    problem = _Problem()
    with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
        problem = msgspec.json.decode(content, type=_Problem)
    code = _OLD_SENTENCES.get(problem.detail) or problem.type.removeprefix("urn:partialgc:")
    answer = f"the {site().peer.role} answers its peer with HTTP status {status}"
    if is_signed:
        return f"{answer}: {clocks_apart(problem.lead)}" if code == WrongTime.code else answer
    if code in _CLAIMS:
        return f"{answer}, unsigned, so anybody may have sent it; it says that {_CLAIMS[code]}"
    if status == HTTPStatus.FORBIDDEN:
        return f"{answer}, unsigned, so it may come from a proxy on the way"
    return answer
