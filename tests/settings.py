"""The product's settings, with a database for each site of a `World`.

`default` has no tables. A thread that is bound to a site finds that site's under the name.
"""

import copy
import os
import tempfile
from unittest import mock

ON_POSTGRES = os.environ.get("PARTIALGC_TEST_DATABASE") == "postgres"
ROLES = ("generator", "cloud")

_no_site = tempfile.TemporaryDirectory()
_environment = {
    "PARTIALGC_DATA": _no_site.name,
    # Only the kind is settled here: tests/support/databases.py says where they are.
    "DATABASE_URL": "postgres://nowhere.invalid/none" if ON_POSTGRES else "",
}
with mock.patch.dict(os.environ, _environment):
    from partialgc_site import settings as _product
    from partialgc_site.settings import *  # noqa: F403


class OnlySitesHaveTables:
    def allow_migrate(self, database, app_label, **hints):
        return database in ROLES


DATABASES = {alias: copy.deepcopy(_product.DATABASES["default"]) for alias in ("default", *ROLES)}
DATABASES["default"]["TEST"] = {"MIGRATE": False}
DATABASE_ROUTERS = [OnlySitesHaveTables()]
