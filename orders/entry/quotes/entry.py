"""Setting, moving and pulling quotes. All that one call asks for passes its checks, or none of it leaves."""

import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

from cfedesk.infra.priority import preemption_point, restart_if_preempted
from marketdata.instruments.definitions import current_rows
from marketdata.models import Instrument
from marketdata.snapshots import await_option_books
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.entry.batch_throttle import pause
from orders.entry.later_cancels import OVERTAKEN, LaterCancels, note_cancel
from orders.entry.quotes import updates
from orders.entry.quotes.checks import admitted
from orders.entry.quotes.preparation import QuotePreparer
from orders.entry.quotes.sheet import QuoteSheet
from orders.entry.quotes.tickets import MoveTicket, PullTicket, QuoteBatch, QuoteTicket
from orders.entry.quotes.updates import PlannedChange
from orders.entry.routing import Router
from orders.entry.senders import account_among, require_trader, sender_of
from orders.models import Order, Port, Quote, Request, User
from orders.models.orders import MUST_LEAVE_WITHIN
from orders.ports import ALL, rate_limits_of
from orders.risk import RiskEngine
from orders.store.accounts import accounts_of
from orders.store.arrival import arrival_time, require_in_time
from orders.store.idempotency import IdempotencyKey
from orders.store.lookups.requests import UNANSWERED_AHEAD
from orders.store.unit_of_work import UnitOfWork, unit_of_work


def update_quotes(user: User, ticket: QuoteTicket, key: str = "") -> list[Request]:
    """Check and queue the quotes of one ticket, and return their requests."""
    idempotency_key = IdempotencyKey.of(key, ticket)
    return idempotency_key.attempt(user, lambda: _update(user, [ticket], idempotency_key))


def update_in_batch(user: User, batch: QuoteBatch, key: str = "") -> list[Request]:
    """Check and queue the quotes of many tickets, and return their requests."""
    idempotency_key = IdempotencyKey.of(key, batch)
    requests = idempotency_key.attempt(
        user, lambda: restart_if_preempted(lambda: _update(user, batch.updates, idempotency_key))
    )
    if not all(request.cancels for request in requests):
        _wait_for_ports(requests)
    return requests


def _require_time_for(requests: Sequence[Request]) -> None:
    """Refuse a batch that even an idle port could not send in time. Cancels are never late.

    Its last updates would go late first, and leave an old price.
    """
    needed: Counter[tuple[Port, str, int]] = Counter()
    for request in requests:
        if not request.cancels and (port := request.port):
            needed.update(
                {(port, scope, limit): cost for scope, limit, cost in rate_limits_of(request, port, port.rate_limit)}
            )
    for (port, scope, limit), count in needed.items():
        if count > (most := limit * MUST_LEAVE_WITHIN.seconds):
            where = "" if scope == ALL else f" in {scope}"
            raise Refused(
                f"Port {port} may send {limit:,} quotes a second{where}, so a batch holds up to {most:,}. "
                f"This has {count:,}."
            )


def _wait_for_ports(requests: Sequence[Request]) -> None:
    """Wait until all ahead of them has been answered, or a caller who outran the port would see its quotes go late.

    They are stored first, so that a pull which comes meanwhile finds them.
    """
    deadline = time.monotonic() + MUST_LEAVE_WITHIN.total_seconds()
    for port_id in {request.port_id for request in requests}:
        for ahead in UNANSWERED_AHEAD:
            while ahead.rows(port=port_id, first=requests[0].pk) and time.monotonic() < deadline:
                pause()


def move_quotes(user: User, ticket: MoveTicket, key: str = "") -> list[Request]:
    """Shift or widen live quotes, and return the requests."""
    require_trader(user)
    idempotency_key = IdempotencyKey.of(key, ticket)
    return idempotency_key.attempt(user, lambda: _move(user, ticket, idempotency_key))


