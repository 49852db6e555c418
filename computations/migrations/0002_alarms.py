import django.db.models.deletion
from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.utils import timezone


def raise_past_alarms(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    """A peer that was caught before there were alarms is trusted no more than any other."""
    database = editor.connection.alias
    computations = apps.get_model("computations", "Computation").objects.using(database)
    caught = computations.filter(reason__regex=r"^the \w+ caught the \w+ cheating$")
    for id_ in caught.values_list("pk", flat=True):
        alarms = apps.get_model("computations", "Alarm").objects.using(database)
        alarms.create(computation_id=id_, raised_at=timezone.now())


class Migration(migrations.Migration):
    dependencies = [
        ("computations", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Alarm",
            fields=[
                (
                    "computation",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="computations.computation",
                    ),
                ),
                ("raised_at", models.DateTimeField()),
                ("cleared_at", models.DateTimeField(blank=True, null=True)),
            ],
        ),
        migrations.RunPython(raise_past_alarms, migrations.RunPython.noop),
    ]
