from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

OPENINGS = {
    "lacks-half": "the generator lacks its half of the submission",
    "lacks-input": "the generator has not given its input",
    "upgraded": "the computation was upgraded",
}


def code_the_stored_reasons(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    sessions = apps.get_model("computations", "Session").objects.using(editor.connection.alias)
    for code, words in OPENINGS.items():
        sessions.filter(reason__startswith=words).update(reason_code=code)


class Migration(migrations.Migration):
    dependencies = [
        ("computations", "0007_groups"),
    ]

    operations = [
        migrations.AddField(
            model_name="session",
            name="reason_code",
            field=models.CharField(blank=True, db_default="", default="", max_length=32),
        ),
        migrations.AddField(
            model_name="session",
            name="is_blocked",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="invitation",
            name="operator_revoked_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="computation",
            name="lease_seconds",
            field=models.PositiveIntegerField(db_default=0, default=0),
        ),
        migrations.RunPython(code_the_stored_reasons, migrations.RunPython.noop),
    ]
