"""The Django project of a site, in either role."""

import os

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "partialgc_site.settings")
