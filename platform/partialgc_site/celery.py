"""The Celery app. Its messages carry only ids: the database is the truth."""

from typing import Any

from celery import Celery, signals

from computations.site.settings import site

app = Celery("partialgc", include=["workers.tasks"])
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()


@signals.task_prerun.connect
def _note_start(task: Any, args: list[str], **_: object) -> None:
    site().broker.note_start(task.name, *args)
