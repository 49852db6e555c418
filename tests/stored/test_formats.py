"""What an earlier release stored opens, and the computation carries on."""

import shutil
import time
from dataclasses import replace
from pathlib import Path

import pytest

from partialgc import Application, Declined, connect, local_sites
from partialgc.client.members.texts import Credentials, Invitation
from partialgc.client.records import Both
from tests.stored.make import OPTIONS, ticket_folder

FIXTURES = sorted(Path(__file__).parent.glob("format-*"))
BOTH = ["cut-and-choose", "authenticated"]
ENGINES = {"format-1": ["cut-and-choose"], "format-2": BOTH, "format-3": BOTH, "format-4": BOTH}


def test_there_is_a_fixture_of_every_format():
    assert [fixture.name for fixture in FIXTURES] == list(ENGINES)


@pytest.mark.medium
@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_two_stored_sites_a_bundle_and_tickets_carry_on(fixture, tmp_path):
    has_tables, has_guests = fixture.name >= "format-3", fixture.name >= "format-4"
    engines, fixture = ENGINES[fixture.name], shutil.copytree(fixture, tmp_path / "copy")
    app = Application.load(fixture / "tally.pgc")
    with local_sites(fixture / "sites", **OPTIONS) as sites:
        host = sites.client("host")
        records = host.computations()
        assert [record.engine for record in records] == engines
        for record in records:
            carry_on(sites, record.id, app, ticket_folder(fixture, record.engine))
        assert host.create(app, circuits=3).run("report") == {"total": 0}
        if has_tables:
            records = sites.client("banker").computations()
            assert [record.engine for record in records] == engines
            for record in records:
                carry_on_with_tables(sites.client("banker"), record, fixture)
        if has_guests:
            carry_on_with_a_guest(sites, fixture)


def carry_on(sites, id_, app, tickets):
    host, guest = sites.client("host"), sites.client("guest")
    computation = host.open(id_, expect=app, allow_weak=True)
    assert (computation.version, computation.members()) == (2, {"host": 1, "guest": 2})
    assert host.load_ticket(tickets / "done.ticket").result() == {"total": 120}
    assert computation.resume(b=50, c=7) == {"total": 2177}
    assert guest.load_ticket(tickets / "waiting.ticket").result() == {"total": 2184}
    assert sites.operator().open(id_).outputs() == [{"seen": 120}, {"seen": 2184}]
    assert computation.invitation()


def carry_on_with_tables(banker, record, fixture):
    app = Application.load(fixture / "purses.pgc")
    computation = banker.open(record.id, expect=app, allow_weak=True)
    with pytest.raises(Declined, match="too much"):
        banker.load_ticket(ticket_folder(fixture, record.engine) / "declined.ticket").result()
    start = int(time.time())
    assert computation.resume(amount=0.25)["left"] == 7.25
    outputs = computation.run("spend", purse="tea", amount=1)
    assert (outputs["left"], outputs["last"] >= start) == (9, True)


def carry_on_with_a_guest(sites, fixture):
    invitation = Invitation.from_text((fixture / "invitation").read_text())
    kept = Credentials.from_text((fixture / "credentials").read_text())
    shop = sites.client("keeper").open(invitation.computation)
    assert (shop.label, shop.members()) == ("Café", {"keeper": 1, "Zoë": 2})
    assert [(it.id, it.joined) for it in shop.invitations()] == [(invitation.id, 1)]
    shop.upgrade()
    assert len(shop.past_applications) == 2
    # The ports of that day may be taken.
    with connect(replace(kept, urls=Both(sites.generator_url, sites.cloud_url)).to_text()) as guest:
        assert guest.load_ticket(fixture / "outdated.ticket").result()["total"] == 5
        assert guest.run("add", amount=1) == {"total": 8, "tips": 1, "stamps": 2}
