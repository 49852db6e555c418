"""Makes a fixture of today's formats: `python -m tests.stored.make tests/stored/format-N`.

Make one for each new format version, and never make an old one again. Its keys protect nothing.
"""

import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from partialgc import Application, Declined, Fixed, Text, UInt, join, local_sites
from tests.partialgc.client.support import tally
from tests.support.programs import till

YEAR = 365 * 24 * 3600
CENTURY = str(100 * YEAR)
PATIENT = {"PARTIALGC_SESSION_SECONDS": CENTURY, "PARTIALGC_RUN_SECONDS": CENTURY}
OPTIONS = {"generator_environment": PATIENT, "cloud_environment": PATIENT}

purses = Application("purses", max_members=1_000_000, upgradable=True)
balances = purses.table("balances", Fixed(24, 8), key=Text(8), initial=10)
visits = purses.table("visits", UInt(40))


@purses.program()
def spend(run):
    """Gives the caller's last visit, and then takes an amount from a purse."""
    purse = balances[run.public_input("purse", Text(8))]
    run.evaluator_output("last", run.load(visits[run.caller]))
    run.checkpoint()
    left = run.load(purse) - run.evaluator_input("amount", Fixed(24, 8))
    run.require(left >= 0, "too much")
    run.save(purse, left)
    run.save(visits[run.caller], run.now)
    run.evaluator_output("left", left)
    run.evaluator_output("luck", run.random_below(6))


def ticket_folder(fixture, engine):
    return fixture if engine == "cut-and-choose" else fixture / engine


def fill(sites, fixture, **setting):
    """Leave one of everything: state, outputs, inputs, a waiting session and an open run."""
    host = sites.client("host")
    computation = host.create(tally, **setting)
    tickets = ticket_folder(fixture, computation.engine)
    tickets.mkdir(exist_ok=True)
    computation.invite(sites.client("guest").user)
    generator = sites.operator().open(computation.id)
    generator.queue_input(bonus=20)
    done = computation.submit("add_with_bonus", amount=100)
    done.save(tickets / "done.ticket")
    assert done.result() == {"total": 120}
    assert generator.outputs() == [{"seen": 120}]
    assert computation.begin("staged").next(a=1000) == {"doubled": 2000}
    generator.set_input(bonus=3)
    guest = sites.client("guest").open(computation.id, allow_weak=True)
    guest.submit("add_with_bonus", amount=4).save(tickets / "waiting.ticket")
    tally.save(fixture / "tally.pgc")


def fill_tables(sites, fixture, **setting):
    """Leave rows, a time, a declined run's ticket, and an open run that has named a row."""
    computation = sites.client("banker").create(purses, **setting)
    assert computation.run("spend", purse="café", amount=2.5)["left"] == 7.5
    declined = computation.submit("spend", purse="café", amount=8)
    declined.save(ticket_folder(fixture, computation.engine) / "declined.ticket")
    with pytest.raises(Declined):
        declined.result()
    computation.begin("spend").next(purse="café")
    purses.save(fixture / "purses.pgc")


def fill_life(sites, fixture):
    """Leave a guest, an open invitation, a past upgrade with an old ticket, and an approved one."""
    shop = sites.client("keeper").create(till(), engine="authenticated", label="Café")
    invitation = shop.invitation(uses=2, seconds=10 * YEAR)
    (fixture / "invitation").write_text(invitation)
    with join(invitation, "Zoë", credentials_file=fixture / "credentials") as guest:
        ticket = guest.submit("add", amount=5)
        ticket.save(fixture / "outdated.ticket")
        assert ticket.result()["total"] == 5
    for step in 2, 3:
        shop.propose(till(step), drop=["tips"])
        for role in "generator", "cloud":
            sites.operator(role).open(shop.id).approve(till(step))
        if step == 2:
            shop.upgrade()


def main(fixture):
    fixture.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        with local_sites(folder, **OPTIONS) as sites:
            for setting in {"circuits": 5}, {"engine": "authenticated"}:
                fill(sites, fixture, **setting)
                fill_tables(sites, fixture, **setting)
            fill_life(sites, fixture)
        for database in Path(folder).glob("*/site.sqlite3"):
            with closing(sqlite3.connect(database)) as connection:
                connection.executescript("PRAGMA journal_mode=DELETE; PRAGMA page_size=512; VACUUM")
        shutil.copytree(folder, fixture / "sites", ignore=shutil.ignore_patterns("*.log", "*lock"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
