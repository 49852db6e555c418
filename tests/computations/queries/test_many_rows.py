"""Nothing goes through all of a computation's rows or members."""

import itertools

import pytest
from django.contrib.auth.models import User
from django.db.models import F
from django.db.models.signals import post_init

from computations.models import Computation, Member, SavedRow
from computations.monitoring import health
from tests.mutations.marks import attack, without
from tests.support.database_work import analyse, measured
from tests.support.engines import both_engines_at_length
from tests.support.operators import MODELS, Admin, url
from tests.support.people import ok
from tests.support.races import pending
from workers import sweep

FEW, MANY = 60, 1500
"""Even the few fill a page of the admin's."""


def grow(bank, numbers):
    """A member and a row for each number."""
    for site in bank.world.sites:
        with site.bound():
            users = User.objects.bulk_create(User(username=f"user-{k}") for k in numbers)
            own = {"computation_id": bank.id}
            Member.objects.bulk_create(
                Member(**own, user=user, number=k) for user, k in zip(users, numbers, strict=True)
            )
            SavedRow.objects.bulk_create(
                SavedRow(**own, key=f"{k:064x}", version=1, size=1, labels=b"x") for k in numbers
            )
            counts = "member_count", "row_count", "row_bytes"
            Computation.objects.update(**{name: F(name) + len(numbers) for name in counts})
            analyse()


def operations(bank):
    """By name, all that is done while a computation is in use."""
    world, names = bank.world, (f"guest-{k}" for k in itertools.count())
    admin = Admin(world.cloud)

    def ask(path, by=bank.owner):
        return lambda: [ok(by.ask(site, "GET", path)) for site in world.sites]

    def come_and_go():
        guest = bank.invite(next(names))
        bank.run("spend", by=guest, amount=1)
        ask(f"{bank.path}/members?number_for={guest.name}&page_size=1")()
        for site in world.sites:
            ok(bank.owner.ask(site, "DELETE", f"{bank.path}/members/{guest.name}"))

    def discard():
        submission, _ = pending(bank, "swap", a="a", b="c")
        ok(submission.by.ask(world.generator, "DELETE", submission.path))
        world.settle()

    def sweep_all():
        bank.run("swap_in_stages", a="a")
        world.tick(2 * 3600)
        world.cloud.call(sweep.delete_orphans)

    return {
        "a session": lambda: bank.run("swap", a="a", b="b"),
        "a discarded session": discard,
        "a member's life": come_and_go,
        "the computation": ask(bank.path),
        "the computations": ask("computations"),
        "the manifest": ask(f"applications/{bank.manifest.digest}"),
        "a page of members": ask(f"{bank.path}/members?page_size=20"),
        "the sweep": sweep_all,
        "metrics": ask("/metrics", bank.operator),
        "the admin's computations": lambda: admin.get(url("computation")),
        "the admin's computation": lambda: admin.open("computation", bank.id),
    }


def work_of(operation):
    with measured() as work:
        operation()
    return work


@attack(
    "Many rows or members, to slow the site down",
    "each query names its rows; pages and deletion do not load them all",
    also="test_no_list_of_the_admins_and_no_deletion_reads_them_all",
)
@without("named-rows-only", ", key=digests", "")
@both_engines_at_length
def test_the_databases_work_does_not_grow_with_the_rows_or_members(bank, monkeypatch):
    monkeypatch.setattr(health, "faults", dict)
    grow(bank, range(2, FEW))
    bank.run("swap", a="a", b="b")
    bank.run("spend", amount=1)
    every = operations(bank)
    before = {name: work_of(operation) for name, operation in every.items()}
    grow(bank, range(1000, 1000 + MANY))
    for name, operation in every.items():
        work = work_of(operation)
        assert 0 < work.queries <= before[name].queries, name
        assert work.steps < before[name].steps + MANY / 2, name


@pytest.fixture
def loaded():
    """The members, users and rows that Python has read."""
    found = []

    def note(sender, **_):
        if sender in (Member, User, SavedRow):
            found.append(sender)

    post_init.connect(note)
    yield found
    post_init.disconnect(note)


@without("delete-members", put="Member.objects.filter(computation=id_).delete()")
@pytest.mark.slow
def test_no_list_of_the_admins_and_no_deletion_reads_them_all(world, bank, loaded):
    grow(bank, range(2, 302))
    admin = Admin(world.cloud)
    for name in MODELS:
        loaded.clear()
        assert admin.get(url(name)).status == 200
        assert len(loaded) < 110, name
    loaded.clear()
    admin.press("computation", bank.id, "delete")
    assert bank.row(world.cloud).status == "deleted"
    assert len(loaded) < 20
