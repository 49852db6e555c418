"""What an earlier release stored opens, and the computation carries on."""

import shutil
from pathlib import Path

import pytest

from partialgc import Application, local_sites
from tests.stored.make import OPTIONS

FIXTURES = sorted(Path(__file__).parent.glob("format-*"))


def test_there_is_a_fixture_of_the_first_format():
    assert FIXTURES[0].name == "format-1"


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_two_stored_sites_a_bundle_and_tickets_carry_on(fixture, tmp_path):
    fixture = shutil.copytree(fixture, tmp_path / "copy")
    app = Application.load(fixture / "tally.pgc")
    with local_sites(fixture / "sites", **OPTIONS) as sites:
        host, guest = sites.client("host"), sites.client("guest")
        (record,) = host.computations()
        computation = host.open(record.id, expect=app, allow_weak=True)
        assert (computation.version, computation.members()) == (2, {"host": 1, "guest": 2})
        assert host.load_ticket(fixture / "done.ticket").result() == {"total": 120}
        assert computation.resume(b=50, c=7) == {"total": 2177}
        assert guest.load_ticket(fixture / "waiting.ticket").result() == {"total": 2184}
        assert sites.operator().open(record.id).outputs() == [{"seen": 120}, {"seen": 2184}]
        assert host.create(app, circuits=3).run("report") == {"total": 0}
