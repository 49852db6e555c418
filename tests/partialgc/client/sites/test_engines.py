"""Choosing the authenticated engine, and what a site gains by lying about it."""

import pytest

from partialgc import InvalidValue, Untrusted
from partialgc_protocol.evaluator.header import Definition
from tests.mutations.marks import attack
from tests.partialgc.client.support import is_record, tally

WRONG = [
    ({"engine": "fast"}, 'no engine \'fast\'; there are "cut-and-choose" and "authenticated"'),
    ({"engine": None}, "no engine None"),
    ({"engine": "authenticated", "circuits": 128}, "circuits is for the engine"),
    ({"engine": "authenticated", "semi_honest": True}, "semi_honest=True is for the engine"),
]


@pytest.mark.medium
def test_stages_and_the_generators_values_work_under_the_same_hash(sites, host, guest):
    made = host.create(tally, engine="authenticated")
    made.invite(guest.user)
    theirs, generator = guest.open(made.id, expect=tally), sites.operator().open(made.id)
    assert (theirs.engine, theirs.circuits, theirs.security_bits) == ("authenticated", 1, 40)
    simulation = tally.simulate()
    for each in generator, simulation:
        each.queue_input(bonus=20)
    assert theirs.run("add_with_bonus", amount=100) == simulation.run("add_with_bonus", amount=100)
    assert generator.outputs() == simulation.outputs() == [{"seen": 120}]
    assert made.run("staged", a=1000, b=50, c=7) == simulation.run("staged", a=1000, b=50, c=7)
    assert {it.engine for it in host.computations() if str(it.id) == made.id} == {"authenticated"}
    made.delete()


@pytest.mark.parametrize(("options", "cause"), WRONG)
def test_a_choice_that_cannot_be_is_refused_by_name(host, options, cause):
    with pytest.raises(InvalidValue, match=cause):
        host.create(tally, **options)
    with pytest.raises(InvalidValue, match=cause):
        tally.cost("add", **options)


@pytest.mark.medium
def test_the_cost_is_what_the_link_carries(host):
    made = host.create(tally, engine="authenticated")
    cost = tally.cost("add", engine="authenticated")
    for _ in range(2):
        made.run("add", amount=1)
    last = made.sessions()[-1]
    assert last.bytes_sent + last.bytes_received == cost.link_bytes + 20  # the link's own greeting
    assert (cost.engine, cost.circuits, cost.cheating_bound) == ("authenticated", 1, 2**-40)
    assert cost.stored_bytes < 100
    made.delete()


def claim_the_other_engine(record):
    digest = Definition(record["application"], 1, record["owner"], "authenticated").digest
    return record | {"engine": "authenticated", "circuits": 1, "definition": digest}


@attack(
    "A site claims the authenticated engine, to spare itself the split proof",
    "both sites must name the same engine",
    "`Untrusted`",
)
@pytest.mark.parametrize("site", ["generator", "cloud"])
def test_no_site_can_talk_a_client_out_of_the_split_proof(relayed, site):
    getattr(relayed, site).rewrite(is_record, claim_the_other_engine)
    with pytest.raises(Untrusted, match="disagree on this computation's engine"):
        relayed.client.open(relayed.tally.id)


@attack(
    "Both sites name an engine that is not the definition's",
    "the definition's hash covers the engine",
    "`Untrusted`",
)
def test_the_definitions_hash_covers_the_engine(relayed):
    for relay in relayed.generator, relayed.cloud:
        relay.rewrite(is_record, lambda record: record | {"engine": "authenticated"})
    with pytest.raises(Untrusted, match="not this computation's"):
        relayed.client.open(relayed.tally.id)
