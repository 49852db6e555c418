"""Neither an evaluator nor a server's own storage makes one honest server accuse the other."""

import msgspec
import pytest

from partialgc_protocol.authenticated.stored import CloudClosing, Keys, SavedWires
from partialgc_protocol.errors import Failed, Rejected
from tests.mutations.marks import attack, without
from tests.protocol.conftest import by_id
from tests.protocol.tampering import flipped, other, spoil_half


def unreadable(data):
    data = bytes(data)
    return [b"", data[:-1], data + b"\0", flipped(data, 0, 1), flipped(data, 3)]


def misshapen(record):
    """The record, with each field in turn a byte too short."""
    fields = [it for it in msgspec.structs.asdict(record).items() if isinstance(it[1], bytes)]
    return [msgspec.structs.replace(record, **{name: it[:-1]}).to_bytes() for name, it in fields]


def assert_ends(session, role, error):
    """`role` ends so, and its peer sees only that the link closes."""
    own, peers = getattr(session.attempt(), role), getattr(session, other(role))
    assert (type(own.error), type(peers.error)) == (error, Failed)
    assert own.tentative is peers.tentative is None
    assert "expose" not in own.log + peers.log
    return own


@attack("A wrong seed, audit or hash in a half", "the audits", "rejected, and not exposed")
@by_id(
    "byte, noticed_by_peer",
    seed=(0, True),
    audit_seed=(16, True),
    audit_value=(32, False),
    audit_hash=(48, False),
)
def test_a_wrong_field_in_a_half_is_rejected_and_loses_no_attempt(
    session, role, byte, noticed_by_peer
):
    spoil_half(session, role, byte)
    assert_ends(session, other(role) if noticed_by_peer else role, Rejected)


@attack("A half of the wrong length", "its length", "rejected")
def test_a_half_that_is_too_short_or_too_long_is_rejected_unspent(tally, role):
    half = tally.session("add").jobs[role].half
    for wrong in half[:-1], half + b"\0":
        end = assert_ends(tally.session("add").change(role, half=wrong), role, Rejected)
        assert "spend" not in end.log


@attack("Halves of two submissions", "the audit seeds' hashes", "rejected")
def test_both_servers_reject_halves_that_do_not_belong_together(tally):
    stray = tally.session("add").submission.cloud_half
    assert tally.session("add").change("cloud", half=stray).attempt().ends == (Rejected, Rejected)


@attack("Unreadable keys, or the other server's", "format, sizes, `Δ`'s low bit", "failed")
@without("stored-keys-fit", 1, case="cloud")
@without("stored-keys-fit", 2, case="cloud")
def test_stored_keys_that_cannot_be_used_fail_unspent(tally, role):
    keys, peers = getattr(tally, role).keys, getattr(tally, other(role)).keys
    for wrong in [*unreadable(keys), *misshapen(Keys.from_bytes(keys)), peers]:
        end = assert_ends(tally.session("add").change(role, keys=wrong), role, Failed)
        assert "stored" in str(end.error)
        assert "spend" not in end.log


@attack("Unreadable saved wires", "format and sizes", "failed")
@without("saved-wires-fit", case="cloud")
def test_saved_wires_that_cannot_be_read_fail(tally, role):
    saved = getattr(tally, role).saved["total"]
    for wrong in [*unreadable(saved.data), *misshapen(SavedWires.from_bytes(saved.data))]:
        session = tally.session("add").change_wires(role, "total", wrong)
        assert "cannot be read" in str(assert_ends(session, role, Failed).error)


@attack("An unreadable closing", "format", "failed")
@without("record-format", put="True")
def test_a_closing_that_cannot_be_read_fails(tally):
    session, engine = tally.session("add").attempt(), tally.engine
    generators, clouds = session.generator.tentative.closing, session.cloud.tentative.closing
    for wrong in [*unreadable(clouds), generators, *misshapen(CloudClosing.from_bytes(clouds))]:
        with pytest.raises(Failed, match="cannot be read"):
            engine.finish(wrong, session.decoding)
    for wrong in [*unreadable(generators), clouds]:
        with pytest.raises(Failed, match="cannot be read"):
            engine.decoding_bits(wrong)
