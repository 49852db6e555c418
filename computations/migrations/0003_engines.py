from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("computations", "0002_alarms"),
    ]

    operations = [
        migrations.AddField(
            model_name="computation",
            name="engine_name",
            field=models.CharField(default="cut-and-choose", max_length=32),
        ),
        migrations.AddField(
            model_name="computation",
            name="lost_attempts",
            field=models.BigIntegerField(default=0),
        ),
    ]
