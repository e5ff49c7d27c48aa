"""The totals kept for each account and instrument, so that no risk check has to sum orders or fills."""

from collections.abc import Collection
from functools import cache
from typing import Any, TypeVar

from django.db.models import Model

from cfedesk.infra.prepared import ListParam, Param, Prepared
from cfedesk.infra.rows import related_objects
from marketdata.models import Instrument
from orders.models import Exposure, Position
from orders.models.orders import BaseOrder
from orders.store.identity_map import IdentityMap

Total = TypeVar("Total", Exposure, Position)

_EXPOSURES = Prepared(
    Exposure.objects.filter(account__in=ListParam("accounts"), instrument__in=ListParam("instruments"))
)


class RunningTotals:
    """One transaction's exposures and positions, by account and instrument."""

    def __init__(self, rows: IdentityMap) -> None:
        self._rows = rows
        self._totals: dict[tuple[object, ...], Any] = {}

    def get(self, model: type[Total], account_id: int, instrument: Instrument, **more: object) -> Total:
        """Return the stored total, or an unsaved one at zero."""
        key = (model, account_id, instrument.pk, *more.values())
        if key not in self._totals:
            unset = tuple(name for name, value in more.items() if value is None)
            ids = {name: value.pk if isinstance(value, Model) else value for name, value in more.items()}
            found = _query(model, tuple(more), unset).all(account=account_id, instrument=instrument.pk, **ids)
            for stored in found:
                related_objects(stored)["instrument"] = instrument
            [self._totals[key]] = self._rows.merge(model, found) or [
                model(account_id=account_id, instrument=instrument, **more)
            ]
        total: Total = self._totals[key]
        return total

    def load_exposures(self, rows: Collection[BaseOrder]) -> None:
        """Load the exposures of these rows in one query, where counting each would make one for every instrument."""
        wanted = {(Exposure, row.account_id, row.instrument_id): row.instrument for row in rows}
        missing = wanted.keys() - self._totals.keys()
        if len(missing) < 2:
            return
        found = _EXPOSURES.all(accounts={key[1] for key in missing}, instruments={key[2] for key in missing})
        stored = {(Exposure, each.account_id, each.instrument_id): each for each in found}
        for key in missing:
            exposure = stored.get(key) or Exposure(account_id=key[1])
            exposure.instrument = wanted[key]
            [self._totals[key]] = self._rows.merge(Exposure, [exposure]) if exposure.pk else [exposure]

    def count_exposure(self, row: BaseOrder, change: int) -> None:
        """Add a change in what an order or a quote could still fill to its account's exposure."""
        account_id = row.account_id
        known = self._totals.get((Exposure, account_id, row.instrument_id))
        exposure = known or self.get(Exposure, account_id, row.instrument)
        if opened := bool(row.at_risk + change) - bool(row.at_risk):
            exposure.count_orders(getattr(row, "user_id", None), opened)
        row.at_risk += change
        if row.side == "buy":
            exposure.buying += change
        else:
            exposure.selling += change
        self._rows.mark_changed(exposure)


@cache
def _query(model: type[Total], names: tuple[str, ...], unset: tuple[str, ...]) -> Prepared[Total]:
    wanted = {name: None if name in unset else Param(name) for name in ("account", "instrument", *names)}
    return Prepared(model.objects.filter(**wanted).order_by("pk")[:1])
