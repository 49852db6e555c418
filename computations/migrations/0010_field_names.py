"""Renames two fields in Python alone. Their columns and their index stay as they are."""

from django.db import migrations, models

_INDEX = models.PositiveIntegerField(default=0, db_default=0, db_column="turn")
_AWAITS = models.BooleanField(default=False, db_column="owed")
_AWAITING = models.Index(
    fields=["computation"], condition=models.Q(awaits_report=True), name="session_owed"
)


class Migration(migrations.Migration):
    dependencies = [("computations", "0009_open_attempt")]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RemoveIndex("session", "session_owed"),
                migrations.RenameField("session", "turn", "group_index"),
                migrations.AlterField("session", "group_index", _INDEX),
                migrations.RenameField("session", "owed", "awaits_report"),
                migrations.AlterField("session", "awaits_report", _AWAITS),
                migrations.AddIndex("session", _AWAITING),
            ]
        )
    ]
