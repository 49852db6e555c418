"""The public names, used as the documentation shows them."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import pytest

import partialgc
from partialgc import Application, InvalidValue, Refused, Run, UInt, Untrusted
from tests.partialgc.client.support import CIRCUITS, tally


@pytest.mark.medium
def test_a_guest_adds_and_the_owner_reads_the_total(host, guest):
    made = host.create(tally)
    assert made.invite("guest") == 2
    assert guest.open(made.id, expect=tally).run("add", amount=7) == {}
    assert made.run("report") == {"total": 7}
    assert (made.version, made.status, made.circuits, made.owner) == (2, "active", 128, "host")
    assert made.members() == {"host": 1, "guest": 2}
    assert made.id in [str(record.id) for record in guest.computations()]
    listed = [(it.evaluator, it.program) for it in made.sessions()]
    assert listed == [("guest", "add"), ("host", "report")]
    assert [it.program for it in made.sessions(limit=1)] == ["report"]
    assert made.sessions(status="failed") == []


@pytest.mark.medium
def test_importing_loads_neither_django_nor_the_http_library():
    script = "import partialgc, sys; print({'django', 'httpx', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    assert all(hasattr(partialgc, name) for name in partialgc.__all__)
    assert partialgc.__version__ == version("partialgc")


@pytest.mark.medium
def test_a_session_takes_three_requests_and_the_ticket_counts_their_bodies(relayed):
    relayed.tally.run("add", amount=1)
    relays = relayed.generator, relayed.cloud
    for relay in relays:
        relay.seen.clear()
        relay.answered_bytes = 0
    ticket = relayed.tally.submit("report")
    assert ticket.result() == {"total": 1}
    assert [[it.method for it in relay.seen] for relay in relays] == [["PUT"], ["PUT", "GET"]]
    assert [len(relay.connections) for relay in relays] == [1, 1]
    assert ticket.bytes_sent == sum(len(it.body) for relay in relays for it in relay.seen)
    assert ticket.bytes_received == sum(relay.answered_bytes for relay in relays)
    (at_generator,), (at_cloud,) = ticket.sessions()
    assert at_generator.id == at_cloud.id
    assert at_cloud.timings
    assert at_cloud.bytes_received > 0


def test_a_bundle_is_uploaded_only_to_a_site_that_lacks_it(relayed):
    app = Application("uploaded once")

    @app.program()
    def echo(run: Run) -> None:
        run.evaluator_output("y", run.evaluator_input("x", UInt(3)))

    for _ in range(2):
        relayed.client.create(app, circuits=CIRCUITS)
    uploads = [it.method for it in relayed.cloud.seen if it.path.startswith("applications/")]
    assert uploads == ["HEAD", "PUT", "HEAD"]


@pytest.mark.parametrize(
    ("settings", "weakness"), [({"circuits": 64}, "21.3 bits"), ({"semi_honest": True}, "semi")]
)
def test_a_weak_computation_serves_its_creator_but_opens_only_on_request(host, settings, weakness):
    made = host.create(tally, **settings)
    made.run("add", amount=2)
    with pytest.raises(Untrusted, match=weakness):
        host.open(made.id)
    assert host.open(made.id, allow_weak=True).run("report") == {"total": 2}


@pytest.mark.parametrize(
    "settings",
    [
        {"circuits": 1},
        {"circuits": 2},
        {"circuits": 1025},
        {"circuits": "128"},
        {"circuits": 128, "semi_honest": True},
        {"semi_honest": "no"},
    ],
)
def test_create_refuses_settings_that_make_no_sense(host, settings):
    with pytest.raises(InvalidValue, match=r"circuit|semi_honest"):
        host.create(tally, **settings)


@pytest.mark.parametrize(
    ("program", "arguments", "cause"),
    [
        ("add", {"amount": "7"}, "amount must be an int"),
        ("add", {"amount": 1 << 32}, "amount does not fit"),
        ("add", {}, "'amount'.* is missing"),
        ("add", {"amount": 1, "amont": 1}, "unknown input 'amont'"),
        ("subtract", {}, "no program 'subtract'"),
        ("staged", {"a": 1, "b": 1, "c": -1}, "c does not fit"),
        ("add", {"amount": 1, "timeout": float("nan")}, "timeout must be"),
        ("add", {"amount": 1, "timeout": 10**400}, "timeout must be"),
        ("add", {"amount": 1, "timeout": "5"}, "timeout must be"),
        ("add", {"amount": 1, "progress": "yes"}, "progress must be"),
    ],
)
def test_bad_input_is_named_before_anything_is_sent(relayed, program, arguments, cause):
    with pytest.raises(InvalidValue, match=cause):
        relayed.tally.run(program, **arguments)
    assert relayed.generator.seen == relayed.cloud.seen == []


def test_a_guest_cannot_do_what_is_the_owners(computation, guest):
    view = guest.open(computation.id, allow_weak=True)
    for attempt in (lambda: view.run("report"), lambda: view.invite("host"), view.delete):
        with pytest.raises(Refused, match="owner"):
            attempt()
    assert computation.sessions() == []


def test_a_removed_member_is_a_stranger(computation, guest):
    view = guest.open(computation.id, allow_weak=True)
    computation.remove("guest")
    assert computation.members() == {"host": 1}
    with pytest.raises(Refused, match="no such computation"):
        view.run("add", amount=1)


@pytest.mark.parametrize("name", ["nobody", "..", "", "a/b", "guest?x", "guest#", "%2e%2e", 7])
def test_a_name_stays_a_name_in_a_url(computation, name):
    for change in (computation.invite, computation.remove):
        with pytest.raises((InvalidValue, Refused), match=r"user|not a member"):
            change(name)
    assert computation.members() == {"host": 1, "guest": 2}


def test_a_deletion_that_one_site_missed_can_be_finished(sites, host, relayed):
    made = relayed.client.create(tally, circuits=CIRCUITS)
    relayed.cloud.go_down()
    with pytest.raises(partialgc.Unreachable, match="cloud"):
        made.delete()
    assert made.id in [str(record.id) for record in host.computations()]
    host.delete(made.id)
    assert made.id not in [str(record.id) for record in host.computations()]
    with pytest.raises(Refused, match="no such computation"):
        host.delete(made.id)


def test_a_creation_that_the_cloud_refuses_leaves_nothing_at_the_generator(sites, relayed):
    before = sites.operator().computations()
    relayed.cloud.answer(503, b"", when=lambda it: it.path.startswith("computations/"))
    with pytest.raises(partialgc.Unreachable):
        relayed.client.create(tally, circuits=CIRCUITS)
    assert [it.id for it in sites.operator().computations()] == [it.id for it in before]


@pytest.mark.medium
def test_threads_share_one_computation(computation):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda amount: computation.run("add", amount=amount), range(1, 9)))
    assert computation.run("report") == {"total": 36}


@pytest.mark.medium
def test_the_operator_gives_inputs_and_reads_outputs(sites, computation):
    side = sites.operator().open(computation.id, expect=tally)
    side.set_input(bonus=100)
    side.queue_input(bonus=10)
    side.queue_input(bonus=20)
    side.withdraw_input(side.inputs()[-1].id)
    totals = [computation.run("add_with_bonus", amount=1)["total"] for _ in range(2)]
    assert totals == [11, 112]
    assert side.outputs() == [{"seen": 11}, {"seen": 112}]
    assert [(it.name, it.queued) for it in side.inputs()] == [("bonus", False)]
    with pytest.raises(InvalidValue, match="unknown generator input 'bonos'"):
        side.set_input(bonos=1)


def test_a_members_token_makes_no_operator(sites, computation):
    with (
        partialgc.Operator(sites.generator_url, sites.tokens("host")[0]) as operator,
        pytest.raises(Refused, match="host is not an operator"),
    ):
        operator.open(computation.id)


def test_outputs_that_never_arrive_end_in_a_time_out(sites, relayed):
    relayed.generator.rewrite(lambda it: "outputs" in it.path, lambda page: page | {"awaited": 1})
    with (
        partialgc.Operator(relayed.generator.url, sites.operator_tokens()[0]) as operator,
        pytest.raises(partialgc.Timeout, match="still owes"),
    ):
        operator.open(relayed.tally.id).outputs(timeout=0.1)
