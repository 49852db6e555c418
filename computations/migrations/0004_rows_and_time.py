import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("computations", "0003_engines"),
    ]

    operations = [
        migrations.AddField(
            model_name="computation",
            name="last_time",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="computation",
            name="row_bytes",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="computation",
            name="row_count",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="session",
            name="time",
            field=models.BigIntegerField(null=True),
        ),
        migrations.CreateModel(
            name="SavedRow",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("table", models.CharField(max_length=200)),
                ("key", models.CharField(max_length=64)),
                ("version", models.BigIntegerField()),
                ("size", models.BigIntegerField()),
                ("labels", models.BinaryField()),
                (
                    "computation",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rows",
                        to="computations.computation",
                    ),
                ),
                (
                    "held_by",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="held_rows",
                        to="computations.session",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("held_by__isnull", False)),
                        fields=["held_by"],
                        name="row_held",
                    )
                ],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("computation", "key", "version"), name="row_once"
                    )
                ],
            },
        ),
    ]
