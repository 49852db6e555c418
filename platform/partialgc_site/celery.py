"""The Celery app. Its messages carry only ids: the database is the truth."""

import logging
import os
import re

from celery import Celery

log = logging.getLogger(__name__)

# Celery prefers its variables to its settings, so one could send the tasks to another site's Redis.
# Those for logging stay, since a worker sets them itself to pass them on to its slots.
for name in [it for it in os.environ if re.match("CELERY_(?!LOG_)", it)]:
    del os.environ[name]
    log.warning("%s is ignored: a site takes its settings from PARTIALGC_ variables", name)

app = Celery("partialgc", include=["workers.tasks"])
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()
