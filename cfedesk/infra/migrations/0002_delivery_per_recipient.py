from typing import Any

from django.conf import settings
from django.db import migrations, models


def split_by_recipient(apps: Any, _: Any) -> None:
    """Give each recipient a copy of every e-mail delivery, so that none is lost or sent again."""
    deliveries = apps.get_model("backbone", "Delivery").objects
    shared = list(deliveries.filter(channel="e-mail").order_by("pk").values())
    for recipient in dict.fromkeys(settings.ALERT_EMAIL_TO):
        own = {"id": None, "channel": f"e-mail to {recipient}"}
        deliveries.bulk_create((deliveries.model(**row | own) for row in shared), batch_size=500)
    if settings.ALERT_EMAIL_TO:
        deliveries.filter(channel="e-mail").delete()


class Migration(migrations.Migration):
    dependencies = [("backbone", "0001_initial")]

    operations = [
        migrations.AlterField(model_name="delivery", name="channel", field=models.TextField()),
        migrations.RunPython(split_by_recipient, migrations.RunPython.noop, elidable=True),
    ]
