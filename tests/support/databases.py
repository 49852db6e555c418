"""Where pytest-django puts its three databases, and which tests get them."""

from contextlib import contextmanager

import environ
import pytest
from django.apps import apps
from django.conf import settings
from django.contrib.auth.models import Permission
from django.contrib.contenttypes.models import ContentType
from django.db import connections, transaction
from django.test.utils import setup_databases, teardown_databases


@pytest.fixture(scope="session")
def django_db_modify_db_settings(services, tmp_path_factory):
    """Each test process has its own. SQLite's are files, so that its locks are the real ones."""
    if settings.ON_POSTGRES:
        url = environ.Env.db_url_config(services.database())
        place = {key: url[key] for key in ("NAME", "USER", "PASSWORD", "HOST", "PORT")}
    else:
        place = {"NAME": str(tmp_path_factory.mktemp("databases") / "site")}
    for alias, database in settings.DATABASES.items():
        database.update(place)
        database["TEST"]["NAME"] = f"{place['NAME']}_{alias}"


@pytest.fixture(scope="session")
def django_db_setup(django_test_environment, django_db_modify_db_settings, django_db_blocker):
    """Makes all three, although no test has pytest-django's mark."""
    with django_db_blocker.unblock():
        made = setup_databases(verbosity=0, interactive=False, serialized_aliases=())
    yield
    with django_db_blocker.unblock():
        teardown_databases(made, verbosity=0)


def _emptied_afterwards(django_db_setup, django_db_blocker):
    """Opens both sites' databases to a test or a module, and empties them after it."""
    with django_db_blocker.unblock():
        yield
        # Django's own flush would take a fifth of a test's time, mostly to make permissions anew.
        for role in settings.ROLES:
            with writing(role) as cursor:
                for table in tables():
                    cursor.execute(f"DELETE FROM {table}")


site_db = pytest.fixture(_emptied_afterwards, name="site_db")
module_db = pytest.fixture(_emptied_afterwards, name="module_db", scope="module")


def tables():
    """The tables that a test can fill."""
    models = apps.get_models(include_auto_created=True)
    return [it._meta.db_table for it in models if it not in (ContentType, Permission)]


@contextmanager
def writing(role):
    with transaction.atomic(role), connections[role].cursor() as cursor:
        yield cursor
