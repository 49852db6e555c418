"""One site's answers are changed on their way, and the client must notice."""

import base64
import json
from uuid import uuid4

import pytest

from partialgc import BadOutput, Error, Refused, RunOpen, Unreachable, Untrusted, apps
from partialgc.client.http import transport
from partialgc_protocol.evaluator.header import Definition
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import either_site_lies, is_record, tally


def flipped(text):
    data = base64.b64decode(text)
    return base64.b64encode(bytes([data[0] ^ 1]) + data[1:]).decode()


def reopen(relayed, **options):
    return relayed.client.open(relayed.tally.id, allow_weak=True, **options)


@either_site_lies
@pytest.mark.parametrize(
    "lie", [{"circuits": 128}, {"owner": "guest"}, {"application": "0" * 64}, {"member": 2}]
)
def test_open_demands_one_definition_from_both(relayed, liar, lie):
    def change(record):
        record |= lie
        parts = record["application"], record["circuits"], record["owner"]
        return record | {"definition": Definition(*parts).digest}

    getattr(relayed, liar).rewrite(is_record, change)
    with pytest.raises(Untrusted, match=f"disagree on this computation's {next(iter(lie))}"):
        reopen(relayed)


def test_open_computes_the_definitions_hash_itself(relayed):
    relayed.generator.rewrite(is_record, lambda record: record | {"definition": "0" * 64})
    with pytest.raises(Untrusted, match="not this computation's"):
        reopen(relayed)


def test_open_checks_the_manifest_against_its_hash(relayed):
    def meddle(exchange, forward):
        status, body = forward()
        return status, body.replace(b'"owner_only":true', b'"owner_only":false')

    relayed.cloud.meddle = meddle
    with pytest.raises(Untrusted, match="manifest"):
        reopen(relayed)


def test_expect_pins_the_application(relayed):
    assert reopen(relayed, expect=tally.hash).application == tally.hash
    with pytest.raises(Untrusted, match="not the expected"):
        reopen(relayed, expect=apps.millionaires(2))


@pytest.mark.medium
@either_site_lies
def test_open_checks_the_split_proof(relayed, computation, liar):
    computation.run("add", amount=1)
    getattr(relayed, liar).rewrite(
        is_record, lambda record: record | {"split_proof": flipped(record["split_proof"])}
    )
    with pytest.raises(BadOutput, match="split proof"):
        reopen(relayed)


@pytest.mark.medium
def test_a_site_that_claims_version_0_only_puts_the_split_proof_off(relayed, computation):
    computation.run("add", amount=1)
    relayed.cloud.rewrite(is_record, lambda record: record | {"version": 0, "split_proof": ""})
    view = reopen(relayed)
    with pytest.raises(BadOutput, match="split proof"):
        view.run("report")


def test_versions_that_cannot_both_be_true_are_reported(relayed):
    relayed.generator.rewrite(is_record, lambda record: record | {"version": 2})
    with pytest.raises(Untrusted, match="disagree on the state's version"):
        _ = relayed.tally.version


def test_the_generator_may_be_a_whole_group_ahead_and_no_more(relayed):
    grouped = relayed.client.create(tally, engine="authenticated")
    claim = {"version": 1024}
    relayed.generator.rewrite(is_record, lambda record: record | claim)
    assert grouped.version == 0
    claim["version"] += 1
    with pytest.raises(Untrusted, match="disagree on the state's version"):
        _ = grouped.version


@pytest.mark.medium
@pytest.mark.parametrize("change", [flipped, lambda text: text[4:], lambda text: None])
def test_a_changed_output_is_never_returned(relayed, change):
    relayed.cloud.rewrite(
        lambda it: it.is_session("GET"),
        lambda it: it | {"output": change(it["output"])} if it["output"] else it,
    )
    with pytest.raises(BadOutput):
        relayed.tally.run("report")


@pytest.mark.parametrize(
    "body",
    [b"", b"<html>", b"[]", b'{"results": 1}', b'{"results": [{}]}', b"[" * 100_000, b'"\xff"'],
    ids=range(7),
)
def test_a_malformed_answer_is_an_error(relayed, body):
    relayed.cloud.meddle = lambda exchange, forward: (200, body)
    with pytest.raises(Untrusted, match="malformed answer"):
        relayed.tally.sessions()


def test_an_endless_answer_is_cut_off(relayed):
    relayed.cloud.meddle = lambda exchange, forward: (200, b" " * (transport.MAX_ANSWER_BYTES + 1))
    with pytest.raises(Untrusted, match="more than"):
        _ = relayed.tally.version


