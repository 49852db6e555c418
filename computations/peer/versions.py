"""Whether the two sites' releases speak one version of a computation's link.

If they do not, its sessions wait, unspent, until the older site is upgraded. A site never falls
back to an older version, or its peer could choose the weakest.
"""

from computations.models import Computation
from computations.peer import client
from computations.peer.messages import FIRST_LINK, Answers, Ready
from computations.rules.reasons import Code, Reason
from computations.site.settings import site

_last_named: dict[tuple[str, str], int] = {}
"""The version that the generator last named, by its fingerprint and the engine."""


def mismatch(computation: Computation, theirs: int) -> str:
    """Say why the computation's sessions must wait, or return "" if the versions are the same."""
    ours = computation.engine.link_version
    if theirs == ours:
        return ""
    older = site().role if ours < theirs else site().peer.role
    return Reason(
        f"the {older} runs an older release, which speaks version {min(ours, theirs)} of the"
        f" {computation.engine_name} engine's link and not {max(ours, theirs)};"
        " the session waits until its operator upgrades it",
        Code.LINK_VERSION,
    )


def obstacle(computation: Computation) -> str:
    """The cloud compares versions before `start`, which an older generator would just obey."""
    ours = computation.engine.link_version
    if _last_named.get((site().peer.fingerprint, computation.engine_name), FIRST_LINK) == ours:
        return ""
    answers = client.call("ready", Ready(computation.pk, [], link=ours), Answers)
    return note(computation, answers.link)


def note(computation: Computation, theirs: int) -> str:
    """Remember the version in a generator's answer, and return the `mismatch`."""
    _last_named[site().peer.fingerprint, computation.engine_name] = theirs
    return mismatch(computation, theirs)
