import re
from datetime import timedelta
from uuid import uuid4

import pytest

from computations.admin import overview
from computations.database_storage import DatabaseStorage
from computations.models import Computation, Restore, Session
from computations.monitoring import health, stores
from computations.peer import client
from computations.rules import alarms
from computations.rules.lifecycle import computations, restores
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.database_work import analyse, measured
from tests.support.operators import Admin
from tests.support.people import Person


@pytest.fixture
def healthy(monkeypatch):
    """A `World` has no workers or sweep to be found, and the machine's disk may be full."""
    monkeypatch.setattr(health, "_PROBES", {"peer": health._PROBES["peer"]})
    monkeypatch.setattr(stores, "disk", lambda: stores.Room(free=1 << 30, total=2 << 30))


def urgent(admin):
    page = admin.get("/admin/", checks="")
    return re.findall(r'class="card urgent">\s*<h3>(.*?)</h3>', page.html)


def test_it_is_calm_when_all_is_well(world, ledger, site, healthy):
    ledger.submit("add_bonus")
    world.drain()
    world.tick(120)
    text = Admin(site).get("/admin/", checks="").text
    for fact in "Nothing needs attention", "1 waiting", "It answers.", "1.0 GB free of 2.0 GB":
        assert fact in text


def test_the_page_itself_never_calls_the_peer_and_its_checks_name_the_fault(world, healthy, admin):
    calls = []

    def dead(verb, deliver):
        calls.append(verb)
        raise ConnectionError

    world.on_call = dead
    assert admin.get("/admin/").find("a", id="checks", href="?checks")
    assert calls == []
    assert urgent(admin) == ["The other site"]
    assert "the generator cannot be reached" in admin.get("/admin/", checks="").text


def test_a_faulty_part_and_a_disk_that_fills_up_need_attention(monkeypatch, admin):
    monkeypatch.setattr(health, "_PROBES", {"sweep": health._PROBES["sweep"]})
    monkeypatch.setattr(stores, "disk", lambda: stores.Room(free=1 << 30, total=100 << 30))
    assert urgent(admin) == ["This site", "Disk"]


@pytest.mark.slow
def test_a_site_with_blobs_in_its_database_says_which_disk_it_cannot_see(world, healthy, admin):
    world.cloud.conf.storage = DatabaseStorage()
    shared = Person(world, "host").create(programs.ledger())
    shared.run("add", amount=1)
    assert "The blobs are in the database" in admin.get("/admin/", checks="").text
    assert "KB of saved labels" in admin.open("computation", shared.id).text


def test_a_slow_queue_and_a_fresh_failure_need_attention_for_a_while(world, ledger, healthy, admin):
    ledger.submit("add", amount=1)
    assert urgent(admin) == []
    world.now += timedelta(seconds=overview.SLOW_SECONDS + 1)
    assert urgent(admin) == ["Queue"]
    with world.cloud.bound():
        ends = {"status": "failed", "reason": "the link broke", "ended_at": world.now}
        Session.objects.filter(status="waiting").update(**ends)
    assert urgent(admin) == ["Failures"]
    world.now += timedelta(hours=3)
    assert urgent(admin) == []
    text = admin.get("/admin/").text
    name = f"ledger {str(ledger.id)[:8]}"
    assert f"1 in the last 2 sessions. {name} · 3 h ago: the link broke" in text


@attack("Reading names off the overview without the permission", "only counts show", "hidden")
@without("permitted-cards", put="found")
def test_a_card_links_to_its_rows_and_names_them_only_if_permitted(world, fresh, healthy, admin):
    fresh.submit("add", amount=1)
    with world.cloud.bound():
        Computation.objects.update(label="Payroll")
        alarms.sound(fresh.id)
        computations.diverge(fresh.id)
        Restore.objects.create(id=uuid4(), is_ours=True, at=world.now)
    plain = Admin(world.cloud, "plain", [])
    assert urgent(admin) == urgent(plain) == ["Alarms", "Restore", "Diverged"]
    assert "Payroll" not in plain.get("/admin/").html

    page = admin.get("/admin/")
    assert f"Payroll · {computations.DIVERGED}" in page.text
    links = [link["href"] for link in page.find("a") if link["href"].endswith("/change/")]
    assert [next(iter(admin.get(link).buttons)) for link in links] == ["clear", "clear", "resume"]


@pytest.mark.slow
def test_restores_are_cleared_one_at_a_time_and_the_peer_sees_them(world, healthy, admin):
    with world.cloud.bound():
        restores.declare()
        first = Restore.objects.get().pk
        restores.declare()
        second = Restore.objects.exclude(pk=first).get().pk
        client.tell_restores()
    assert urgent(Admin(world.generator)) == ["Restore of the other site"]
    viewer = Admin(world.cloud, "viewer", ["view_restore"])
    assert viewer.force("restore", first, "clear").status == 403

    waiting = Person(world, "host").create(programs.ledger()).submit("add", amount=5)
    admin.press("restore", first, "clear")
    world.tick(10)
    assert waiting.statuses == ("waiting", "waiting")
    admin.press("restore", second, "clear")
    world.settle()
    assert waiting.output() == {"total": 5}
    assert [entry[:2] for entry in admin.log()] == [("root", "Cleared.")] * 2
    assert urgent(admin) == []


@pytest.mark.slow
def test_its_work_does_not_grow_with_the_ended_sessions(world, ledger, monkeypatch, admin):
    monkeypatch.setattr(overview, "RECENT_SESSIONS", 10)
    more = 1000
    ledger.submit("add", amount=1)

    def work_after(count):
        with world.cloud.bound():
            row = Session.objects.filter(status="succeeded").values().first()
            Session.objects.bulk_create(
                Session(**row | {"id": None, "uuid": uuid4(), "status": status})
                for status in ("succeeded", "failed") * (count // 2)
            )
            analyse()
        with measured() as work:
            assert "1 waiting" in admin.get("/admin/").text
        return work

    few, many = work_after(20), work_after(more)
    assert many.queries == few.queries
    assert many.steps < few.steps + more / 2
