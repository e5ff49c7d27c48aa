"""Booking fills. Each becomes one execution and moves its position once, however many ports report it.

Two gateways that book the same fill hold the same account's lock in turn, so the second finds the first one's row.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from itertools import chain

from cfedesk.infra.rows import table_of
from cfedesk.protocols.values import base36, format_price
from marketdata.instruments.cboe_symbols import cboe_symbol_on
from marketdata.models import Instrument, Product
from orders.domain.drop_copies import DropCopyDetails, Origin, same_moment
from orders.domain.events import Event, Filled, Restated, TradeCorrected
from orders.domain.terms import FillKind, RestatementKind
from orders.execution import drop_copy_race
from orders.models import DropCopy, Execution, Order, Port, Quote, TradeException
from orders.models.accounts import UNASSIGNED
from orders.models.ports.features import Feature
from orders.posttrade import (
    CLEARING_TOPIC,
    AccountMatcher,
    attach_early_corrections,
    auto_resolve,
    raise_unassigned,
    reconsider_account,
    reopen_sign_off,
)
from orders.posttrade.positions import PositionKeeper
from orders.posttrade.restatements import attach_early_restatements
from orders.risk import note_awaited_legs
from orders.store.accounts import account_named
from orders.store.lookups.executions import BOOKED_EXECUTIONS, DROP_COPY_PORTS, KNOWN_EXEC_IDS
from orders.store.prefetch import Prefetch

_ORDER_PORT_FIELDS = (
    *("port", "order", "quote", "instrument", "cl_ord_id", "spread_exec_id", "kind", "side", "quantity"),
    *("price", "clearing_quantity", "liquidity", "fee_code", "executed_at", "origin", "on_order_port", "tag"),
)
_OF_THE_FILL = ("cl_ord_id", "kind", "side", "quantity", "price", "trade_date", "efid")
_OF_THE_COPY = ("account", "clearing_account", "cmta_number", "order_filled")


class FillBooker:
    """Books the fills of one batch of events. Call `finish` before the unit of work ends."""

    def __init__(self, batch: Prefetch, happened: Sequence[Event]) -> None:
        self._batch = batch
        self.position_keeper = PositionKeeper(batch.uow)
        ids = {base36(event.exec_id) for event in happened if isinstance(event, Filled)}
        heard_of = KNOWN_EXEC_IDS.rows(ids=ids) if ids else []
        self._booked: dict[str, list[Execution]] = defaultdict(list)
        if booked := [exec_id for exec_id, is_fill in heard_of if is_fill]:
            for execution in sorted(batch.uow.load(BOOKED_EXECUTIONS, ids=booked), key=lambda each: each.pk):
                self._booked[execution.exec_id].append(execution)
        # The ids that a restatement or a bust may have named before their fill came.
        self._spoken_of = {base36(event.exec_id) for event in happened if isinstance(event, Restated | TradeCorrected)}
        self._spoken_of.update(exec_id for exec_id, is_fill in heard_of if not is_fill)
        self._dates: set[date] = set()
        self._sources: list[Order | Quote | None] = []
        self._copies: list[DropCopy] = []
        self._unassigned: list[tuple[Execution, DropCopyDetails]] = []

    def book(self, fill: Filled, source: Order | Quote | None) -> bool:
        """Book an order port's fill. False if it was booked before, and so is already in its order's `filled`."""
        told = self._execution(fill, source)
        self._sources.append(source)
        if same := self._known_as(told):
            if not same.on_order_port:
                self._confirm(same, told, fill, source)
            return False
        if source is None:
            told.account = account_named(UNASSIGNED)
            self._batch.raise_alert(
                f"Fill {told.exec_id} ({fill.side} {fill.quantity} {told.instrument.name} at "
                f"{format_price(fill.price)}) is for {fill.cl_ord_id!r}, which the desk does not know. "
                f"It is booked under {UNASSIGNED}."
            )
        self._add(told)
        return True

    def book_copy(self, fill: Filled, source: Order | Quote | None) -> bool:
        """Book a drop port's fill. False if it was booked before."""
        copy, told = fill.copy, self._execution(fill, source)
        assert copy
        told.on_order_port = False
        self._sources.append(source)
        same = self._known_as(told)
        self._copies.append(
            DropCopy(
                execution=same or told,
                port=self._batch.port,
                received_at=self._batch.uow.now,
                instrument=self._batch.instrument(fill.symbol, fill.maturity),
                exchange_order_id=base36(copy.exchange_order_id) if copy.exchange_order_id else "",
                **{name: getattr(fill, name) for name in _OF_THE_FILL},
                **{name: getattr(copy, name) for name in _OF_THE_COPY},
            )
        )
        if same:
            same.to_match = True
            self._batch.uow.save(same)
            if same.can_be_assigned and same.pk:
                reconsider_account(self.position_keeper, same, self._accounts.taking(fill.efid, copy), copy)
            return False
        if source:
            told.port_id = source.port_id or told.port_id
        else:
            told.origin, told.account = copy.off_book or Origin.EXTERNAL, self._accounts.taking(fill.efid, copy)
            if told.account.name == UNASSIGNED:
                self._unassigned.append((told, copy))
        self._add(told)
        return True

    def finish(self) -> None:
        """Store what was put off until the batch's last fill, and raise the exceptions that follow."""
        for trade_date in self._dates:
            reopen_sign_off(trade_date, "A new fill was booked.")
            self._batch.uow.topics.add(CLEARING_TOPIC)
        self.position_keeper.finish()
        spreads = [each for each in self._sources if isinstance(each, Order) and each.instrument.is_spread]
        note_awaited_legs(self._batch.uow, spreads)
        if self._copies:
            self._store_copies()
        for execution, copy in self._unassigned:
            if execution.status != Execution.Status.BUSTED:
                raise_unassigned(execution, copy)

    @cached_property
    def _accounts(self) -> AccountMatcher:
        return AccountMatcher()

    def _store_copies(self) -> None:
        """Store the new drop copies, leaving out any that was resent."""
        self._batch.uow.write()
        first = {(copy.execution.pk, copy.port_id): copy for copy in reversed(self._copies)}
        stored = set(DROP_COPY_PORTS.rows(executions={execution for execution, _ in first}))
        table_of(DropCopy).insert([copy for key, copy in reversed(first.items()) if key not in stored])

    def _known_as(self, told: Execution) -> Execution | None:
        """Return the stored execution that is the same fill, if there is one.

        A quote's fill has no trade date of its own, so the time may stand in for that.
        """
        of_the_day = [
            each
            for each in self._booked[told.exec_id]
            if each.trade_date == told.trade_date or same_moment(each.executed_at, told.executed_at)
        ]
        if not of_the_day:
            return None
        # Where a drop port disagrees, it is still one trade, and reconciliation shows the difference.
        # Drop ports are CFE's, and another exchange may happen to use the same id.
        copied = [
            each
            for each in of_the_day
            if not (each.on_order_port and told.on_order_port)
            if each.instrument.market == told.instrument.market == Instrument.Market.CFE
        ]
        best_first = chain(
            (each for each in of_the_day if _agree(each, told, "side", "instrument_id", "cl_ord_id")),
            (each for each in of_the_day if _agree(each, told, "side", "cl_ord_id") and _is_placeholder_of(each, told)),
            (each for each in copied if each.instrument_id == told.instrument_id and _share_a_source(each, told)),
            (each for each in copied if each.side == told.side and _is_spread(each) == _is_spread(told)),
        )
        return next(best_first, None)

    def _add(self, execution: Execution) -> None:
        self._booked[execution.exec_id].append(execution)
        self._dates.add(execution.trade_date)
        self.position_keeper.add(execution)
        self._attach_early_amendments(execution)

    def _attach_early_amendments(self, execution: Execution) -> None:
        if execution.exec_id in self._spoken_of:
            self._batch.uow.write()
            attach_early_corrections(self.position_keeper, execution)
            attach_early_restatements(self.position_keeper, execution)

    def _confirm(self, execution: Execution, told: Execution, fill: Filled, source: Order | Quote | None) -> None:
        """The order port's word replaces the drop's, so the books are the same whichever came first."""
        was_strange = execution.can_be_assigned
        drop_copy_race.take_back(self._batch.uow, execution, fill, source)
        with self.position_keeper.rebooking(execution):
            for name in _ORDER_PORT_FIELDS:
                setattr(execution, name, getattr(told, name))
            execution.trade_date = fill.trade_date or execution.trade_date
            execution.efid = told.efid or execution.efid
            execution.restatement_kind = told.restatement_kind or execution.restatement_kind
            execution.account_id = source.account_id if source else execution.account_id
            execution.to_match = True
        if source and was_strange:
            auto_resolve(
                execution.exceptions.filter(kind=TradeException.Kind.UNASSIGNED), "Its order port reported it."
            )
        self._attach_early_amendments(execution)

    def _execution(self, fill: Filled, source: Order | Quote | None) -> Execution:
        """Return a fill's unsaved execution. With no source, the caller gives it an account."""
        batch = self._batch
        own = source.instrument if source and fill.kind is not FillKind.LEG else None
        instrument = own or batch.instrument(fill.symbol, fill.maturity)
        return Execution(
            **({"account_id": source.account_id} if source else {}),
            port=batch.port,
            order=source if isinstance(source, Order) else None,
            quote=source if isinstance(source, Quote) else None,
            instrument=instrument,
            cl_ord_id=fill.cl_ord_id,
            exec_id=base36(fill.exec_id),
            spread_exec_id=base36(fill.spread_exec_id) if fill.kind is FillKind.LEG else "",
            kind=fill.kind,
            side=source.side if source and own and fill.copy else fill.side,
            quantity=fill.quantity,
            price=fill.price,
            clearing_quantity=fill.clearing_quantity,
            efid=fill.efid,
            liquidity=fill.liquidity,
            fee_code=fill.fee_code,
            restatement_kind=_restatement_kind(fill, instrument, batch.port),
            trade_date=fill.trade_date or batch.trade_date_at(fill.at),
            executed_at=fill.at,
            booked_at=batch.uow.now,
            tag=source.tag if source else "",
        )


