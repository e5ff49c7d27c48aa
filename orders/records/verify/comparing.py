"""What is stored, beside what the journal tells.

A message and its effects commit together. So each few rows are read in one short snapshot, with the journal up to
that moment, and a desk that is trading meanwhile makes no false difference.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from django.db.models import Model, QuerySet

from marketdata.models import Instrument, Product
from orders.models import Adjustment, Assignment, Correction, Execution, Order, Position, Quote, Restatement
from orders.records.reading import WINDOW, snapshot
from orders.records.verify.copies import with_copied_fills
from orders.records.verify.orders import ToldOrder
from orders.records.verify.positions import Move, ToldPosition, add_up, position_differences
from orders.records.verify.story import Story
from orders.records.verify.trades import Outcome, Sequel, ToldTrade, outcome_of
from orders.records.verify.words import unequal
from orders.vocabulary.copies import Origin, same_moment
from orders.vocabulary.events import Restated, TradeCorrected
from orders.vocabulary.states import State
from orders.vocabulary.terms import FillKind, OrderType, Side
from protocols.values import base36, format_price, time_to_wire

M = TypeVar("M", bound=Model)
Holding = tuple[int, int, bool]
"""An account's id, an instrument's id, and whether it is in variance units."""

_NEVER_SENT = (State.QUEUED, State.DENIED, State.CANCELLED)
_UNTOLD = "is stored, but the journal has no such"
_LAST = 2**63


class Verification:
    def __init__(self) -> None:
        self.story = Story()
        self.checked: Counter[str] = Counter()
        self._names = self.story.names
        self._by_ops: dict[int | None, list[tuple[int, int | None]]] = {}
        self._assigned: dict[int, int] = {}

    def differences(self) -> Iterator[str]:
        story = self.story
        story.catch_up()
        # What the journal holds by now was stored by now, so the walks below cannot miss it.
        orders, sequels = list(story.orders.all), list(story.trades.sequels)
        yield from self._walk(Order.objects.all(), self._order)
        yield from (self._missing_order(each) for each in orders if not each.row)
        yield from self._walk(Execution.objects.all(), self._execution)
        yield from self._walk(Restatement.objects.all(), self._restatement)
        yield from self._walk(Correction.objects.filter(made_by=None), self._correction)
        yield from (_missing_sequel(each) for each in sequels if not each.row)
        yield from self._totals()
        yield from story.unreadable

    def _walk(self, rows: QuerySet[M], compare: Callable[[M], Iterator[str]]) -> Iterator[str]:
        after, is_full = 0, True
        while is_full:
            with snapshot():
                self._catch_up()
                found = list(rows.filter(pk__gt=after).order_by("pk")[:WINDOW])
            for row in found:
                yield from compare(row)
                after = row.pk
            self.checked[rows.model.__name__] += len(found)
            is_full = len(found) == WINDOW

    def _catch_up(self) -> None:
        self.story.catch_up()
        self._assigned = dict(Assignment.objects.order_by("id").values_list("execution", "account"))
        self._by_ops = {}
        for each in Correction.objects.filter(made_by__gt=0):
            self._by_ops.setdefault(each.execution_id, []).append((time_to_wire(each.made_at), each.price))

    def _order(self, row: Order) -> Iterator[str]:
        subject, told = f"Order {row.pk} ({row.client_id})", self._told_order(row)
        if told is None:
            if row.state not in _NEVER_SENT or row.filled or row.exchange_id:
                yield f"{subject} is {row.status} with {row.filled:,} filled, but the journal has no such order."
            return
        told.row, copied = row.pk, self.story.copies.get(told)
        told = with_copied_fills(own := told, self.story.orders.ports[told.port], copied or [])
        if told.client_id != own.client_id:  # A copy repeats a modify's size and price, and no more of it.
            told.type, told.stop_price = OrderType(row.type), row.stop_price
        if copied is not None and row.leaves == max(told.quantity - told.filled, 0):
            told = replace(told, leaves=row.leaves)  # So it is counted, once a drop port has been first.
        state = row.state if row.state in self.story.orders.possible_states(told) else told.state
        names = ("side", "type", "time_in_force", "quantity", "price", "stop_price", "client_id")
        yield from unequal(
            subject,
            {
                **{name.replace("_", " "): (getattr(row, name), getattr(told, name)) for name in names},
                "account": self._accounts(row.account_id, told.account),
                "instrument": self._instruments(row.instrument_id, self._instrument_of(told, row.instrument_id)),
                "exchange id": (row.exchange_id, base36(told.exchange_id) if told.exchange_id else ""),
                "state": (row.state, state),
                "mark as open": (row.is_open, State(state).is_open),
                "filled quantity": (row.filled, told.filled),
                "working quantity": (row.leaves, told.leaves if State(state).is_open else 0),
            },
        )

    def _told_order(self, row: Order) -> ToldOrder | None:
        told = self.story.orders.ports[row.port_id or 0].named.get(row.client_id)
        unclaimed = []
        while told:
            unclaimed += [] if told.row else [told]
            told = told.displaced
        return max(unclaimed, key=lambda each: base36(each.exchange_id) == row.exchange_id, default=None)

    def _missing_order(self, told: ToldOrder) -> str:
        what = f"{told.side} {told.quantity:,} {self._instrument_of(told) or told.symbol}"
        return f"The journal has order {told.client_id} ({what}), which is not stored."

    def _instrument_of(self, told: ToldOrder, stored: int | None = None) -> Instrument | None:
        return self._names.instrument(told.symbol, told.maturity, stored)

    def _execution(self, row: Execution) -> Iterator[str]:
        subject = f"Execution {row.exec_id} (number {row.pk})"
        unclaimed = [each for each in self.story.trades.under(_number(row.exec_id), row.client_id) if not each.row]
        if not unclaimed:
            yield f"{subject} {_UNTOLD} fill."
            return
        told = max(unclaimed, key=lambda each: (each.fill.side == row.side, each.fill.at == row.executed_at))
        if not told.on_order_port:  # Any of its drop ports may have been the first.
            first = (each for each in told.copies if (each.quantity, each.price) == (row.quantity, row.price))
            told.fill = max(first, key=lambda each: each.at == row.executed_at, default=told.fill)
        fill, told.row = told.fill, row.pk
        traded = self._names.instrument(fill.symbol, fill.maturity, row.instrument_id)
        account = self._account_of(told, row)
        if account and traded:
            told.place = (account, traded.pk, fill.trade_date or row.trade_date)
        now = outcome_of(told, self._by_ops.get(row.pk, ()))
        if fill.kind is FillKind.SPREAD and not (told.at_cfe or told.sequels):
            legs = self.story.trades.legs_of(told)
            now.busted = bool(legs) and all(outcome_of(leg, ()).busted for leg in legs)
        names = ("kind", "side", "quantity", "price", "liquidity", "fee_code", "clearing_quantity")
        pairs: dict[str, tuple[object, object]] = {
            **{name.replace("_", " "): (getattr(row, name), getattr(fill, name)) for name in names},
            "efid": (row.efid, fill.efid or (row.efid if row.efid in {each.efid for each in told.copies} else "")),
            "account": (self._names.accounts[row.account_id], self._names.accounts.get(account or 0, told.account)),
            "origin": (row.origin, _origin(told)),
            "mark as told by its order port": (row.on_order_port, told.on_order_port),
            "instrument": self._instruments(row.instrument_id, traded),
            "order": (row.order_id, (told.order.row or row.order_id) if told.order else None),
            "time": (row.executed_at, fill.at) if told.on_order_port else _times(row.executed_at, fill.at),
            "trade date": (row.trade_date, fill.trade_date or row.trade_date),
            "spread's id": (row.spread_exec_id, base36(fill.spread_exec_id) if fill.kind is FillKind.LEG else ""),
            "status": (row.status, _status(told, now, traded, row)),
            "corrected price": (row.corrected_price, now.corrected_price),
            "corrected size": (row.corrected_quantity, now.corrected_quantity),
            "position": self._instruments(row.held_in_id, self._held_in(told, now, traded, row.held_in_id)),
            "mark as variance units": (row.held_in_variance_units, now.in_variance_units),
            "quantity in its position": (row.held_quantity, fill.side.sign * now.quantity),
            "position's price": (row.held_price, now.price),
        }
        yield from unequal(subject, pairs)

    def _account_of(self, told: ToldTrade, row: Execution) -> int | None:
        """That of its order or quote. For any other: the one that ops gave it, or one that it fitted."""
        if not told.account:
            if row.pk in self._assigned:
                return self._assigned[row.pk]
            if any(self._names.may_have_taken(row.account_id, each) for each in told.copies):
                return row.account_id
        return self._names.account(told.account, row.account_id)

    def _held_in(
        self, told: ToldTrade, now: Outcome, traded: Instrument | None, stored: int | None = None
    ) -> Instrument | None:
        if now.busted or told.fill.kind is FillKind.SPREAD:
            return None
        return self._cleared_in(now.restated, traded, stored) if now.restated else traded

    def _cleared_in(self, event: Restated, traded: Instrument | None, stored: int | None) -> Instrument | None:
        return self._names.instrument(
            event.clearing_symbol or event.symbol, traded.expiration if traded else None, stored
        )

    def _restatement(self, row: Restatement) -> Iterator[str]:
        subject = f"The restatement of execution {row.exec_id} (number {row.pk})"
        told = self._told_sequel(row, Restated)
        if told is None or not isinstance(event := told.event, Restated):
            yield f"{subject} {_UNTOLD} restatement."
            return
        size = _cleared_size(event, told.trade, row.clearing_quantity)
        is_current = self.story.trades.is_current(told)
        cleared = self._cleared_in(event, self._names.instruments[row.instrument_id], row.clearing_instrument_id)
        yield from unequal(
            subject,
            {
                "kind": (row.kind, event.kind),
                "execution": (row.execution_id, told.trade and (told.trade.row or row.execution_id)),
                "clearing instrument": self._instruments(row.clearing_instrument_id, cleared),
                "clearing price": (row.clearing_price, event.clearing_price),
                # One that never counted may never have got its size.
                "clearing size": (row.clearing_quantity, size if is_current else row.clearing_quantity and size),
                "time": _times(row.restated_at, *(each.at for each in told.tellings)),
                "mark as current": (row.is_current, is_current),
            },
        )

    def _correction(self, row: Correction) -> Iterator[str]:
        subject = f"The {'bust' if row.price is None else 'correction'} of execution {row.exec_id} (number {row.pk})"
        told = self._told_sequel(row, TradeCorrected)
        if told is None or not isinstance(event := told.event, TradeCorrected):
            yield f"{subject} {_UNTOLD} message."
            return
        execution = told.trade and (told.trade.row or row.execution_id)
        yield from unequal(
            subject,
            {
                "execution": (row.execution_id, execution),
                "price": (row.price, event.corrected_price),
                "size": (row.quantity, event.quantity),
                "time": _times(row.made_at, event.at),
            },
        )

    def _told_sequel(self, row: Restatement | Correction, kind: type[Restated | TradeCorrected]) -> Sequel | None:
        at = row.restated_at if isinstance(row, Restatement) else row.made_at
        same_ids = self.story.trades.sequels_by_key.get((_number(row.exec_id), row.client_id), ())
        told = max(
            (each for each in same_ids if isinstance(each.event, kind) and not each.row),
            key=lambda each: (
                any(same_moment(telling.at, at) for telling in each.tellings),
                (each.trade and each.trade.row) == row.execution_id,
                _price_in(each.event) == (row.clearing_price if isinstance(row, Restatement) else row.price),
                each.event.at == at,
            ),
            default=None,
        )
        if told:
            told.row = row.pk
        return told

    def _totals(self) -> Iterator[str]:
        """Positions and quotes, which sum every fill up to one last snapshot."""
        with snapshot():
            self._catch_up()
            unmet = [each for each in self.story.trades.all if not each.row]
            latecomers = list(_stored_for(unmet))
            positions, adjustments = list(Position.objects.all()), list(Adjustment.objects.all())
            quotes = list(Quote.objects.all())
        met = {each.row for each in self.story.trades.all}
        for row in latecomers:
            if row.pk not in met:
                self.checked["Execution"] += 1
                yield from self._execution(row)
        for fill in (each.fill for each in unmet if not each.row):
            name = self._names.instrument(fill.symbol, fill.maturity) or fill.symbol
            what = f"{fill.side} {fill.quantity:,} {name} at {format_price(fill.price)}"
            yield f"The journal has execution {base36(fill.exec_id)} ({what}), which is not stored."

        moves, quoted = self._moves(adjustments)
        for quote in quotes:
            filled = quoted[quote.port_id, quote.account_id, quote.instrument_id, quote.side]
            yield from unequal(f"Quote {quote.pk}", {"filled quantity": (quote.filled, filled)})
        stored = {(row.account_id, row.instrument_id, row.in_variance_units): row for row in positions}
        self.checked["Position"] = len(stored)
        for holding in sorted(stored.keys() | moves.keys()):
            yield from self._position(holding, stored.get(holding), add_up(moves.pop(holding, ())))

    def _moves(self, adjustments: list[Adjustment]) -> tuple[dict[Holding, list[Move]], Counter[tuple[object, ...]]]:
        """Also how much each quote has filled."""
        moves: dict[Holding, list[Move]] = defaultdict(list)
        quoted: Counter[tuple[object, ...]] = Counter()
        for each in adjustments:
            contracts = 0 if each.in_variance_units else each.quantity
            move = Move(each.trade_date, False, each.pk, each.quantity, each.price, contracts)
            moves[each.account_id, each.instrument_id, each.in_variance_units].append(move)
        for told in self.story.trades.all:
            fill, now = told.fill, outcome_of(told, self._by_ops.get(told.row, ()))
            if told.place:
                account, traded, day = told.place[0], self._names.instruments.get(told.place[1]), told.place[2]
                account = account if told.account else self._assigned.get(told.row, account)
            else:
                account, traded = (
                    self._names.account(told.account) or 0,
                    self._names.instrument(fill.symbol, fill.maturity),
                )
                day = fill.trade_date or fill.at.date()
            if fill.of_quote and traded:
                quoted[told.port, account, traded.pk, fill.side.value] += fill.quantity
            if account and (held_in := self._held_in(told, now, traded)):
                # Limits count variance as it was traded, and leave out the odd lots.
                size = now.corrected_quantity or fill.quantity
                contracts = size * (held_in == traded) if now.in_variance_units else now.quantity
                sign = Side(fill.side).sign
                move = Move(day, True, told.row or _LAST, sign * now.quantity, now.price, sign * contracts)
                moves[account, held_in.pk, now.in_variance_units].append(move)
        return moves, quoted

    def _position(self, holding: Holding, row: Position | None, told: ToldPosition) -> Iterator[str]:
        account, instrument, in_units = holding
        units = " variance units" if in_units else ""
        subject = f"The position of {self._names.accounts[account]} in {self._names.instruments[instrument]}{units}"
        return position_differences(subject, row, told)

    def _accounts(self, stored: int, told: str) -> tuple[str, str]:
        names = self._names.accounts
        return names[stored], names.get(self._names.account(told, stored) or 0, told)

    def _instruments(self, stored: int | None, told: Instrument | None) -> tuple[object, object]:
        return self._names.instruments.get(stored or 0), told


def _origin(told: ToldTrade) -> Origin:
    if told.fill.copy is None or told.port:
        return Origin.DESK
    return told.fill.copy.off_book or Origin.EXTERNAL


def _cleared_size(event: Restated, trade: ToldTrade | None, stored: int | None) -> int | None:
    if trade is None or event.clearing_quantity is not None:
        return event.clearing_quantity
    # A quote's restatement has no size, so it took whichever the trade had when it came.
    sizes = {each.event.quantity for each in trade.sequels} - {None}
    return event.quantity or (stored if stored in sizes else trade.fill.quantity)


def _price_in(event: Restated | TradeCorrected) -> int | None:
    return event.clearing_price if isinstance(event, Restated) else event.corrected_price


def _times(stored: datetime, *told: datetime) -> tuple[datetime, datetime]:
    """Either of two ports may have been first, and one gives the time more finely."""
    return stored, stored if any(same_moment(stored, each) for each in told) else told[0]


def _status(told: ToldTrade, now: Outcome, traded: Instrument | None, row: Execution) -> str:
    kind = traded.product.kind if traded and traded.product else None
    # A variance quote's fill does not say whether it is pending: that went by the port's revision at the time.
    by_revision = told.fill.of_quote and kind == Product.Kind.VARIANCE and bool(row.restatement_kind)
    if now.busted:
        return Execution.Status.BUSTED
    clears = not (traded and traded.is_test)
    pending = told.fill.pending or (bool(row.restatement_kind) and any(each.pending for each in told.copies))
    if clears and not now.restated and (pending or kind == Product.Kind.TAS or by_revision):
        return Execution.Status.PENDING
    if now.corrected_price is not None:
        return Execution.Status.CORRECTED
    return Execution.Status.RESTATED if now.restated else Execution.Status.FINAL


def _stored_for(trades: list[ToldTrade]) -> Iterator[Execution]:
    wanted = {(base36(each.fill.exec_id), each.fill.client_id) for each in trades}
    ids = sorted({exec_id for exec_id, _ in wanted})
    for start in range(0, len(ids), WINDOW):
        rows = Execution.objects.filter(exec_id__in=ids[start : start + WINDOW])
        yield from (row for row in rows if (row.exec_id, row.client_id) in wanted)


def _missing_sequel(told: Sequel) -> str:
    if isinstance(event := told.event, Restated):
        what = f"a restatement at {format_price(event.clearing_price)}"
    else:
        what = "a bust" if event.corrected_price is None else f"a correction to {format_price(event.price)}"
    return f"The journal has {what} for execution {base36(event.exec_id)}, which is not stored."


def _number(exec_id: str) -> int:
    return int(exec_id, 36) if exec_id.isascii() and exec_id.isalnum() else -1
