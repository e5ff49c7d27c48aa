import django.core.validators
from django.db import migrations, models


def _prevent_match() -> "models.CharField[str, str]":
    return models.CharField(
        blank=True,
        help_text="Empty keeps it from matching itself, and the firm's accounts each other. Type none to opt out.",
        max_length=3,
        validators=[
            django.core.validators.RegexValidator(
                "\\A[NOB][FMN][A-Za-z0-9]?\\Z",
                "Match trade prevention is N, O or B (cancel the newest, the oldest or both), then F, M or N (by firm, "
                "by EFID or none), then an optional letter or digit for the trading group.",
            )
        ],
        verbose_name="match trade prevention",
    )


class Migration(migrations.Migration):
    dependencies = [("orders", "0003_arrival_and_refused_keys")]

    operations = [
        *(
            migrations.AddField(model, name, models.BooleanField(default=False, editable=False))
            for model in ("account", "historicalaccount")
            for name in ("unlimited_order_size", "unlimited_position")
        ),
        *(
            migrations.AlterField(model, "prevent_match", _prevent_match())
            for model in ("account", "historicalaccount")
        ),
    ]
