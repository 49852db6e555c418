"""Makes a fixture of today's formats: `python -m tests.stored.make tests/stored/format-N`.

Make one for each new format version, and never make an old one again. Its keys protect nothing.
"""

import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from partialgc import local_sites
from tests.client.support import tally

CENTURY = str(100 * 365 * 24 * 3600)
PATIENT = {"PARTIALGC_SESSION_SECONDS": CENTURY, "PARTIALGC_RUN_SECONDS": CENTURY}
OPTIONS = {"generator_environment": PATIENT, "cloud_environment": PATIENT}


def fill(sites, fixture):
    """Leave one of everything: state, outputs, inputs, a waiting session and an open run."""
    host = sites.client("host")
    computation = host.create(tally, circuits=5)
    computation.invite(sites.client("guest").user)
    generator = sites.operator().open(computation.id)
    generator.queue_input(bonus=20)
    done = computation.submit("add_with_bonus", amount=100)
    done.save(fixture / "done.ticket")
    assert done.result() == {"total": 120}
    assert generator.outputs() == [{"seen": 120}]
    assert computation.begin("staged").next(a=1000) == {"doubled": 2000}
    generator.set_input(bonus=3)
    guest = sites.client("guest").open(computation.id, allow_weak=True)
    guest.submit("add_with_bonus", amount=4).save(fixture / "waiting.ticket")
    tally.save(fixture / "tally.pgc")


def main(fixture):
    fixture.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        with local_sites(folder, **OPTIONS) as sites:
            fill(sites, fixture)
        for database in Path(folder).glob("*/site.sqlite3"):
            with closing(sqlite3.connect(database)) as connection:
                connection.executescript("PRAGMA journal_mode=DELETE; PRAGMA page_size=512; VACUUM")
        shutil.copytree(folder, fixture / "sites", ignore=shutil.ignore_patterns("*.log", "*lock"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
