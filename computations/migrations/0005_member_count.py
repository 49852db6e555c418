from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.models.functions import Coalesce


def count_members(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    current = apps.get_model("computations", "Member").objects.filter(removed_at=None)
    own = current.filter(computation=models.OuterRef("pk")).values("computation")
    count = models.Subquery(own.annotate(count=models.Count("pk")).values("count"))
    computations = apps.get_model("computations", "Computation").objects
    computations.using(editor.connection.alias).update(member_count=Coalesce(count, 0))


class Migration(migrations.Migration):
    dependencies = [
        ("computations", "0004_rows_and_time"),
    ]

    operations = [
        migrations.AddField(
            model_name="computation",
            name="member_count",
            field=models.BigIntegerField(default=1),
        ),
        migrations.RunPython(count_members, migrations.RunPython.noop),
    ]
