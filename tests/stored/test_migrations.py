"""What a migration works out from an earlier release's rows."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.processes import site_command

CLOUD = Path(__file__).parent / "format-1" / "sites" / "cloud"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reason", "said"),
    [
        ("the cloud caught the generator cheating", "caught the generator in computation"),
        ("the generator reports that a check failed", "No alarm stands"),
    ],
)
def test_a_peer_that_an_earlier_release_caught_raises_an_alarm(tmp_path, reason, said):
    site = shutil.copytree(CLOUD, tmp_path / "cloud")
    with closing(sqlite3.connect(site / "site.sqlite3")) as database, database:
        database.execute("UPDATE computations_computation SET status='aborted', reason=?", [reason])
    assert site_command(site, "migrate")[0] == 0
    assert said in site_command(site, "allow_set_up", "--list")[1]


@pytest.mark.slow
@pytest.mark.parametrize(("removed", "members"), [(0, 2), (2, 1)])
def test_an_earlier_computation_gets_its_count_of_members_and_no_rows(tmp_path, removed, members):
    site = shutil.copytree(CLOUD, tmp_path / "cloud")
    with closing(sqlite3.connect(site / "site.sqlite3")) as database:
        with database:
            leave = "UPDATE computations_member SET removed_at='2026-01-01' WHERE number=?"
            database.execute(leave, [removed])
        assert site_command(site, "migrate")[0] == 0
        sums = "SELECT member_count, row_count, row_bytes, last_time FROM computations_computation"
        assert database.execute(sums).fetchall() == [(members, 0, 0, 0)]


@pytest.mark.slow
@pytest.mark.parametrize(("status", "left"), [("prepared", 2), ("failed", 3)])
def test_an_earlier_count_of_lost_attempts_loses_what_was_never_lost(tmp_path, status, left):
    """It took in an attempt that awaited its commit, and those of cut and choose."""
    site = shutil.copytree(CLOUD.parents[2] / "format-2" / "sites" / "cloud", tmp_path / "cloud")
    with closing(sqlite3.connect(site / "site.sqlite3")) as database:
        with database:
            database.execute("UPDATE computations_computation SET lost_attempts=3")
            database.execute("UPDATE computations_session SET status=?", [status])
        assert site_command(site, "migrate")[0] == 0
        counts = "SELECT engine_name, lost_attempts FROM computations_computation"
        assert dict(database.execute(counts)) == {"cut-and-choose": 0, "authenticated": left}


@pytest.mark.slow
def test_the_migrations_lead_to_todays_models(tmp_path):
    site = shutil.copytree(CLOUD, tmp_path / "cloud")
    assert site_command(site, "makemigrations", "--check", "--dry-run")[0] == 0
