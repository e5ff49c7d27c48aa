"""Mend stored positions: an opening is no trade of its day, and each variance future has a unit."""

from typing import Any

from django.db import migrations
from django.db.models import Q

FINE = 1000
EVERY_UNIT = 0


def recount_openings(apps: Any, _: Any) -> None:
    Adjustment, Execution, Position = (
        apps.get_model("orders", name) for name in ("Adjustment", "Execution", "Position")
    )
    opened = Adjustment.objects.filter(kind="opening").values_list("account", "instrument", "in_variance_units")
    for account, instrument, in_units in set(opened):
        holding = {"account": account, "instrument": instrument, "in_variance_units": in_units}
        changes = [
            (row.trade_date, int(row.kind != "opening"), row.pk, row.quantity, row.price)
            for row in Adjustment.objects.filter(**holding)
        ]
        contracts = {change: 0 if in_units else change[3] for change in changes}
        for row in Execution.objects.filter(account=account, held_in=instrument, held_in_variance_units=in_units):
            as_traded = (row.corrected_quantity or row.quantity) * (row.instrument_id == instrument)
            change = (row.trade_date, 2, row.pk, row.held_quantity, row.held_price)
            contracts[change] = (as_traded if row.held_quantity > 0 else -as_traded) if in_units else row.held_quantity
        Position.objects.filter(**holding).update(**_totals(contracts))


def _totals(changes: dict[Any, int]) -> dict[str, Any]:
    """A position's columns, from its changes and the contracts that each counts for. It is `Position.add`, frozen."""
    held = cost = realised = contracts = day_quantity = day_cost = 0
    last_date, opening = None, (0, 0, 0)
    for (day, rank, _, quantity, price), counted in sorted(changes.items()):
        if day != last_date:
            last_date, day_quantity, day_cost, opening = day, 0, 0, (cost, realised, contracts)
        day_quantity, day_cost = day_quantity + quantity, day_cost + quantity * price * FINE
        closed = min(abs(quantity), abs(held)) * (1 if held > 0 else -1) if held * quantity < 0 else 0
        released = cost * closed // held if closed else 0
        realised += closed * price * FINE - released
        cost += (quantity + closed) * price * FINE - released
        held, contracts = held + quantity, contracts + counted
        if rank == 0:
            day_quantity, day_cost, opening = 0, 0, (cost, realised, contracts)
    now = {"quantity": held, "cost": cost, "realised": realised, "contracts": contracts}
    before = dict(zip(("opening_cost", "opening_realised", "opening_contracts"), opening, strict=True))
    return now | before | {"last_date": last_date, "day_quantity": day_quantity, "day_cost": day_cost}


def store_variance_units(apps: Any, _: Any) -> None:
    Execution, Port, Position, Restatement = (
        apps.get_model("orders", name) for name in ("Execution", "Port", "Position", "Restatement")
    )
    Instrument, Settlement = (apps.get_model("marketdata", name) for name in ("Instrument", "Settlement"))
    # A later migration moves live BOEv3 ports to revision 1.1.
    stays_at_1_0 = Q(protocol="boe3", revision="1.0") & ~Q(environment="live")
    restating = Port.objects.filter(Q(protocol="boe2-cfe") | stays_at_1_0, kind__in=["order", "quote"])
    restated = Restatement.objects.filter(kind="variance")
    for future in Instrument.objects.filter(product__kind="variance", pk__in=Position.objects.values("instrument")):
        ports = restating.filter(unit__in=[future.unit, EVERY_UNIT])
        in_vega = (
            future.product.code.endswith("O")
            or "initial_strike" in future.variance
            or Execution.objects.filter(instrument=future, restatement_kind="variance").exists()
            or restated.filter(clearing_instrument=future).exists()
            or (ports.filter(environment="paper") if future.variance else ports).exists()
        )
        Instrument.objects.filter(pk=future.pk).update(price_unit="volatility" if in_vega else "variance")
    # A restatement kept the feed's parameters of its day, which that day's settlement now needs.
    by_day = {(row.clearing_instrument_id, row.trade_date): row.variance for row in restated.order_by("-id")}
    for (instrument, day), variance in by_day.items():
        Settlement.objects.filter(instrument=instrument, trade_date=day).update(variance=variance)


class Migration(migrations.Migration):
    dependencies = [("orders", "0005_units_and_expiries")]

    operations = [
        migrations.RunPython(recount_openings, migrations.RunPython.noop, elidable=True),
        migrations.RunPython(store_variance_units, migrations.RunPython.noop, elidable=True),
    ]
