"""Where pytest-django puts its three databases, and which tests get them."""

import environ
import pytest
from django.apps import apps
from django.conf import settings
from django.contrib.auth.models import Permission
from django.contrib.contenttypes.management import create_contenttypes
from django.contrib.contenttypes.models import ContentType
from django.core.management import call_command
from django.db.models.signals import post_migrate
from django.test.utils import setup_databases, teardown_databases


def pytest_collection_modifyitems(items):
    for item in items:
        if "world" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.django_db(transaction=True, databases="__all__"))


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
    """All three, even if no chosen test is marked: those that share a world are not."""
    with django_db_blocker.unblock():
        made = setup_databases(verbosity=0, interactive=False, serialized_aliases=())
        _keep_permissions_over_a_flush()
    yield
    with django_db_blocker.unblock():
        teardown_databases(made, verbosity=0)


@pytest.fixture(scope="module")
def module_db(django_db_setup, django_db_blocker):
    """For a world that a whole module shares: the databases are emptied after its last test."""
    with django_db_blocker.unblock():
        yield
        for role in settings.ROLES:
            call_command("flush", database=role, interactive=False, verbosity=0)


def _keep_permissions_over_a_flush():
    """Django would work them out anew after each test, which takes a fifth of the test's time."""
    rows = {model: list(model.objects.using("cloud")) for model in (ContentType, Permission)}

    def put_back(using, **_):
        if using in settings.ROLES:
            for model, kept in rows.items():
                model.objects.using(using).bulk_create(kept)

    post_migrate.disconnect(create_contenttypes)
    post_migrate.disconnect(dispatch_uid="django.contrib.auth.management.create_permissions")
    post_migrate.connect(put_back, sender=apps.get_app_config("auth"), weak=False)
