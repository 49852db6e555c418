"""Honest sessions: their answers, their batches and their bytes."""

import hashlib

import pytest

from partialgc_protocol.authenticated.garbling import batches
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.protocol import programs
from tests.protocol.authenticated import cheating
from tests.protocol.harness import Group
from tests.protocol.tampering import spoil_half


@pytest.mark.medium
@pytest.mark.parametrize("seed", range(6))
def test_random_programs_give_what_they_give_in_the_clear(seed):
    programs.run_beside_the_clear(seed, AUTHENTICATED, 8, widths=(0, 1, 7, 8, 128, 129, 300))


@pytest.mark.medium
@pytest.mark.parametrize("seed", range(3))
def test_random_programs_give_the_same_in_many_batches_and_pieces(seed, monkeypatch):
    monkeypatch.setattr(batches, "MAX_ANDS", 700)
    monkeypatch.setattr("partialgc_protocol.framing._LEAD", 20_000)
    cheating.in_small_pieces(monkeypatch, 7, 1000, 64)
    monkeypatch.setattr("partialgc_protocol.authenticated.sessions.layout._STRETCH_GATES", 50)
    programs.run_beside_the_clear(seed, AUTHENTICATED, 4, widths=(33, 130), gates=2000)


@pytest.mark.parametrize("most", [batches.MAX_ANDS, 100])
@pytest.mark.parametrize("program", ["add", "put"])
def test_the_costs_are_the_bytes_really_sent_and_stored(program, most, monkeypatch):
    monkeypatch.setattr(batches, "MAX_ANDS", most)
    tally = programs.tally(AUTHENTICATED)
    tally.run("put", x=3)
    session = tally.session(program).attempt()
    sent = session.generator.bytes_written + session.cloud.bytes_written
    assert sent == tally.engine.link_bytes(tally.manifest, session.stage)
    for end in session.generator, session.cloud:
        assert len(end.tentative.labels["total"]) == tally.engine.stored_bytes(4)


def test_the_bytes_on_the_link_and_in_storage_are_the_released_ones(reseed, monkeypatch):
    """If these change, two releases would abort each other: raise `LINK_VERSION`."""
    reseed("pinned")
    assert (batches.MAX_ANDS, batches.PIECE_ANDS) == (786_432, 16_384)
    monkeypatch.setattr(batches, "MAX_ANDS", 400)
    tally, digest = programs.tally(AUTHENTICATED), hashlib.sha256()
    for program in ("put", "add"):
        session = tally.session(program, x=3).attempt()
        for end in session.generator, session.cloud:
            stored = end.tentative.keys, end.tentative.closing, end.tentative.labels["total"]
            digest.update(b"".join([*(body for _, body in end.frames), *stored]))
        session.commit()
    assert digest.hexdigest() == "d8c973a13454bdfadd59c26a7e2847aa5dba93381fc8938045e70ba6c4741266"


def test_a_groups_bytes_and_the_order_of_its_reads_and_durable_steps_are_pinned(tally, reseed):
    """The group has a rejected member, and takes several batches."""
    reseed("pinned group")
    group = Group(*(tally.session("add", x=amount) for amount in (1, 2, 3)))
    spoil_half(group.sessions[1], "cloud", cheating.VALUE_IN_HALF)
    digest = hashlib.sha256()
    for end in group.attempt().generator, group.cloud:
        digest.update(b"".join([repr(end.log).encode(), *(body for _, body in end.frames)]))
    assert digest.hexdigest() == "353fc11833aeb39678fccc9674ff6cee4af990a1c89671ead6fd77774681c917"
