"""A fill becomes one execution, once, and moves its position."""

from collections.abc import Sequence

from orders.lifecycle.adoption import UNASSIGNED, account_named
from orders.lifecycle.batch import Batch
from orders.models import Execution, Order, Position, Quote
from orders.vocabulary.events import Filled
from orders.vocabulary.terms import FillKind
from protocols.values import base36, format_price

_IDENTITY = ("exec_id", "trade_date", "side", "instrument_id", "client_id")


class Booking:
    def __init__(self, batch: Batch, fills: Sequence[Filled]) -> None:
        self._batch = batch
        known = Execution.objects.filter(exec_id__in={base36(fill.exec_id) for fill in fills})
        self._booked = set(known.values_list(*_IDENTITY))

    def book(self, fill: Filled, source: Order | Quote | None) -> bool:
        """False if it was booked before."""
        ledger, execution = self._batch.ledger, self._execution(fill, source)
        identity = tuple(getattr(execution, name) for name in _IDENTITY)
        if identity in self._booked:
            return False
        self._booked.add(identity)
        ledger.save(execution)
        if fill.kind is not FillKind.SPREAD:
            position = ledger.tally(Position, execution.account_id, execution.instrument)
            position.add(fill.side.sign * fill.quantity, fill.price)
            ledger.save(position)
        if source is None:
            self._batch.tell_ops(
                f"Fill {execution.exec_id} ({fill.side} {fill.quantity} {execution.instrument.name} at "
                f"{format_price(fill.price)}) is for {fill.client_id!r}, which the desk does not know. "
                f"It is booked under {UNASSIGNED}."
            )
        return True

    def _execution(self, fill: Filled, source: Order | Quote | None) -> Execution:
        batch = self._batch
        own = source.instrument if source and fill.kind is not FillKind.LEG else None
        instrument = own or batch.instrument(fill.symbol, fill.maturity)
        # A quote's execution does not say whether it is pending, so its product must.
        pending = fill.pending or (fill.of_quote and instrument.product and instrument.product.kind != "future")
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
            status=Execution.Status.PENDING if pending else Execution.Status.FINAL,
            trade_date=fill.trade_date or batch.trade_date,
            executed_at=fill.at,
        )
