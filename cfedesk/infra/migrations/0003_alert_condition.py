from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("backbone", "0002_delivery_per_recipient")]

    operations = [
        migrations.RemoveConstraint("alert", "one_alert_a_trouble"),
        migrations.RenameField("alert", "trouble", "condition"),
        migrations.AlterField(
            "alert",
            "condition",
            models.CharField(blank=True, help_text="The lasting condition that it is about, if any.", max_length=64),
        ),
        migrations.AlterField(
            "alert",
            "cleared_at",
            models.DateTimeField(db_index=True, help_text="When that condition ended.", null=True),
        ),
        migrations.AddConstraint(
            "alert",
            models.UniqueConstraint(
                fields=["condition"],
                condition=models.Q(cleared_at=None) & ~models.Q(condition=""),
                name="one_alert_a_condition",
            ),
        ),
    ]