def test_a_sites_text_cannot_steer_a_terminal(relayed):
    text = "no\x1b[2J\n\x9b\u202e" + "x" * 5000
    problem = json.dumps({"type": "urn:partialgc:forbidden", "detail": text}).encode()
    relayed.generator.meddle = lambda exchange, forward: (403, problem)
    with pytest.raises(Refused) as caught:
        relayed.tally.run("add", amount=1)
    message = str(caught.value)
    assert message.isprintable()
    assert r"no\x1b[2J\n\x9b\u202e" in message
    assert len(message) < 1100


def test_a_next_link_cannot_lead_to_another_origin(relayed, monkeypatch):
    monkeypatch.setattr(transport, "PAGE_SIZE", 1)
    for _ in range(3):
        relayed.tally.submit("add_with_bonus", amount=1)
    relayed.generator.seen.clear()

    def elsewhere(page):
        query = page["next"] and page["next"].partition("?")[2]
        return page | {"next": query and f"{relayed.generator.url}/api/v1/site?{query}"}

    relayed.cloud.rewrite(lambda it: True, elsewhere)
    assert len({session.id for session in relayed.tally.sessions()}) == 3
    assert all(it.path.endswith("/sessions") for it in relayed.generator.seen)
    assert len(relayed.generator.seen) == 1


def test_a_list_that_loops_is_an_error(relayed):
    relayed.cloud.rewrite(lambda it: True, lambda page: page | {"next": "?page_size=1"})
    with pytest.raises(Untrusted, match="does not end"):
        relayed.tally.sessions()


def test_a_limit_fetches_only_the_newest_sessions(relayed, monkeypatch):
    runs = [relayed.tally.submit("add_with_bonus", amount=1).run for _ in range(6)]
    monkeypatch.setattr(transport, "PAGE_SIZE", 2)
    for limit, pages in [(0, 1), (1, 1), (2, 1), (3, 2), (9, 3), (None, 3)]:
        relayed.cloud.seen.clear()
        found = [str(session.run) for session in relayed.tally.sessions(limit=limit)]
        assert (found, len(relayed.cloud.seen)) == (runs[::-1][:limit][::-1], pages)


@attack("A site hides an open run", "either site's record shows it", "`RunOpen`, `Untrusted`")
@pytest.mark.medium
@either_site_lies
def test_one_site_cannot_pass_an_open_run_off_as_finished(relayed, monkeypatch, liar):
    monkeypatch.setattr("partialgc.client.computation.CANCEL_SECONDS", 0)
    relayed.tally.begin("staged").next(a=1)
    getattr(relayed, liar).rewrite(is_record, lambda record: record | {"run": None})
    with pytest.raises(RunOpen):
        reopen(relayed).run("report", timeout=1)
    with pytest.raises(Untrusted, match="disagree on your open run"):
        relayed.tally.resume(b=1, c=1)


@attack(
    "A site calls another member's run ours",
    "the member that both sites name",
    "an error, with nothing sent",
)
@without("own-run")
@pytest.mark.medium
def test_one_site_cannot_pass_anothers_run_off_as_ours(relayed, guest):
    guest.open(relayed.tally.id, allow_weak=True).begin("staged").next(a=1)

    def lie_once(record):
        relayed.cloud.pass_all()
        return record | {"run": record["run"] | {"member": 1}}

    relayed.cloud.rewrite(is_record, lie_once)
    with pytest.raises(Error, match="another run is open"):
        relayed.tally.resume(b=1, c=1)
    assert relayed.generator.halves() == []


@attack(
    "A site makes up a run, to keep the real one open",
    "each run is ended at each site",
    "the real run ends",
)
@pytest.mark.medium
@either_site_lies
def test_a_run_that_one_site_makes_up_does_not_shield_the_real_one(relayed, computation, liar):
    relayed.tally.begin("staged").next(a=1)
    relay, made_up = getattr(relayed, liar), str(uuid4())
    relay.rewrite(is_record, lambda record: record | {"run": record["run"] | {"id": made_up}})
    lie = relay.meddle
    relay.meddle = lambda it, forward: (503, b"") if made_up in it.path else lie(it, forward)
    with pytest.raises(Unreachable):
        relayed.tally.cancel_run()
    assert computation.cancel_run() is False


@pytest.mark.medium
@either_site_lies
def test_one_site_is_enough_for_the_graver_status(relayed, liar):
    getattr(relayed, liar).rewrite(is_record, lambda record: record | {"status": "aborted"})
    assert relayed.tally.status == "aborted"


@attack("A site only pretends to remove a member", "the other site refuses them", "`Refused`")
@either_site_lies
def test_a_removal_holds_whatever_one_site_answers(relayed, guest, liar):
    view = guest.open(relayed.tally.id, allow_weak=True)
    getattr(relayed, liar).meddle = lambda it, forward: (
        (204, b"") if it.method == "DELETE" else forward()
    )
    relayed.tally.remove("guest")
    with pytest.raises(Refused, match="no such computation"):
        view.run("add", amount=1)
