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
    """A sentence that carries its code wherever a plain one can go, in an exception too."""

    code: str

    def __new__(cls, sentence: str, code: str = "") -> Self:
        reason = super().__new__(cls, sentence)
        reason.code = code
        return reason

    def __str__(self) -> Self:
        return self


_OPENINGS = {
    Code.LACKS_HALF: "the generator lacks its half of the submission",
    Code.LACKS_INPUT: "the generator has not given its input",
    Code.UPGRADED: "the computation was upgraded",
}
"""Sites and clients of releases without codes go by these words, so they must never change."""

LACKS_HALF = Reason(_OPENINGS[Code.LACKS_HALF], Code.LACKS_HALF)
BLOCKED = Reason("nothing was submitted: its evaluator only blocked this id", Code.BLOCKED)


def lacks_input(name: str) -> Reason:
    return Reason(f"{_OPENINGS[Code.LACKS_INPUT]} {name!r}", Code.LACKS_INPUT)


def upgraded(application: str) -> Reason:
    sentence = f"{_OPENINGS[Code.UPGRADED]} to application {application}; open it again"
    return Reason(sentence, Code.UPGRADED)


def code_of(reason: str) -> str:
    return str(reason.code) if isinstance(reason, Reason) else ""


def from_peer(sentence: str, code: str) -> Reason:
    if not code:
        code = next((it for it, words in _OPENINGS.items() if sentence.startswith(words)), "")
    # Or a peer could make a real submission here look like none.
    return Reason(sentence, "" if code == Code.BLOCKED else code)  # check: peer-reason-code
