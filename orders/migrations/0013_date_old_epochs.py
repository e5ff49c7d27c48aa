"""Give each epoch of the journal the trade date of the orders or executions that it holds."""

from datetime import UTC, datetime, timedelta
from typing import Any

from django.db import migrations
from django.db.models import Max, Min

BOOKED_WITHIN = timedelta(minutes=1)
LONGEST_SESSION = timedelta(days=1)


def date_old_epochs(apps: Any, _: Any) -> None:
    """An epoch that holds neither is left to the clock."""
    Execution, JournalEntry, JournalEpoch, Order = (
        apps.get_model("orders", name) for name in ("Execution", "JournalEntry", "JournalEpoch", "Order")
    )
    dated = set(JournalEpoch.objects.values_list("port", "epoch"))
    sent = Order.objects.order_by().values_list("port", "epoch").annotate(Min("trade_date"))
    of_orders = {(port, epoch): day for port, epoch, day in sent}
    spans = JournalEntry.objects.order_by().values_list("port", "epoch").annotate(Min("at_ns"), Max("at_ns"))
    for port, epoch, first, last in list(spans):
        if (port, epoch) in dated:
            continue
        began_at, ended_at = (datetime.fromtimestamp(each / 1e9, UTC) for each in (first, last))
        if (day := of_orders.get((port, epoch))) is None:
            entries = JournalEntry.objects.filter(port=port, epoch=epoch, at_ns__range=(first, last))
            booked = Execution.objects.filter(
                cl_ord_id__in=entries.exclude(cl_ord_id="").values("cl_ord_id"),
                booked_at__range=(began_at, min(ended_at + BOOKED_WITHIN, began_at + LONGEST_SESSION)),
            )
            day = booked.aggregate(day=Min("trade_date"))["day"]
        if day:
            JournalEpoch.objects.create(port_id=port, epoch=epoch, trade_date=day, began_at=began_at)


class Migration(migrations.Migration):
    dependencies = [("orders", "0012_standard_names")]

    operations = [migrations.RunPython(date_old_epochs, migrations.RunPython.noop, elidable=True)]
