"""Several sessions in one attempt: their outcome, their audits, and a server's lies about them."""

import copy

import pytest
from msgspec.structs import replace

from partialgc_protocol.authenticated import cost
from partialgc_protocol.authenticated.entering.audits import SHOWING
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.sessions.greeting import ENTRY, TERMS
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.engine import MAX_GROUP
from partialgc_protocol.errors import Aborted, Failed, Rejected
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.mutations.marks import attack, without
from tests.protocol import programs
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import assert_stopped, bodies, fates
from tests.protocol.conftest import by_id
from tests.protocol.harness import ROLES, Group, frame
from tests.protocol.tampering import START, flip, other, overwrite, spoil_half


def adding(tally, *amounts):
    return Group(*(tally.session("add", x=amount) for amount in amounts))


def totals(group):
    return [it and it[0] for it in group.commit()]


def test_a_group_gives_what_its_sessions_give_one_by_one(tally):
    """The batches end in the middle of sessions."""
    runs = [("add", 1, 2), ("add", 3, 0), ("put", 5, 0), ("add", 2, 1), ("add", 0, 1)]
    alone = copy.copy(tally)
    expected = [alone.run(name, x=x, own=own * (name == "add")) for name, x, own in runs]
    group = Group(*(tally.session(name, x=x, own=own * (name == "add")) for name, x, own in runs))
    assert group.attempt().commit() == expected
    assert [set(it.labels) for it in group.cloud.tentatives] == [set()] * 4 + [{"total"}]
    assert tally.cloud.saved["total"].version == alone.cloud.saved["total"].version == 6
    assert tally.run("add") == alone.run("add")


def test_a_group_can_run_the_set_up(fresh):
    assert totals(adding(fresh, 1, 2).attempt())[1] == fresh.run("add")[0]


@attack(
    "A client's bad audit, to fail its group",
    "both servers drop its session",
    "rejected alone",
    also="test_a_client_with_a_bad_audit_fails_alone_and_gets_nothing",
)
@without("peer-verdicts", put="False", case="cloud-value")
@without("skip-rejected", put="True", case="cloud-value")
@without("accepted-only", put="group.sessions", case="cloud-value")
@by_id("byte", seed=cheating.SEED_IN_HALF, value=cheating.VALUE_IN_HALF)
def test_a_bad_audit_rejects_its_session_alone_and_shows_it_nothing(tally, role, byte):
    group = adding(tally, 1, 2, 3)
    spoil_half(group.sessions[1], role, byte)
    group.attempt()
    for end in group.generator, group.cloud:
        assert (fates(end, group), len(end.tentatives)) == ({1: Rejected}, 2)
    assert totals(group) == [START + 1, None, START + 4]
    assert tally.run("add")[0] == START + 4


@attack("Another audit seed, to get a second fold under one mask", "zeros replace the fold")
@without("no-refused-fold", "is_accepted", "True", case="cloud")
def test_no_fold_is_opened_under_a_refused_seed(tally, role):
    group = adding(tally, 1, 2)
    spoil_half(group.sessions[0], other(role), cheating.SEED_IN_HALF)
    answer = bodies(getattr(group.attempt(), role), Kind.ANSWER)[0]
    assert (
        answer[cheating.AUDIT :][:SHOWING]
        == bytes(SHOWING)
        != answer[cheating.AUDIT + SHOWING :][:SHOWING]
    )
    assert answer[-1] == 0b01


@attack("A bad audit in a group with no AND", "verdicts are still sent", "rejected alone")
def test_what_a_rejected_last_session_saves_is_dropped_even_with_no_and(tally, role):
    group = Group(tally.session("put", x=1), tally.session("put", x=2))
    spoil_half(group.sessions[1], role, cheating.VALUE_IN_HALF)
    group.attempt().commit()
    assert tally.run("add")[0] == 1


@attack("Bad audits, to make attempts count as lost", "an empty group ends before step 7")
def test_a_group_that_is_rejected_whole_ends_before_it_is_exposed(tally):
    group = adding(tally, 1, 2)
    for session, role in zip(group.sessions, ROLES, strict=True):
        spoil_half(session, role, cheating.VALUE_IN_HALF)
    assert group.attempt().ends == (Rejected, Rejected)
    assert "expose" not in group.generator.log + group.cloud.log


def test_a_session_that_one_server_does_not_list_is_left_out_unspent(tally, role):
    group = adding(tally, 1, 2, 3)
    group.lists[role] = [0, 2]
    end = getattr(group.attempt(), other(role))
    assert fates(end, group) == {1: None}
    assert end.log.index("drop") < end.log.index("spend")
    assert totals(group) == [START + 1, None, START + 4]


def test_sessions_that_differ_at_the_two_servers_end_alone(tally):
    group = adding(tally, 1, 2, 3)
    first, second, _ = group.sessions
    first.change("cloud", header=replace(first.jobs["cloud"].header, evaluator="another"))
    second.change("cloud", rows={"row": b"another"})
    group.attempt()
    assert fates(group.cloud, group) == fates(group.generator, group) == {0: Rejected, 1: Failed}
    assert totals(group) == [None, None, START + 3]


@attack("Reading a disputed time, to fail a group", "only the sessions that read it fail")
@without("time-checked", put="False")
def test_a_refused_time_fails_only_those_that_read_it():
    lottery = programs.lottery(AUTHENTICATED)
    group = Group(lottery.session("clock"), lottery.session("draw"), lottery.session("draw"))
    for session in group.sessions:
        session.change("cloud", clock=1000)
    _, first, second = group.attempt().commit()
    assert fates(group.cloud, group) == fates(group.generator, group) == {0: Failed}
    assert first != second
    assert [it.time for it in group.cloud.tentatives] == [None, None]


