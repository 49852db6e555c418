"""A half goes out once, and only to the computation that it was made for."""

import json
import shutil

import pytest

from partialgc import (
    Error,
    Interrupted,
    InvalidValue,
    SessionEnded,
    SessionError,
    Untrusted,
    local_sites,
)
from partialgc.client import connection
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import CIRCUITS, either_site_lies, is_record, tally

INPUTS = {"a": 1, "b": 10, "c": 100}
RESULT = {"doubled": 2, "total": 112}
MISSING = 404, b'{"type": "urn:partialgc:not-found"}'


def forget(relayed, *roles, which=lambda exchange: True):
    """These sites no longer show the sessions. Only what is sent from now on is `seen`."""

    def meddle(exchange, forward):
        return MISSING if exchange.is_session("GET") and which(exchange) else forward()

    for role in roles:
        getattr(relayed, role).meddle = meddle
    relayed.generator.seen.clear()
    relayed.cloud.seen.clear()


def halves(relayed):
    return relayed.generator.halves() + relayed.cloud.halves()


def as_first_release(path):
    file = json.loads(path.read_text())
    path.write_text(json.dumps({name: file[name] for name in ("format", "ticket", "checksum")}))


def halted_after_a_stage(relayed):
    def progress(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        relayed.tally.run("staged", progress=progress, **INPUTS)
    return caught.value.ticket


@attack(
    "A site has lost a session, and would open its half again",
    "a half goes out once",
    "`SessionError`",
)
@without("half-sent-once")
@pytest.mark.parametrize("kind", ["in memory", "saved", "of the first release"])
def test_sites_that_lost_a_session_get_no_half_again(relayed, path, kind):
    ticket = relayed.tally.submit("add", amount=5)
    if kind != "in memory":
        ticket.save(path)
        if kind != "saved":
            as_first_release(path)
        ticket = relayed.client.load_ticket(path)
    forget(relayed, "generator", "cloud")
    with pytest.raises(SessionError, match="has lost the session") as caught:
        ticket.result()
    assert (caught.value.counted, halves(relayed)) == (None, [])


@attack(
    "A site has lost a session, and would open its half again, for a saved ticket's later stage",
    "the ticket's file notes each try",
    "`SessionError`",
)
@without("record-sent", put="False")
def test_a_tickets_file_learns_of_the_later_stages(relayed, path):
    relayed.tally.submit("staged", **INPUTS).save(path)
    assert relayed.client.load_ticket(path).result() == RESULT
    first = relayed.cloud.halves()[0]["header"]["session"]
    forget(relayed, "generator", "cloud", which=lambda it: first not in it.path)
    with pytest.raises(SessionError, match="has lost the session"):
        relayed.client.load_ticket(path).result()
    assert halves(relayed) == []


def test_a_file_that_is_now_another_tickets_is_left_alone(computation, path):
    ticket = computation.submit("staged", **INPUTS)
    ticket.save(path)
    computation.submit("report").save(path)
    text = path.read_text()
    assert ticket.result() == RESULT
    assert path.read_text() == text


@attack(
    "The cloud has lost a try that another copy of the ticket sent",
    "the generator's record is no longer `waiting`",
    "the cloud gets no half",
)
@without("generator-waiting", put="self._put_at_generator(session, deadline)")
def test_an_older_copy_takes_the_generators_word_that_the_cloud_had_its_half(relayed, path):
    ticket = halted_after_a_stage(relayed)
    ticket.save(path)
    copy = shutil.copy(path, path.with_name("copy"))
    assert ticket.result() == RESULT
    forget(relayed, "cloud")
    assert relayed.client.load_ticket(copy).result() == RESULT
    assert relayed.cloud.halves() == []


@attack(
    "A site has lost a session, and would open its half again, after a sending that got no answer",
    "the try is withdrawn, and a new one made",
    "it counts once",
)
@without("unanswered-is-sent", 2)
def test_a_half_whose_sending_got_no_answer_is_replaced_and_not_sent_again(relayed):
    ticket = relayed.tally.submit("staged", **INPUTS)
    relayed.cloud.meddle = lambda it, forward: (
        (502, b"") if it.method == "PUT" and len(relayed.cloud.halves()) == 2 else forward()
    )
    assert ticket.result() == RESULT
    sent = [it["half"] for it in relayed.cloud.halves()]
    assert len(sent) == len(set(sent))


@attack(
    "A computation is made anew under its old id, to take a ticket's halves",
    "the time at which each site made it",
    "`Untrusted`",
)
@without("same-creation")
@without("ticket-creation")
@either_site_lies
def test_a_computation_that_one_site_made_anew_gets_no_half(relayed, path, liar):
    ticket = halted_after_a_stage(relayed)
    ticket.save(path)
    forget(relayed)
    getattr(relayed, liar).rewrite(
        is_record, lambda it: it | {"created_at": "2020-01-01T00:00:00Z"}
    )
    with pytest.raises(SessionError, match="anew under the same id"):
        ticket.result()
    with pytest.raises(Untrusted, match="anew under the same id"):
        relayed.client.load_ticket(path)
    assert halves(relayed) == []


@attack(
    "A saved ticket meets a computation that was closed after a restore",
    "both sites' status, before any half",
    "`SessionEnded`",
)
@without("no-half-if-closed")
def test_a_closed_computation_gets_no_half_of_a_saved_ticket(relayed, path):
    halted_after_a_stage(relayed).save(path)
    relayed.cloud.rewrite(is_record, lambda record: record | {"status": "closed"})
    with pytest.raises(SessionEnded, match="closed at the cloud"):
        relayed.client.load_ticket(path).result()
    assert relayed.tally.version == 1


@attack(
    "A first release's ticket meets a computation made anew",
    "both sites must list its run's earlier sessions",
    "`SessionError`",
)
@without("old-ticket")
def test_a_first_releases_ticket_goes_on_only_where_its_run_began(relayed, path):
    halted_after_a_stage(relayed).save(path)
    as_first_release(path)
    forget(relayed)
    relayed.generator.rewrite(
        lambda it: it.path.endswith("/sessions"), lambda page: page | {"results": []}
    )
    with pytest.raises(SessionError, match="lost the ticket's earlier sessions"):
        relayed.client.load_ticket(path).result()
    assert halves(relayed) == []
    relayed.generator.pass_all()
    assert relayed.client.load_ticket(path).result() == RESULT


def test_a_damaged_history_is_refused(host, computation, path):
    computation.submit("report").save(path)
    file = json.loads(path.read_text())
    file["history"]["sent"] = None
    path.write_text(json.dumps(file))
    with pytest.raises(InvalidValue, match="checksum"):
        host.load_ticket(path)


@pytest.mark.slow
def test_after_a_real_restore_no_ticket_counts_again(tmp_path, path, monkeypatch):
    folder, backup = tmp_path / "sites", tmp_path / "backup"

    def create(sites):
        with monkeypatch.context() as patch:
            patch.setattr(connection.secrets, "token_hex", lambda size: "one salt for both")
            return sites.client("host").create(tally, circuits=CIRCUITS)

    with local_sites(folder) as sites:
        sites.tokens("host")
    shutil.copytree(folder, backup)
    with local_sites(folder) as sites:
        create(sites).submit("add", amount=5).save(path)
        assert sites.client("host").load_ticket(path).result() == {}
    with local_sites(backup) as sites:
        anew = create(sites)
        with pytest.raises(Error, match="anew under the same id"):
            sites.client("host").load_ticket(path).result()
        as_first_release(path)
        with pytest.raises(Error, match="has lost the session"):
            sites.client("host").load_ticket(path).result()
        assert anew.run("report") == {"total": 0}
