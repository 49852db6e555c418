from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("computations", "0006_guests_and_upgrades"),
    ]

    operations = [
        migrations.RemoveIndex(
            model_name="session",
            name="session_of_computation",
        ),
        migrations.AddField(
            model_name="session",
            name="turn",
            field=models.PositiveIntegerField(db_default=0, default=0),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(fields=["computation", "status", "id"], name="session_queue"),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(
                condition=models.Q(("attempt__isnull", False)),
                fields=["attempt"],
                name="session_attempt",
            ),
        ),
        # Of two indexes that serve a query alike, SQLite takes the newer.
        migrations.RemoveIndex(model_name="session", name="session_owed"),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(
                condition=models.Q(("owed", True)), fields=["computation"], name="session_owed"
            ),
        ),
    ]
