from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

_GROUP_INDEX = models.PositiveIntegerField(default=0, db_default=0, db_column="turn")
_UNREPORTED = models.BooleanField(default=False, db_column="owed")
_OF_UNREPORTED = models.Index(
    fields=["computation"], condition=models.Q(unreported=True), name="session_owed"
)


def correct_counts(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    """Earlier releases counted on both engines, and counted a held attempt until it committed."""
    computations = apps.get_model("computations", "Computation").objects
    counted = computations.using(editor.connection.alias).filter(lost_attempts__gt=0)
    counted.filter(engine_name="cut-and-choose").update(lost_attempts=0)
    held = counted.filter(sessions__status__in=("pending", "prepared"))
    held.update(lost_attempts=models.F("lost_attempts") - 1)


class Migration(migrations.Migration):
    dependencies = [
        ("computations", "0008_reason_codes"),
    ]

    operations = [
        migrations.AddField(
            model_name="computation",
            name="open_attempt",
            field=models.UUIDField(null=True),
        ),
        migrations.AddIndex(
            model_name="computation",
            index=models.Index(
                condition=models.Q(("open_attempt__isnull", False)),
                fields=["id"],
                name="computation_open",
            ),
        ),
        migrations.RunPython(correct_counts, migrations.RunPython.noop),
        # Two fields are renamed in Python alone. Their columns and their index stay as they are.
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RemoveIndex("session", "session_owed"),
                migrations.RenameField("session", "turn", "group_index"),
                migrations.AlterField("session", "group_index", _GROUP_INDEX),
                migrations.RenameField("session", "owed", "unreported"),
                migrations.AlterField("session", "unreported", _UNREPORTED),
                migrations.AddIndex("session", _OF_UNREPORTED),
            ]
        ),
    ]
