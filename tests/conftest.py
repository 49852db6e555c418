"""Fixtures for tests on real sites.

With PARTIALGC_TEST_DATABASE=postgres, under `pg_virtualenv`, every site gets a fresh PostgreSQL
database and a stand-alone Redis on TCP, in place of SQLite and its private Redis.
"""

import gc
import os
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

from partialgc.local import local_sites
from tests.support.services import Services

pytest_plugins = ["tests.support.databases", "tests.support.fixtures"]

# Django has read it by now, and no process that a test starts may take the tests' settings.
os.environ["DJANGO_SETTINGS_MODULE"] = "partialgc_site.settings"


def pytest_collection_finish():
    """The collector of garbage would otherwise go through every module and test again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def services():
    """Databases and brokers that last as long as the test session."""
    with Services() as running:
        yield running


@contextmanager
def _sites(services, path, **options):
    if os.environ.get("PARTIALGC_TEST_DATABASE") == "postgres":
        for role in ("generator", "cloud"):
            given = options.get(f"{role}_environment") or {}
            options[f"{role}_environment"] = {**services.of(Path(path, role)), **given}
    with local_sites(path, **options) as running:
        yield running


@pytest.fixture(scope="session")
def sites(services, tmp_path_factory):
    """One pair of sites for every test that only adds users and computations."""
    with _sites(services, tmp_path_factory.mktemp("sites")) as running:
        yield running


@pytest.fixture(scope="session")
def start_sites(services):
    """`with start_sites(path, **options) as sites`: `local_sites` on the chosen database.

    The same path finds the same databases again.
    """
    return partial(_sites, services)


@pytest.fixture(scope="session")
def public_circuits():
    """The folder of Bristol circuits that other projects publish."""
    folder = os.environ.get("PARTIALGC_PUBLIC_CIRCUITS")
    if not folder:
        pytest.skip("PARTIALGC_PUBLIC_CIRCUITS is not set")
    return Path(folder)
