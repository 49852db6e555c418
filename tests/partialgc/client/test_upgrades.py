"""Proposing, approving and upgrading, on real sites."""

import json
import time
from types import SimpleNamespace

import pytest

from partialgc import (
    Application,
    InvalidValue,
    Refused,
    SessionEnded,
    Text,
    Timeout,
    UInt,
    Unreachable,
    Untrusted,
    Upgraded,
)
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import (
    CIRCUITS,
    HangUp,
    each,
    either_site_lies,
    is_record,
    labels_missing,
)
from tests.support.engines import both_engines

pytestmark = pytest.mark.medium


def counter(step, seen=UInt(8), spare=True):  # noqa: B008
    app = Application("counter", upgradable=True)
    count = app.state("count", UInt(8))
    if spare:
        app.state("spare", UInt(8))

    @app.program()
    def tick(run):
        run.save(count, run.load(count) + step)
        run.evaluator_output(f"by_{step}", run.load(count))

    @app.program()
    def show(run):
        run.generator_output("seen", run.generator_input("given", seen))

    @app.program()
    def slowly(run):
        first = run.evaluator_input("a", UInt(8))
        run.checkpoint()
        run.save(count, first)

    return app


OLD, NEW, OTHER = counter(1), counter(10, Text(3), spare=False), counter(2)


@pytest.fixture
def computation(host, guest, engine):
    made = host.create(OLD, CIRCUITS if engine == "cut-and-choose" else None, engine=engine)
    made.invite(guest.user)
    yield made
    made.delete()


@pytest.fixture(scope="module")
def operators(sites):
    return sites.operator(), sites.operator("cloud")


@pytest.fixture
def sides(operators, computation):
    generator, cloud = (operator.open(computation.id) for operator in operators)

    def approve(app):
        generator.approve(app)
        cloud.approve(app.hash)

    return SimpleNamespace(generator=generator, cloud=cloud, approve=approve)


@pytest.fixture
def approved(computation, sides):
    computation.propose(NEW, drop=["spare"])
    sides.approve(NEW)


def orders(relayed):
    return [it for it in relayed.generator.seen + relayed.cloud.seen if "/order" in it.path]


@both_engines
def test_state_and_results_outlive_an_upgrade(computation, guest, sides, path):
    computation.submit("tick").save(path)
    sides.generator.queue_input(given=7)
    computation.run("show")
    proposal = computation.propose(NEW, drop="spare")
    assert (proposal.changes.kept, proposal.changes.dropped) == (("count",), ("spare",))
    sides.approve(NEW)
    computation.upgrade()
    assert (computation.application, computation.past_applications) == (NEW.hash, [OLD.hash])
    assert computation.run("tick") == {"by_10": 11}
    sides.generator.queue_input(given="abc")
    guest.open(computation.id, expect=NEW, allow_weak=True).run("show")
    assert sides.generator.outputs() == [{"seen": 7}, {"seen": "abc"}]
    assert computation.proposal() is None


def test_tickets_keep_the_application_that_they_were_made_for(
    host, computation, approved, tmp_path
):
    done, waiting = computation.submit("tick"), computation.submit("show")
    halfway = computation.submit("slowly", a=5)
    tickets = {"done": done, "waiting": waiting, "halfway": halfway}
    for name, ticket in tickets.items():
        ticket.save(tmp_path / name)
    while computation.version < 2:
        time.sleep(0.05)
    computation.upgrade()
    assert done.result() == host.load_ticket(tmp_path / "done").result() == {"by_1": 1}
    cause = f"never will.*upgraded to application {NEW.hash}"
    loaded = [host.load_ticket(tmp_path / it) for it in ("waiting", "halfway")]
    for ticket in waiting, halfway, *loaded:
        with pytest.raises(SessionEnded, match=cause) as end:
            ticket.result()
        assert (end.value.counted, end.value.status) == (False, "rejected")
        assert isinstance(end.value, Upgraded)
    assert computation.run("tick") == {"by_10": 11}


@either_site_lies
def test_a_finished_ticket_opens_though_a_site_went_back_to_before_an_upgrade(
    relayed, computation, sides, path, liar
):
    ticket = computation.submit("tick")
    ticket.save(path)
    outputs = ticket.result()
    old = {"application": OLD.hash, "past_applications": []}
    old["definition"] = computation._agreement.definition.digest
    computation.propose(OTHER)
    sides.approve(OTHER)
    computation.upgrade()
    ended = {"status": "closed", "reason": "put back from a backup"}
    for role in "generator", "cloud":
        change = ended | old if role == liar else ended
        getattr(relayed, role).rewrite(is_record, lambda record, change=change: record | change)
    assert relayed.client.load_ticket(path).result() == outputs
    with pytest.raises(Untrusted, match=r"application: .*put back from a backup"):
        relayed.client.open(computation.id, allow_weak=True)


