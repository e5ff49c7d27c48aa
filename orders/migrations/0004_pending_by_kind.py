from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("marketdata", "0002_tuning"),
        ("orders", "0003_renamed_orders"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="execution",
            index=models.Index(
                condition=models.Q(("status", "pending")),
                fields=["restatement_kind", "instrument"],
                name="pending_by_kind",
            ),
        ),
    ]
