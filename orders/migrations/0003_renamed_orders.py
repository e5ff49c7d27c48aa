from typing import Any

from django.db import migrations, models
from django.db.models.functions import Upper

NAMED_ELSEWHERE = models.Q(user=None) | models.Q(was_renamed=True)


def mark_renamed(apps: Any, _: Any) -> None:
    named = apps.get_model("orders", "Request").objects.filter(client_id=models.OuterRef("client_id"))
    apps.get_model("orders", "Order").objects.filter(~models.Exists(named)).exclude(user=None).update(was_renamed=True)


class Migration(migrations.Migration):
    dependencies = [("orders", "0002_tuning")]

    operations = [
        migrations.RemoveIndex("order", "adopted_orders"),
        migrations.RemoveIndex("order", "adopted_orders_in_any_case"),
        migrations.AddField(
            "order",
            "was_renamed",
            models.BooleanField(default=False, help_text="The exchange gave it an id that no request has."),
        ),
        migrations.AddIndex(
            "order", models.Index(fields=["client_id"], condition=NAMED_ELSEWHERE, name="orders_named_elsewhere")
        ),
        migrations.AddIndex(
            "order", models.Index(Upper("client_id"), condition=NAMED_ELSEWHERE, name="orders_named_in_any_case")
        ),
        migrations.RunPython(mark_renamed, migrations.RunPython.noop),
    ]