def test_a_ticket_that_an_upgrade_ended_stays_dead_if_the_upgrade_is_undone(
    sites, host, computation, sides, approved, path
):
    computation.run("tick")
    with labels_missing(sites.cloud):
        computation.submit("tick").save(path)
        with pytest.raises(SessionEnded):  # Sessions run in order, so its first try has failed.
            computation.run("tick")
    computation.upgrade()
    with pytest.raises(SessionEnded, match="never will"):
        host.load_ticket(path).result()
    computation.propose(OLD)
    sides.approve(OLD)
    computation.upgrade()
    with pytest.raises(SessionEnded, match="never will"):
        host.load_ticket(path).result()
    assert computation.run("tick") == {"by_1": 2}


@attack(
    "An upgrade's programs get inputs that were meant for the old ones",
    "an object keeps its application",
    "`Upgraded`",
)
@without("approved-manifest")
def test_whoever_opened_the_old_application_never_gets_the_new(
    computation, guest, operators, approved
):
    old, side = guest.open(computation.id, allow_weak=True), operators[0].open(computation.id)
    computation.upgrade()
    for call in (
        lambda: old.run("tick"),
        lambda: old.submit("tick"),
        lambda: old.begin("slowly"),
        old.resume,
        lambda: side.set_input(given=1),
    ):
        with pytest.raises(Upgraded, match=f"upgraded to application {NEW.hash}.*open it again"):
            call()
    assert (old.application, old.status, old.version) == (OLD.hash, "active", 0)
    assert (old.members(), old.sessions()) == ({"host": 1, "guest": 2}, [])
    assert old.past_applications == [OLD.hash]
    with pytest.raises(Untrusted, match="from which it was upgraded"):
        guest.open(computation.id, expect=OLD, allow_weak=True)


@attack(
    "One site gets an upgrade's order before the other has approved it",
    "both sites must show an approval",
    "`Refused`, with nothing ordered",
)
@without("both-approved", "it.status == 'proposed'")
def test_nothing_is_ordered_until_both_operators_approve(relayed, sides):
    with pytest.raises(Refused, match="no upgrade is proposed"):
        relayed.tally.upgrade()
    relayed.tally.propose(OTHER)
    sides.generator.approve(OTHER)
    with pytest.raises(Refused, match=r"^the cloud's operator must first approve"):
        relayed.tally.upgrade()
    assert orders(relayed) == []


@attack(
    "The owner swaps the proposal that an operator has read",
    "the operator names the hash, and may name the proposal's id",
    "`Untrusted`",
)
@without("approve-application")
@without("approve-proposal")
def test_an_operator_approves_only_the_application_that_it_names(computation, sides):
    read = computation.propose(OTHER)
    with pytest.raises(Untrusted, match=f"the proposal is for {OTHER.hash}"):
        sides.cloud.approve(NEW)
    other = computation.propose(OTHER, drop=["count"])
    with pytest.raises(Untrusted, match="replaced that proposal"):
        sides.cloud.approve(OTHER, proposal=read.id)
    assert sides.cloud.proposal().status == {"cloud": "proposed"}
    sides.cloud.approve(OTHER, proposal=other.id)
    assert sides.cloud.proposal().status == {"cloud": "approved"}


@attack(
    "The generator's input is given to the cloud by mistake",
    "the client checks the site's role",
    "`Untrusted`, with nothing sent",
)
@without("generator-only")
def test_the_cloud_gets_no_input_of_the_generators(sides):
    with pytest.raises(Untrusted, match="it is a cloud"):
        sides.cloud.set_input(given=1)


@pytest.mark.slow
def test_a_repeated_proposal_keeps_its_approvals_and_another_does_not(host, computation, approved):
    again = host.open(computation.id, allow_weak=True)
    assert set(again.propose(NEW, ["spare"]).status.values()) == {"approved"}
    assert set(again.propose(NEW, ["spare", "count"]).status.values()) == {"proposed"}


@pytest.mark.slow
def test_a_proposal_ends_when_it_is_declined_or_withdrawn(computation, guest, sides, approved):
    view = guest.open(computation.id, allow_weak=True)
    assert [sides.cloud.decline(), sides.cloud.decline()] == [True, False]
    assert view.proposal().status == {"generator": "approved", "cloud": "withdrawn"}
    with pytest.raises(Refused, match="the cloud's operator declined it"):
        computation.upgrade()
    assert set(computation.propose(NEW, ["spare"]).status.values()) == {"proposed"}
    for call in view.withdraw_proposal, view.upgrade, lambda: view.propose(OTHER):
        with pytest.raises(Refused, match="only the computation's owner"):
            call()
    assert [computation.withdraw_proposal(), computation.withdraw_proposal()] == [True, False]
    assert view.proposal() is sides.generator.proposal() is None


