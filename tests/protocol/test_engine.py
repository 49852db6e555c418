"""What both engines check: the time, the rows' keys, the header and the decoding bits' length."""

import pytest

from partialgc_protocol.errors import Aborted, Failed, Rejected
from partialgc_protocol.greeting import MAX_SKEW, PROPOSAL, TIME_KIND
from tests.mutations.marks import attack, without
from tests.protocol.harness import frame
from tests.protocol.tampering import change_header, overwrite

NOW = 1_800_000_000


def at(lottery, generator=NOW, cloud=NOW, last=0, program="clock"):
    session = lottery.session(program).change("generator", clock=generator, last_time=last)
    return session.change("cloud", clock=cloud, last_time=last)


def proposing(time):
    return {TIME_KIND: overwrite(0, PROPOSAL.pack(time))}


def assert_stops_unspent(session, error, words):
    assert session.ends == (error, Failed)
    assert words in str(session.generator.error)
    assert "spend" not in session.generator.log


@pytest.mark.parametrize("ahead", [-MAX_SKEW, 0, MAX_SKEW])
def test_the_time_is_the_clouds_clock_if_that_is_near_the_generators(lottery, ahead):
    session = at(lottery, cloud=NOW + ahead).attempt()
    assert session.commit() == (NOW + ahead, 0)
    assert session.generator.tentative.time == session.cloud.tentative.time == NOW + ahead


@attack(
    "The cloud's clock is set back",
    "it proposes the last time again",
    "the time stands still",
    also="test_the_time_never_goes_back",
)
@without("proposed-time", put="computation.clock")
def test_the_time_stands_still_while_the_clouds_clock_is_behind_the_last(lottery):
    assert at(lottery, last=NOW + 5).attempt().commit() == (NOW + 5, 0)


@attack("The cloud proposes a time that is over 60 seconds off", "the generator's clock", "failed")
@without("time-skew", put="time - clock > MAX_SKEW")
@without("time-skew", put="clock - time > MAX_SKEW")
@pytest.mark.parametrize("time", [0, NOW - 61, NOW + 61, NOW + (1 << 40), (1 << 64) - 1])
def test_a_time_that_is_over_a_minute_off_fails(lottery, time):
    session = at(lottery).attempt(cloud_sends=proposing(time))
    assert_stops_unspent(session, Failed, "more than 60 seconds apart")


@attack(
    "The cloud proposes a time before the last",
    "the generator's own record",
    "failed",
    also="test_a_cloud_that_forgets_the_last_time_fails_the_session",
)
@without("time-moves-forward")
def test_a_time_before_the_last_fails(lottery):
    session = at(lottery, last=NOW).attempt(cloud_sends=proposing(NOW - 1))
    assert_stops_unspent(session, Failed, "before the computation's last")


def test_clocks_that_were_both_set_back_are_not_said_to_differ(lottery):
    session = at(lottery, last=NOW + 61).attempt()
    assert_stops_unspent(session, Failed, "clock is behind the computation's last time")


@attack("A malformed proposal of the time", "its kind and length", "rejected")
@pytest.mark.parametrize(("kind", "size"), [(TIME_KIND, 7), (TIME_KIND, 9), (TIME_KIND + 1, 8)])
def test_a_proposal_of_another_length_or_kind_is_rejected(lottery, kind, size):
    session = at(lottery).attempt(cloud_sends={TIME_KIND: lambda _: frame(kind, bytes(size))})
    assert_stops_unspent(session, Rejected, "message")


@attack("The generator enters another time", "it is a public input", "aborted")
def test_a_generator_that_enters_another_time_than_the_proposed_is_caught(lottery):
    """It is as if the proposal changed on its way."""
    session = at(lottery).attempt(cloud_sends=proposing(NOW + 1))
    assert session.ends[1] is Aborted


def test_a_stage_that_does_not_read_the_time_ignores_the_clocks(lottery):
    session = at(lottery, cloud=0, last=NOW + 999, program="draw").attempt()
    assert session.ends == (None, None)
    assert session.generator.tentative.time is session.cloud.tentative.time is None


@pytest.mark.parametrize("program", ["clock", "draw", "add"])
def test_the_cost_counts_the_time_and_the_random_bits(lottery, program):
    session = lottery.session(program).attempt()
    sent = session.generator.bytes_written + session.cloud.bytes_written
    assert sent == lottery.engine.link_bytes(lottery.manifest, session.stage)


@attack(
    "A site's record of an earlier stage names another row",
    "the greeting covers the keys",
    "failed",
    also="test_a_changed_key_in_an_earlier_stages_record_fails_the_session",
)
@without("each-row-key", put="b''")
def test_servers_that_mean_different_rows_fail_before_either_spends(lottery):
    session = lottery.session("draw").change("generator", rows={"row": b"a"})
    session.change("cloud", rows={"row": b"b"}).attempt()
    assert session.ends == (Failed, Failed)
    assert "spend" not in session.generator.log + session.cloud.log


@attack("A header's wrong version, member or public inputs", "the manifest", "rejected")
@without("hello-header-version")
@without("public-width")
@without("member-range")
@pytest.mark.parametrize("change", [{"version": 2}, {"public": b"\1"}, {"member": 9}], ids=str)
def test_both_servers_reject_a_header_that_does_not_fit_the_program(lottery, change):
    session = change_header(lottery.session("add"), "generator", **change)
    assert change_header(session, "cloud", **change).attempt().ends == (Rejected, Rejected)
    assert session.cloud.tentative is None
    assert lottery.run("add", x=1, own=2) == (3, 0)


@attack("Too few or too many decoding bits", "their length", "the cloud stays prepared")
@without("colours-length", case="cut-and-choose")
@without("decoding-length", case="authenticated")
def test_decoding_bits_of_the_wrong_length_are_rejected(lottery):
    session = lottery.session("add").attempt()
    for decoding in b"", session.decoding[1:], session.decoding[:-1], session.decoding + b"\0":
        with pytest.raises(Rejected, match="wrong length"):
            session.finish(decoding)
