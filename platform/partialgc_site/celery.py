"""The Celery app. Its messages carry only ids: the database is the truth."""

from celery import Celery

app = Celery("partialgc", include=["workers.tasks"])
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()
