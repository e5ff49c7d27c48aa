"""Note the earlier file's price on each import that replaced one, so that withdrawing the import puts it back."""

from datetime import timedelta
from typing import Any

from django.db import migrations
from django.db.models import Min


def note_earlier_prices(apps: Any, _: Any) -> None:
    imported, settlements = (
        apps.get_model("marketdata", name).objects for name in ("ImportedSettlement", "Settlement")
    )
    first_imports = dict(imported.order_by().values_list("trade_date").annotate(Min("imported_at")))
    for row in imported.filter(is_reissue=True):
        same = {"trade_date": row.trade_date, "instrument__name": row.name, "instrument__expiration": row.expiration}
        earlier = settlements.filter(**same, issue="S", source="file").exclude(price=row.price).first()
        if earlier and not row.replaced:
            # That file's name and time were not kept.
            when = first_imports[row.trade_date] - timedelta(seconds=1)
            origin = {"file_name": "An earlier file", "imported_by": "", "imported_at": when.isoformat()}
            row.replaced = [{"price": earlier.price, "is_reissue": False, **origin}]
            row.save()


class Migration(migrations.Migration):
    dependencies = [("marketdata", "0005_units_and_expiries")]

    operations = [migrations.RunPython(note_earlier_prices, migrations.RunPython.noop, elidable=True)]
