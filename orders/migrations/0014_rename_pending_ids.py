from collections.abc import Callable
from typing import Any

from django.db import migrations


def renaming(old: str, new: str) -> Callable[[Any, Any], None]:
    """Return a step that renames a key in each pending modify of every order and quote."""

    def rename(apps: Any, _: Any) -> None:
        for name in ("Order", "Quote"):
            for row in apps.get_model("orders", name).objects.exclude(pending_modifies=[]):
                for modify in row.pending_modifies:
                    modify[new] = modify.pop(old)
                row.save(update_fields=["pending_modifies"])

    return rename


class Migration(migrations.Migration):
    dependencies = [("orders", "0013_date_old_epochs")]

    operations = [
        migrations.RunPython(renaming("client_id", "cl_ord_id"), renaming("cl_ord_id", "client_id"), elidable=True)
    ]
