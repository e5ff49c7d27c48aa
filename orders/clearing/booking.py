"""A fill becomes one execution, once, and moves its position."""

from collections.abc import Sequence
from datetime import date

from marketdata.models import Instrument, Product
from orders.clearing.corrections import attach_early_corrections
from orders.clearing.holdings import Holdings
from orders.lifecycle.adoption import UNASSIGNED, account_named
from orders.lifecycle.batch import Batch
from orders.models import Correction, Execution, Order, Port, Quote, Restatement
from orders.restatements.days import day_changed
from orders.restatements.receiving import attach_early_restatements
from orders.vocabulary.events import Event, Filled, Restated, TradeCorrected
from orders.vocabulary.terms import FillKind, RestatementKind
from protocols.values import base36, format_price

_IDENTITY = ("exec_id", "trade_date", "side", "instrument_id", "client_id")


class Booking:
    """Call `finish` before the ledger closes."""

    def __init__(self, batch: Batch, happened: Sequence[Event]) -> None:
        self._batch = batch
        self.holdings = Holdings(batch.ledger)
        ids = {base36(event.exec_id) for event in happened if isinstance(event, Filled)}
        self._booked = set(Execution.objects.filter(exec_id__in=ids).values_list(*_IDENTITY))
        # The ids that a restatement or a bust may have named before their fill came.
        self._spoken_of = {base36(event.exec_id) for event in happened if isinstance(event, Restated | TradeCorrected)}
        for model in (Restatement, Correction):
            self._spoken_of.update(
                model.objects.filter(exec_id__in=ids, execution=None).values_list("exec_id", flat=True)
            )
        self._dates: set[date] = set()

    def book(self, fill: Filled, source: Order | Quote | None) -> bool:
        """False if it was booked before."""
        execution = self._execution(fill, source)
        identity = tuple(getattr(execution, name) for name in _IDENTITY)
        if identity in self._booked:
            return False
        self._booked.add(identity)
        self._dates.add(execution.trade_date)
        self.holdings.add(execution)
        if execution.exec_id in self._spoken_of:
            self._batch.ledger.write()
            attach_early_corrections(self.holdings, execution)
            attach_early_restatements(self.holdings, execution)
        if source is None:
            self._batch.tell_ops(
                f"Fill {execution.exec_id} ({fill.side} {fill.quantity} {execution.instrument.name} at "
                f"{format_price(fill.price)}) is for {fill.client_id!r}, which the desk does not know. "
                f"It is booked under {UNASSIGNED}."
            )
        return True

    def finish(self) -> None:
        for trade_date in self._dates:
            day_changed(trade_date, "A new fill was booked.")
        self.holdings.finish()

    def _execution(self, fill: Filled, source: Order | Quote | None) -> Execution:
        batch = self._batch
        own = source.instrument if source and fill.kind is not FillKind.LEG else None
        instrument = own or batch.instrument(fill.symbol, fill.maturity)
        return Execution(
            account_id=source.account_id if source else account_named(UNASSIGNED).pk,
            port=batch.port,
            order=source if isinstance(source, Order) else None,
            quote=source if isinstance(source, Quote) else None,
            instrument=instrument,
            client_id=fill.client_id,
            exec_id=base36(fill.exec_id),
            spread_exec_id=base36(fill.spread_exec_id) if fill.kind is FillKind.LEG else "",
            kind=fill.kind,
            side=fill.side,
            quantity=fill.quantity,
            price=fill.price,
            clearing_quantity=fill.clearing_quantity,
            efid=fill.efid,
            liquidity=fill.liquidity,
            fee_code=fill.fee_code,
            restatement_kind=_restatement_kind(fill, instrument, batch.port),
            trade_date=fill.trade_date or batch.trade_date_at(fill.at),
            executed_at=fill.at,
        )


def _restatement_kind(fill: Filled, instrument: Instrument, port: Port) -> str:
    if instrument.is_test:
        return ""  # Nothing clears, so no day should wait for it.
    kind = instrument.product.kind if instrument.product else None
    if kind == Product.Kind.VARIANCE:
        # A quote's execution does not say whether it is pending. Only a port of the first revision restates variance.
        pending = fill.pending or (fill.of_quote and port.revision == Port.Revision.FIRST)
        return RestatementKind.VARIANCE if pending else ""
    return RestatementKind.TAS if fill.pending or kind == Product.Kind.TAS else ""
