"""Each event goes to the subject that it concerns."""

from collections.abc import Collection, Sequence
from typing import assert_never

from backbone.prepared import AnyOf, Prepared
from orders.clearing.booking import Booking, as_its_order_sees_it
from orders.clearing.copying import Copying
from orders.clearing.corrections import corrected
from orders.clearing.overtaking import absorb_if_overtaken, recount_leaves, was_carried_with, with_copied_fills
from orders.clearing.spreads import check_spreads
from orders.controls import answers as controls
from orders.controls.lockouts import lift_imposed_by, note_trip
from orders.lifecycle import answers as orders
from orders.lifecycle.batch import Batch
from orders.lifecycle.endings import fail
from orders.lifecycle.ledger import locks_accounts, open_ledger
from orders.models import Port, Request, Session
from orders.options.answers import strategy_defined
from orders.quotes import answers as quotes
from orders.quotes.naming import quotes_named_by
from orders.restatements.receiving import Receiving
from orders.us_options import answers as us_options
from orders.us_options.sides import sides_of
from orders.vocabulary import events
from orders.vocabulary.commands import MassCancel, UpdateQuotes
from orders.vocabulary.events import Event
from orders.vocabulary.terms import FillKind

_ACCOUNTS = Prepared(Request.objects.filter(client_id__in=AnyOf("client_ids", text=True)).values_list("account"))


def apply_events(port: Port, session: Session, happened: Sequence[Event], *, every_lock: bool = False) -> None:
    """Also moves the session's `last_confirmed`, which the caller saves.

    It may raise LockNotHeld: a fill's copy with a garbled id may have been booked under another account.
    """
    client_ids = {event.client_id for event in happened if not isinstance(event, events.ForOps)}
    client_ids |= {event.previous_client_id for event in happened if isinstance(event, events.Modified)}
    accounts = _accounts_concerned(client_ids) if locks_accounts() and not every_lock else None
    with open_ledger(accounts, savepoint=False) as ledger:
        ledger.confined_to = accounts
        batch = Batch(ledger, port, session, client_ids)
        booking = Booking(batch, happened)
        receiving = Receiving(batch, booking.holdings)
        copying = Copying(batch, booking, happened)
        for event in happened:
            if isinstance(event, events.Filled) and event.copy:
                copying.filled(event)
            else:
                _apply(batch, booking, receiving, event)
        booking.finish()
        check_spreads(ledger, [event for event in happened if isinstance(event, events.TradeCorrected)])
        answered = (request.sequence for request in batch.requests.values() if request.epoch == session.epoch)
        session.last_confirmed = max(session.last_confirmed, *answered, 0)


def _accounts_concerned(client_ids: Collection[str]) -> set[int | None] | None:
    accounts = [account for (account,) in _ACCOUNTS.rows(client_ids=client_ids)]
    return set(accounts) if len(accounts) == len(client_ids) and None not in accounts else None


def _apply(batch: Batch, booking: Booking, receiving: Receiving, event: Event) -> None:
    match event:
        case events.Acknowledged() | events.Modified() if absorb_if_overtaken(batch, event):
            pass
        case events.Acknowledged():
            if event.carried and batch.port.exchange:
                us_options.before_carrying(batch, event)
            orders.acknowledged(batch, with_copied_fills(batch, event))
        case events.Modified():
            orders.modified(batch, with_copied_fills(batch, event))
        case events.Filled():
            _filled(batch, booking, event)
        case events.Restated():
            receiving.restated(event)
        case events.TradeCorrected():
            corrected(batch, booking.holdings, event)
        case events.Cancelled():
            orders.cancelled(batch, event)
        case events.CancelRejected():
            orders.cancel_rejected(batch, event)
        case events.Rejected():
            _rejected(batch, event)
        case events.QuotesAnswered():
            quotes.answered(batch, event)
        case events.QuoteRestated():
            quotes.restated(batch, event)
        case events.QuoteCancelled():
            quotes.cancelled(batch, event)
        case events.StrategyDefined():
            strategy_defined(batch, event)
        case events.MassCancelled():
            controls.mass_cancelled(batch, event)
        case events.RiskWasReset():
            controls.risk_was_reset(batch, event)
        case events.CrossAccepted():
            us_options.cross_accepted(batch, event)
        case events.PurgeNotified():
            us_options.purge_notified(batch, event)
        case events.FloorTradeNotified():
            us_options.floor_trade_notified(batch, event)
        case events.FloorTradeDeleted():
            if bust := us_options.floor_trade_deleted(batch, event):
                corrected(batch, booking.holdings, bust)
        case events.ForOps():
            batch.tell_ops(event.what)
        case _:
            assert_never(event)


def _filled(batch: Batch, booking: Booking, event: events.Filled) -> None:
    if event.of_quote:
        quote = quotes.quote_of(batch, event)
        is_new = booking.book(event, quote)
        if quote:
            quotes.filled(batch, quote, event, is_new=is_new)
    else:
        order = batch.order_named(event.client_id)
        event = as_its_order_sees_it(batch, order, event)
        if order and batch.port.exchange:
            us_options.before_booking(batch, order, event)
        is_new = booking.book(event, order)
        if order and event.kind is not FillKind.LEG:
            orders.filled(batch, order, event, is_new=is_new and not was_carried_with(batch, order, event))
            recount_leaves(batch, order)


def _rejected(batch: Batch, event: events.Rejected) -> None:
    if (request := batch.requests.get(event.client_id)) is None:
        return
    fail(batch.ledger, request, Request.Outcome.REJECTED, event.reason.words)
    if order := next((each.order for each in (request, *sides_of(batch.ledger, request)) if each.order), None):
        note_trip(batch, order, event.reason)
    elif isinstance(request.command, UpdateQuotes):
        for quote in quotes_named_by(batch.ledger, request):
            note_trip(batch, quote, event.reason)
        if request.cancels:
            quotes.pull_rejected(batch, request, event.reason)
    elif isinstance(request.command, MassCancel):
        lift_imposed_by(batch, request)
        if event.reason.is_temporary:
            controls.cancel_survivors(batch, request, only_carried=False)
