"""A message of the wrong kind or length is rejected unread, and a broken link only fails."""

import pytest
from nacl import bindings as sodium

from partialgc_protocol.crypto import base_ot
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.errors import Aborted, Failed, Rejected
from partialgc_protocol.framing import FRAME
from tests.mutations.marks import attack, without
from tests.protocol import programs
from tests.protocol.conftest import by_id
from tests.protocol.harness import frame
from tests.protocol.tampering import flip, overwrite

CLOUDS = Kind.EXTENSION, Kind.OT_OPENING, Kind.INPUT_CHALLENGE
# The time is sent only for a program that reads it, and the greeting's tests cover that.
MESSAGES = [("generator", kind) for kind in Kind if kind not in (*CLOUDS, Kind.TIME)] + [
    ("cloud", kind) for kind in (Kind.HELLO, Kind.BASE_OT, *CLOUDS)
]

IDENTITY = (1).to_bytes(32, "little")
ORDER_TWO = (2**255 - 20).to_bytes(32, "little")
OFF_THE_CURVE = (2).to_bytes(32, "little")
BASE = sodium.crypto_scalarmult_ed25519_base_noclamp(IDENTITY)


def receiver_of(session, sender, hooks):
    session.attempt(**{f"{sender}_sends": hooks})
    return session.cloud if sender == "generator" else session.generator


@attack("A message of the wrong kind or length", "the frame, before its body", "rejected")
@without("frame-matches", put="not self.read(FRAME.size)")
@pytest.mark.parametrize(("sender", "kind"), MESSAGES, ids=lambda it: getattr(it, "name", it))
def test_a_message_of_the_wrong_kind_or_length_is_rejected_unread(tally, sender, kind):
    computation = programs.tally(3) if kind in (Kind.BASE_OT, Kind.SPLIT_PROOF) else tally
    for hook in (
        lambda body: frame(kind ^ 32, body),
        lambda body: frame(kind, body[:-1] if body else b"\0"),
        lambda body: FRAME.pack(kind, 2**64 - 1),
    ):
        receiver = receiver_of(computation.session("add"), sender, {kind: hook})
        assert type(receiver.error) is Rejected
        assert receiver.log[-1] == ("read", FRAME.size)
        assert receiver.tentative is None


@attack("Breaking the link within a message", "nothing is held", "failed")
@pytest.mark.parametrize(("sender", "kind"), MESSAGES, ids=lambda it: getattr(it, "name", it))
def test_a_link_that_breaks_within_a_message_fails(tally, sender, kind):
    computation = programs.tally(3) if kind in (Kind.BASE_OT, Kind.SPLIT_PROOF) else tally
    session = computation.session("add")

    def cut(body):
        link = getattr(session, sender).outbox
        link.put(frame(kind, body)[:-1])
        link.put(None)

    receiver = receiver_of(session, sender, {kind: cut})
    assert type(receiver.error) is Failed
    assert receiver.tentative is None


@attack("Another protocol version", "`HELLO`", "rejected")
@without("link-version")
@pytest.mark.parametrize("sender", ["generator", "cloud"])
def test_another_protocol_version_is_rejected(tally, sender):
    assert type(receiver_of(tally.session("add"), sender, {Kind.HELLO: flip(0)}).error) is Rejected


@attack("A point outside the group", "each point is validated", "aborted")
@without("valid-points")
@pytest.mark.parametrize("sender", ["generator", "cloud"])
@by_id(
    "point",
    identity=IDENTITY,
    order_two=ORDER_TWO,
    off_the_curve=OFF_THE_CURVE,
    mixed_order=sodium.crypto_core_ed25519_add(BASE, ORDER_TWO),
)
def test_a_point_outside_the_group_aborts(sender, point):
    first_pair = 32 * (3 if sender == "generator" else 128)
    for start in 0, first_pair:
        hooks = {Kind.BASE_OT: overwrite(start, point)}
        assert type(receiver_of(programs.tally(3).session("put"), sender, hooks).error) is Aborted


@attack("Valid points that sum to the identity", "the sum is validated", "aborted")
@without("identity-point", put="shared = point")
def test_points_that_sum_to_the_identity_abort():
    hashed = base_ot.hash_to_group(b"batch" + bytes(5), BASE)
    negated = sodium.crypto_core_ed25519_sub(IDENTITY, hashed)
    with pytest.raises(Aborted):
        base_ot.Sender(b"batch", 1).keys(negated + BASE)