@pytest.mark.slow
def test_a_loss_is_refused_before_anything_is_uploaded(relayed):
    for app, drop, cause in (NEW, (), "lacks 'spare'"), (OLD, (), "already"), (NEW, [1], "names"):
        with pytest.raises(InvalidValue, match=cause):
            relayed.tally.propose(app, drop)
    assert {it.method for it in relayed.generator.seen} == {"GET"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "step", range(4), ids=["generator", "its reply", "cloud", "the cloud's reply"]
)
def test_an_upgrade_that_is_cut_off_is_repeated(host, relayed, approved, step):
    def cut(exchange, forward):
        if "/order" not in exchange.path or step % 2:
            reply = forward()
        if "/order" in exchange.path:
            raise HangUp
        return reply

    relay = relayed.cloud if step > 1 else relayed.generator
    relay.meddle = cut
    with pytest.raises(Unreachable):
        relayed.tally.upgrade()
    relay.pass_all()
    for view in host.open(relayed.tally.id, allow_weak=True), relayed.tally:
        view.upgrade()
        assert (view.application, view.past_applications) == (NEW.hash, [OLD.hash])


@pytest.mark.slow
def test_an_order_that_the_cloud_refuses_does_not_stand_at_the_generator(relayed, sides, approved):
    def decline_first(exchange, forward):
        if "/order" in exchange.path:
            sides.cloud.decline()
        return forward()

    relayed.cloud.meddle = decline_first
    with pytest.raises(Refused, match="declined"):
        relayed.tally.upgrade()
    assert relayed.tally.proposal() is None


@pytest.mark.slow
def test_open_waits_for_the_cloud_to_follow_the_generator(relayed, computation, approved):
    assert relayed.tally.status == "active"
    before = json.loads(relayed.cloud.forward(relayed.cloud.seen[-1])[1])
    records = iter([before] * 3)
    computation.upgrade()
    relayed.cloud.rewrite(is_record, lambda record: next(records, record))
    assert relayed.client.open(computation.id, allow_weak=True).application == NEW.hash


@attack(
    "A site shows another proposal",
    "both sites must show the same",
    "`Untrusted`, with nothing ordered",
)
@without("one-upgrade", 3, case="generator")
@pytest.mark.slow
@either_site_lies
def test_nothing_is_ordered_unless_both_show_one_proposal(relayed, approved, impatient, liar):
    getattr(relayed, liar).rewrite_lists(each(application=OTHER.hash))
    for call in relayed.tally.upgrade, relayed.tally.proposal:
        with pytest.raises(Untrusted, match="not show the same proposal"):
            call()
    assert orders(relayed) == []


@attack("A site hides a proposal from members", "one site's record is enough", "it is shown")
@pytest.mark.slow
@either_site_lies
def test_one_site_cannot_hide_a_proposal(relayed, approved, liar):
    getattr(relayed, liar).rewrite_lists(each(status="withdrawn"))
    assert relayed.tally.proposal().application == NEW.hash


@attack(
    "A site stores another proposal than it was given",
    "the owner's client compares the answer",
    "`Untrusted`",
)
@without("proposal-as-asked", case="cloud")
@pytest.mark.slow
@either_site_lies
def test_a_site_that_holds_another_proposal_is_caught(relayed, liar):
    relay = getattr(relayed, liar)
    relay.rewrite(lambda it: "/upgrades/" in it.path, lambda it: it | {"drop": ["count"]})
    with pytest.raises(Untrusted, match="another proposal"):
        relayed.tally.propose(OTHER)


@attack("The cloud calls an upgrade done", "both sites must say so", "`Timeout`")
@without("both-upgraded", put="cloud.status == 'done'")
@pytest.mark.slow
def test_the_cloud_alone_cannot_call_an_upgrade_done(relayed, approved):
    def pretend(exchange, forward):
        if "/upgrades/" not in exchange.path:
            return forward()
        exchange.method, exchange.target = "GET", exchange.target.removesuffix("/order")
        return 200, json.dumps(json.loads(forward()[1]) | {"status": "done"}).encode()

    relayed.cloud.meddle = pretend
    with pytest.raises(Timeout, match="ordered at the generator, done at the cloud"):
        relayed.tally.upgrade(timeout=0)
    assert relayed.tally.application == OLD.hash


@attack("A site rewrites the past hashes or the label", "both sites must agree", "`Untrusted`")
@without("sites-agree", put="set({}) - set(['past_applications'])", case="lie0-cloud")
@pytest.mark.slow
@either_site_lies
@pytest.mark.parametrize("lie", [{"past_applications": []}, {"label": "\x1b[2J"}])
def test_one_site_cannot_rewrite_the_past_or_the_label(relayed, computation, approved, liar, lie):
    computation.upgrade()
    getattr(relayed, liar).rewrite(is_record, lambda record: record | lie)
    with pytest.raises(Untrusted, match=f"disagree on this computation's {next(iter(lie))}") as it:
        relayed.client.open(computation.id, allow_weak=True)
    assert "\x1b" not in str(it.value)
