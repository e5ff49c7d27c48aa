"""Applying exchange events: each goes to its handler, and all of one read share a unit of work."""

from collections.abc import Collection, Sequence
from typing import assert_never

from orders.domain import events
from orders.domain.commands import MassCancel, UpdateQuotes
from orders.domain.events import Event
from orders.domain.terms import FillKind
from orders.entry import fail
from orders.entry.mass_cancel import lift_imposed_by, note_trip
from orders.execution import mass_cancel_handlers as controls
from orders.execution import order_handlers as orders
from orders.execution import quote_handlers as quotes
from orders.execution import us_options_handlers as us_options
from orders.execution.booking import FillBooker, as_its_order_sees_it
from orders.execution.complex_instrument_handlers import complex_instrument_defined
from orders.execution.drop_copy import DropCopyHandler
from orders.execution.drop_copy_race import absorb_if_overtaken, recount_leaves, was_carried_with, with_copied_fills
from orders.models import Port, Request, Session
from orders.posttrade import check_spreads, corrected
from orders.posttrade.restatements import RestatementHandler
from orders.store.account_locks import locks_accounts
from orders.store.linked_requests import sides_of
from orders.store.lookups.requests import ACCOUNTS_OF_NAMED_REQUESTS
from orders.store.prefetch import Prefetch
from orders.store.quote_lookup import quotes_named_by
from orders.store.unit_of_work import unit_of_work


def apply_events(
    port: Port,
    session: Session,
    happened: Sequence[Event],
    *,
    every_lock: bool = False,
    just_sent: dict[str, Request] | None = None,
) -> None:
    """Apply one read's events in a unit of work. It moves the session's `last_confirmed`, which the caller saves.

    It takes the requests that they name out of `just_sent`, so that one which a failure leaves changed is not reused.
    It may raise LockNotHeld: a fill's copy with a garbled id may have been booked under another account.
    """
    cl_ord_ids = {event.cl_ord_id for event in happened if not isinstance(event, events.OpsAlert)}
    cl_ord_ids |= {event.previous_client_id for event in happened if isinstance(event, events.Modified)}
    cached = [just_sent.pop(each) for each in cl_ord_ids if each in just_sent] if just_sent else []
    accounts = _accounts_concerned(cl_ord_ids, cached) if locks_accounts() and not every_lock else None
    with unit_of_work(accounts, savepoint=False) as uow:
        uow.confined_to = accounts
        uow.topics.add(port.journal_topic)
        batch = Prefetch(uow, port, session, cl_ord_ids, cached)
        booker = FillBooker(batch, happened)
        restatement_handler = RestatementHandler(batch, booker.position_keeper)
        drop_copy_handler = DropCopyHandler(batch, booker, happened)
        for event in happened:
            if isinstance(event, events.Filled) and event.copy:
                drop_copy_handler.filled(event)
            else:
                _apply(batch, booker, restatement_handler, event)
        booker.finish()
        check_spreads(uow, [event for event in happened if isinstance(event, events.TradeCorrected)])
        answered = (request.sequence for request in batch.requests.values() if request.epoch == session.epoch)
        session.last_confirmed = max(session.last_confirmed, *answered, 0)


def _accounts_concerned(cl_ord_ids: Collection[str], cached: list[Request]) -> set[int | None] | None:
    if cached and len(cached) == len(cl_ord_ids):
        return {request.account_id for request in cached}
    accounts = [account for (account,) in ACCOUNTS_OF_NAMED_REQUESTS.rows(cl_ord_ids=cl_ord_ids)]
    return set(accounts) if len(accounts) == len(cl_ord_ids) and None not in accounts else None


def _apply(batch: Prefetch, booker: FillBooker, restatement_handler: RestatementHandler, event: Event) -> None:
    match event:
        case events.Acknowledged() | events.Modified() if absorb_if_overtaken(batch, event):
            pass
        case events.Acknowledged():
            if event.carried and not batch.port.venue.reports_carried_fills:
                us_options.before_carrying(batch, event)
            orders.acknowledged(batch, with_copied_fills(batch, event))
        case events.Modified():
            orders.modified(batch, with_copied_fills(batch, event))
        case events.Filled():
            _filled(batch, booker, event)
        case events.Restated():
            restatement_handler.restated(event)
        case events.TradeCorrected():
            corrected(batch, booker.position_keeper, event)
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
        case events.ComplexInstrumentDefined():
            complex_instrument_defined(batch, event)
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
                corrected(batch, booker.position_keeper, bust)
        case events.OpsAlert():
            batch.raise_alert(event.what)
        case _:
            assert_never(event)


def _filled(batch: Prefetch, booker: FillBooker, event: events.Filled) -> None:
    if event.of_quote:
        quote = quotes.quote_of(batch, event)
        is_new = booker.book(event, quote)
        if quote:
            quotes.filled(batch, quote, event, is_new=is_new)
    else:
        order = batch.order_named(event.cl_ord_id)
        event = as_its_order_sees_it(batch, order, event)
        if order and batch.port.venue.has_us_instructions:
            us_options.before_booking(batch, order, event)
        is_new = booker.book(event, order)
        if order and event.kind is not FillKind.LEG:
            orders.filled(batch, order, event, is_new=is_new and not was_carried_with(batch, order, event))
            recount_leaves(batch, order)


def _rejected(batch: Prefetch, event: events.Rejected) -> None:
    if (request := batch.requests.get(event.cl_ord_id)) is None:
        return
    fail(batch.uow, request, Request.Outcome.REJECTED, event.reason.words)
    if order := next((each.order for each in (request, *sides_of(batch.uow, request)) if each.order), None):
        note_trip(batch, order, event.reason)
    elif isinstance(request.command, UpdateQuotes):
        for quote in quotes_named_by(batch.uow, request):
            note_trip(batch, quote, event.reason)
        if request.cancels:
            quotes.pull_rejected(batch, request, event.reason)
    elif isinstance(request.command, MassCancel):
        lift_imposed_by(batch, request)
        if event.reason.is_temporary:
            controls.cancel_survivors(batch, request, only_carried=False)
