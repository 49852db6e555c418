"""Why a session waits, or has ended: a sentence for people, and for some a code for programs."""

from typing import Self

from django.db.models import TextChoices


class Code(TextChoices):
    LACKS_HALF = "lacks-half"
    LACKS_INPUT = "lacks-input"
    LINK_VERSION = "link-version"
    UPGRADED = "upgraded"
    BLOCKED = "blocked"


class Reason(str):
    """A sentence with a code. It is a `str`, so the code survives being passed in an exception."""

    code: str

    def __new__(cls, sentence: str, code: str = "") -> Self:
        reason = super().__new__(cls, sentence)
        reason.code = code
        return reason

    def __str__(self) -> Self:
        return self


_PREFIXES = {
    Code.LACKS_HALF: "the generator lacks its half of the submission",
    Code.LACKS_INPUT: "the generator has not given its input",
    Code.UPGRADED: "the computation was upgraded",
}
"""Sites and clients of releases without codes match these prefixes, so they must never change."""

LACKS_HALF = Reason(_PREFIXES[Code.LACKS_HALF], Code.LACKS_HALF)
BLOCKED = Reason("nothing was submitted: its evaluator only blocked this id", Code.BLOCKED)


def lacks_input(name: str) -> Reason:
    return Reason(f"{_PREFIXES[Code.LACKS_INPUT]} {name!r}", Code.LACKS_INPUT)


def upgraded(application: str) -> Reason:
    sentence = f"{_PREFIXES[Code.UPGRADED]} to application {application}; open it again"
    return Reason(sentence, Code.UPGRADED)


def code_of(reason: str) -> str:
    return str(reason.code) if isinstance(reason, Reason) else ""


def from_peer(sentence: str, code: str) -> Reason:
    if not code:
        code = next((it for it, prefix in _PREFIXES.items() if sentence.startswith(prefix)), "")
    # Otherwise a peer could make a real submission here look like a blocked id.
    return Reason(sentence, "" if code == Code.BLOCKED else code)  # check: peer-reason-code
