"""Nothing that an evaluator sends can abort a computation or leave anything to commit."""

import uuid

import pytest

from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.errors import Failed, Rejected
from tests.mutations.marks import attack, without
from tests.protocol.conftest import by_id
from tests.protocol.cut_and_choose.cheating import Ends
from tests.protocol.tampering import START, change_header, spoil_half


def assert_rejected(session, ends):
    assert session.attempt().ends == ends
    assert session.cloud.tentative is None
    assert session.computation.run("add") == (START, START)


@attack("Halves that do not belong together", "the audit seeds' hashes", "rejected")
def test_halves_of_two_submissions_are_rejected(tally):
    other = tally.session("add").submission
    assert_rejected(tally.session("add").change("cloud", half=other.cloud_half), Ends.CLOUD_REJECTS)


@attack("A wrong seed, audit or hash in a half", "the audits", "rejected")
@by_id(
    "span, ends",
    seed=((0, 15), (Ends.CLOUD_REJECTS_LATE, Ends.GENERATOR_REJECTS)),
    audit_seed=((16, 31), (Ends.CLOUD_REJECTS, Ends.GENERATOR_REJECTS)),
    audit_value=((32, 47), (Ends.GENERATOR_REJECTS, Ends.CLOUD_REJECTS_LATE)),
    audit_hash=((48, 79), (Ends.GENERATOR_REJECTS, Ends.CLOUD_REJECTS)),
)
def test_a_half_with_any_wrong_field_is_rejected(tally, role, span, ends):
    for byte in span:
        session = spoil_half(tally.session("add", x=1), role, byte)
        assert_rejected(session, ends[role == "cloud"])


@attack("A half of the wrong length", "its length", "rejected")
@without("half-size")
def test_a_half_of_the_wrong_length_is_rejected(tally, role):
    half = tally.session("add").jobs[role].half
    for wrong in b"", half[:-1], half + b"\0":
        session = tally.session("add").change(role, half=wrong)
        assert_rejected(session, (Rejected, Failed) if role == "generator" else Ends.CLOUD_REJECTS)
        assert getattr(session, role).sent.keys() == {Kind.HELLO}


@attack("Another session id, member or program in one half", "the headers' hashes", "rejected")
@without("same-header")
@pytest.mark.parametrize(
    "change",
    [
        {"computation": uuid.UUID(int=99)},
        {"definition": "0" * 64},
        {"program": "put"},
        {"run": uuid.UUID(int=99)},
        {"public": b"\1"},
        {"session": uuid.UUID(int=99)},
        {"evaluator": "another"},
        {"member": 2},
    ],
    ids=lambda change: next(iter(change)),
)
def test_headers_that_differ_are_rejected_by_both_servers(tally, role, change):
    session = change_header(tally.session("add"), role, **change)
    assert_rejected(session, (Rejected, Rejected))
    assert "spend" not in session.generator.log + session.cloud.log


def test_different_headers_count_before_different_versions(tally):
    session = change_header(tally.session("add"), "cloud", member=2).change("cloud", version=2)
    assert_rejected(session, (Rejected, Rejected))