def as_its_order_sees_it(batch: Prefetch, order: Order | None, fill: Filled) -> Filled:
    """Return the fill, as an outright if its order is a simple one.

    A simple order's fill may be marked as a leg: when a spread traded with it, or it was part of one on a floor.
    """
    if fill.kind is not FillKind.LEG or order is None or order.instrument.is_spread:
        return fill
    if batch.port.venue.names_series_two_ways:
        return fill.as_outright() if order.instrument.series else fill
    return fill.as_outright() if batch.instrument(fill.symbol, fill.maturity) == order.instrument else fill


def _agree(one: Execution, other: Execution, *names: str) -> bool:
    return all(getattr(one, name) == getattr(other, name) for name in names)


def _is_placeholder_of(booked: Execution, told: Execution) -> bool:
    """Whether a fill was booked under a US symbol that was unknown then, and that now means the other's series."""
    unknown = booked.instrument
    if unknown.product_id or not unknown.exchange:
        return False
    return cboe_symbol_on(unknown.exchange, told.instrument) == unknown.cboe_symbol


def _share_a_source(one: Execution, other: Execution) -> bool:
    """One order, or one update of quotes: its bid and its offer do not trade with each other."""
    if one.quote_id and other.quote_id:
        return one.cl_ord_id == other.cl_ord_id
    return bool(one.order_id) and one.order_id == other.order_id


def _is_spread(execution: Execution) -> bool:
    return execution.kind == FillKind.SPREAD


def _restatement_kind(fill: Filled, instrument: Instrument, port: Port) -> str:
    if instrument.is_test:
        return ""  # Nothing clears, so no day should wait for it.
    kind = instrument.product.kind if instrument.product else None
    if kind == Product.Kind.VARIANCE:
        # A quote's execution does not say whether it is pending. Only some ports restate variance.
        pending = fill.pending or (fill.of_quote and port.has(Feature.VARIANCE_RESTATEMENTS))
        return RestatementKind.VARIANCE if pending else ""
    return RestatementKind.TAS if fill.pending or kind == Product.Kind.TAS else ""