@attack("Listing more sessions than fit in the peer's memory", "both shorten the group")
@without("group-fits-memory", put="False", case="cloud")
def test_either_servers_limit_shortens_a_group_to_what_fits_in_memory(tally, role):
    group = adding(tally, 1, 2, 3)
    for session in group.sessions:
        session.change(role, max_labels=cost.labels_held(tally.manifest, group.stage))
    assert totals(group.attempt()) == [START + 1, None, None]
    assert fates(group.cloud, group) == fates(group.generator, group) == {1: None, 2: None}


@attack("Claiming lost attempts, so that a group outgrows the memory", "batches shrink")
def test_a_peers_lost_attempts_cut_a_groups_batches_and_leave_nobody_out(tally, role):
    group = adding(tally, 1, 2)
    limit = 2 * cost.labels_held(tally.manifest, group.stage)
    for session in group.sessions:
        session.change(role, max_labels=limit).change(other(role), lost_attempts=2**32)
    assert totals(group.attempt()) == [START + 1, START + 3]
    assert len(bodies(group.cloud, Kind.OPENING)) > 4


@attack("A session that exceeds a lowered limit", "the limit on memory", "failed")
@without("first-fits-memory", "> computation.max_labels", "< 0", case="cloud")
def test_a_first_session_that_passes_a_lowered_limit_fails_alone(tally, role):
    group = adding(tally, 1, 2)
    for session in group.sessions:
        session.change(role, max_labels=cost.labels_held(tally.manifest, group.stage) - 1)
    group.attempt()
    assert "limit on memory" in str(getattr(group, role).error)
    assert fates(group.cloud, group) == fates(group.generator, group) == {1: None}


def _reversed(body):
    body[:] = body[ENTRY.size :] + body[: ENTRY.size]


def _doubled(body):
    body[ENTRY.size :] = body[: ENTRY.size]


@attack("Listing sessions in another order, or one twice", "the two lists", "rejected")
@without("group-order", case="cloud-_reversed")
@pytest.mark.parametrize("lie", [_reversed, _doubled])
def test_a_list_in_another_order_or_with_a_session_twice_is_rejected(tally, cheat, lie):
    victim = cheat.attempt(adding(tally, 1, 2), {Kind.SESSIONS: lie})
    assert_stopped(victim, Rejected, ("another order", Kind.NONCE))


@attack("An endless list of sessions", "at most 1,024", "rejected")
@without("group-length", case="cloud")
def test_a_list_that_is_too_long_is_rejected_unread(tally, cheat):
    hooks = {
        Kind.TERMS: overwrite(0, TERMS.pack(MAX_GROUP + 1, 0, 0, 0)),
        Kind.SESSIONS: lambda _: frame(Kind.SESSIONS, bytes(ENTRY.size * (MAX_GROUP + 1))),
    }
    victim = cheat.attempt(adding(tally, 1, 2), hooks)
    assert_stopped(victim, Rejected, ("more sessions", Kind.NONCE))


@attack("Hiding a false fold behind friends' rejections", "folds come first", "aborted")
@without("fold-before-value", put="session is self._sessions[0] and {}", case="cloud")
def test_a_false_showing_aborts_though_every_audit_value_is_wrong(tally, cheat):
    """Otherwise a friend's rejection could hide a server's wrong guess at the offset."""
    group = adding(tally, 1, 2)
    for session in group.sessions:
        spoil_half(session, cheat.victim, cheating.VALUE_IN_HALF)
    lie = cheating.in_batch(0, flip(cheating.AUDIT + SHOWING + BLOCK))
    victim = cheat.attempt(group, {Kind.ANSWER: lie})
    assert_stopped(victim, Aborted, cheating.SHOWN_AUDIT)
    assert not victim.dropped


@attack("Running a session that it claims to refuse", "the shares' MACs", "aborted")
@pytest.mark.parametrize("kind", [Kind.ANSWER, Kind.VERDICTS], ids=lambda it: it.name)
def test_a_server_that_runs_a_session_which_it_claims_to_refuse_is_caught(tally, cheat, kind):
    hooks = {kind: cheating.in_batch(0, flip(-1))}
    unsaid = {Kind.VERDICTS: overwrite(0, b"\0")}
    victim = cheat.attempt(adding(tally, 1, 2), hooks, unsaid)
    assert (type(victim.error), victim.tentative) == (Aborted, None)


@attack("Running a session that the peer refused", "the shares' MACs", "aborted")
def test_a_server_cannot_keep_a_session_that_the_other_refused(tally, cheat):
    group = adding(tally, 1, 2)
    spoil_half(group.sessions[0], cheat.victim, cheating.VALUE_IN_HALF)
    victim = cheat.attempt(group, None, {Kind.VERDICTS: overwrite(0, b"\0")})
    assert (type(victim.error), victim.tentative) == (Aborted, None)


def test_one_sessions_decoding_bits_do_not_open_anothers_output(tally):
    group = adding(tally, 0, 0).attempt()
    decoding = tally.engine.decoding_bits(group.generator.tentatives[0].closing)
    with pytest.raises(Aborted):
        tally.engine.finish(group.cloud.tentatives[1].closing, decoding)
