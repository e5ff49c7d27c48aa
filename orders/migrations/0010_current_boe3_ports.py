from typing import Any

from django.db import migrations


def follow_revision_1_1(apps: Any, schema_editor: Any) -> None:
    """CFE drops a session that sends revision 1.0's New Order, and always restates on a quote port."""
    ports = apps.get_model("orders", "Port").objects.filter(protocol="boe3")
    ports.filter(environment="live", revision="1.0").update(revision="1.1")
    ports.filter(kind="quote", revision="1.1").update(carried_order_restatements=True)


class Migration(migrations.Migration):
    dependencies = [("orders", "0009_carried_orders")]

    operations = [migrations.RunPython(follow_revision_1_1, migrations.RunPython.noop, elidable=True)]
