"""A site on PostgreSQL, reached directly or through PgBouncer."""

from urllib.parse import quote

import psycopg
import pytest

from partialgc import local_sites
from tests.support.processes import site_command, tally

pytestmark = pytest.mark.slow

TIMEOUTS = """
from django.db import connection
with connection.cursor() as cursor:
    for _ in range(8):
        cursor.execute(
            "SELECT current_setting('lock_timeout'), "
            "current_setting('idle_in_transaction_session_timeout')"
        )
        print(*cursor.fetchone())
"""
# Django's admin reads choices so, outside any transaction.
LONG_READ = """
from django.contrib.auth.models import Permission
assert len(list(Permission.objects.iterator(chunk_size=2))) == Permission.objects.count() > 20
"""
SLOW_STORAGE = """
import time
from computations.rules.upkeep import rotation
from computations.site.settings import site
save = site().storage.save
site().storage.save = lambda *arguments: time.sleep(3) or save(*arguments)
print(rotation.rotate(retire=True))
"""


def shell(script):
    return "shell", "--no-imports", "--command", script


def timeouts(folder, url):
    status, output, errors = site_command(folder, *shell(TIMEOUTS), DATABASE_URL=url)
    assert (status, errors) == (0, "")
    return set(output.splitlines())


def open_server_connections(url):
    """Several, so that a pooler has others to hand out than the one that the site first met."""
    connections = [psycopg.connect(url) for _ in range(4)]
    for connection in connections:
        connection.execute("SELECT 1")
    for connection in connections:
        connection.commit()
        connection.close()


@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_sites_work_behind_pgbouncer_and_keep_their_timeouts(services, tmp_path, mode):
    urls = [services.pooler(services.database(), mode) for _ in range(2)]
    generator, cloud = ({"DATABASE_URL": url} for url in urls)
    with local_sites(tmp_path, generator_environment=generator, cloud_environment=cloud) as sites:
        open_server_connections(urls[1])
        computation = sites.client("host").create(tally, circuits=5)
        # psycopg would prepare a statement at its fifth use.
        assert [computation.run("add", amount=1)["total"] for _ in range(7)] == [*range(1, 8)]
        sites.cloud.manage(*shell(LONG_READ))
        sites.cloud.manage("rotate_key", "--retire")
        assert computation.run("add", amount=1) == {"total": 8}
        assert timeouts(tmp_path, urls[1]) == {"20s 1min"}


def test_a_role_that_is_no_superuser_gets_the_timeouts_and_may_choose_others(services, tmp_path):
    url = services.database()
    name = url.rpartition("/")[2]
    own = f"postgres://{name}:password@{url.rpartition('@')[2]}"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {name} LOGIN PASSWORD 'password'")
        assert timeouts(tmp_path, own) == {"20s 1min"}
        connection.execute(f"ALTER ROLE {name} IN DATABASE {name} SET lock_timeout = '7s'")
    assert timeouts(tmp_path, own) == {"7s 1min"}
    assert timeouts(tmp_path, f"{own}?options={quote('-c lock_timeout=3s')}") == {"3s 1min"}


@pytest.mark.parametrize("source", ["ROLE", "DATABASE"])
def test_a_timeout_that_is_set_for_the_role_or_the_database_is_left_alone(
    services, tmp_path, source
):
    url = services.database()
    name = url.rpartition("/")[2]
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {name} LOGIN PASSWORD 'password'")
        connection.execute(f"ALTER {source} {name} SET lock_timeout = '7s'")
    own = f"postgres://{name}:password@{url.rpartition('@')[2]}"
    assert timeouts(tmp_path, own) == {"7s 1min"}


def test_a_rotation_outlasts_the_bound_on_idle_transactions(services, tmp_path):
    impatient = quote("-c idle_in_transaction_session_timeout=2s")
    cloud = {"DATABASE_URL": f"{services.database()}?options={impatient}"}
    with local_sites(tmp_path, cloud_environment=cloud) as sites:
        computation = sites.client("host").create(tally, circuits=5)
        computation.run("add", amount=1)
        assert int(sites.cloud.manage(*shell(SLOW_STORAGE))) >= 2
        assert computation.run("add", amount=1) == {"total": 2}