def _move(user: User, ticket: MoveTicket, idempotency_key: IdempotencyKey) -> list[Request]:
    account = account_among(accounts_of(user), ticket.account)
    with unit_of_work([account.pk]) as uow:
        if earlier := idempotency_key.repeated(uow, user):
            return earlier
        require_in_time(uow.now)
        live = Quote.objects.filter(account=account, instrument__product__code=ticket.product, at_risk__gt=0)
        changes, router = [], Router()
        for quote in uow.load(live):
            price, size = quote.intended
            if size and price is not None:
                quote.belongs_to(account, router.require_ready(quote.port_id))
                ticks = ticket.ticks_for(Side(quote.side))
                # Reducing by nothing moves the price alone, and so cannot restore size that has just filled.
                changes.append(
                    PlannedChange(quote, quote.handling, price + ticks * _tick(quote.instrument), 0, reduce=True)
                )
        if not changes:
            raise Refused(f"{account} has no {ticket.product} quotes to move.")
        sheet = QuoteSheet(uow, [change.instrument for change in changes])
        requests = _check_and_send(uow, user, RiskEngine(uow, user), sheet, changes, manual=ticket.manual)
        idempotency_key.mark(uow, requests)
        return requests


def pull_quotes(user: User, ticket: PullTicket) -> list[Request]:
    """Cancel live quotes, and return the requests."""
    accounts = list(user.visible_accounts())
    accounts = [account_among(accounts, ticket.account)] if ticket.account else accounts
    live = Quote.objects.filter(account__in=accounts, at_risk__gt=0)
    with unit_of_work([account.pk for account in accounts]) as uow:
        note_cancel([account.pk for account in accounts], partial(_is_quote_in, ticket.product))
        quotes = uow.load(live.filter(instrument__product__code=ticket.product) if ticket.product else live)
        return updates.pull(uow, quotes, user, sender_of(user, manual=ticket.manual))


def _update(user: User, tickets: Sequence[QuoteTicket], key: IdempotencyKey) -> list[Request]:
    require_trader(user)
    accounts, lines = accounts_of(user), [line for ticket in tickets for line in ticket.quotes]
    if all(line.quantity and line.price != 0 for line in lines):  # A cancel waits for no price.
        await_option_books(current_rows({line.symbol for line in lines}).values())
    with unit_of_work([account.pk for account in accounts]) as uow:
        if earlier := key.repeated(uow, user):
            return earlier
        named = [account_among(accounts, ticket.account) for ticket in tickets]
        preparer, risk, requests = QuotePreparer(uow, accounts, tickets), RiskEngine(uow, user), []
        later = LaterCancels(arrival_time(), user)
        for number, (account, ticket) in enumerate(zip(named, tickets, strict=True)):
            preemption_point()
            try:
                prepared = preparer.changes_for(account, ticket)
                changes = [each for each in prepared if each.cancels or not later.overtook(each.quote, ticket.tag)]
                requests += _check_and_send(uow, user, risk, preparer.sheet, changes, ticket.tag, manual=ticket.manual)
            except Refused as refusal:
                raise Refused(f"updates.{number}: {refusal}") if len(tickets) > 1 else refusal from None
        if later.have_overtaken and not requests:
            raise Refused(OVERTAKEN)
        # Cancels are never late. What comes with them is denied when the gateway reaches it.
        if requests and not any(request.cancels for request in requests):
            require_in_time(uow.now)
        if len(tickets) > 1 or any(request.on_test_product for request in requests):
            _require_time_for(requests)
        preemption_point()
        for account_id, places in preparer.cancelled.items():
            note_cancel([account_id], partial(_is_quote_at, places))
        key.mark(uow, requests)
        return requests


def _is_quote_in(product: str, row: Order | Quote) -> bool:
    return isinstance(row, Quote) and product in ("", row.instrument.product.code if row.instrument.product else "")


def _is_quote_at(places: set[tuple[int, str, str]], row: Order | Quote) -> bool:
    return isinstance(row, Quote) and any((row.instrument_id, row.side, port) in places for port in ("", row.port.name))


def _check_and_send(
    uow: UnitOfWork,
    user: User,
    risk: RiskEngine,
    sheet: QuoteSheet,
    changes: Sequence[PlannedChange],
    tag: str = "",
    *,
    manual: bool,
) -> list[Request]:
    """Check and queue one account's quote changes."""
    requests = updates.send(uow, admitted(risk, changes), user, sender_of(user, manual=manual), tag)
    if moved := [change.instrument for change in changes if not change.cancels]:
        sheet.require_uncrossed(changes[0].quote.account_id, moved)
    for change in changes:
        if not change.cancels:
            sheet.require_no_self_match(change.quote, change.instrument)
    return requests


def _tick(instrument: Instrument) -> int:
    if not instrument.tick:
        raise Refused(f"The tick of {instrument.name} is not known, so its quotes cannot be moved by ticks.")
    return instrument.tick
