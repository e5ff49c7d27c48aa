"""Setting, moving and pulling quotes. All that one call asks for passes its checks, or none of it leaves."""

from collections.abc import Sequence

from marketdata.models import Instrument
from orders.entry.keys import Key
from orders.entry.routing import Router
from orders.entry.senders import account_among, accounts_of, require_trader, sender_of
from orders.lifecycle.ledger import Ledger, open_ledger
from orders.models import Quote, Request, User
from orders.quotes import updates
from orders.quotes.checks import admitted
from orders.quotes.drafting import Drafting
from orders.quotes.pacing import keep_pace, require_time_for
from orders.quotes.sheet import Sheet
from orders.quotes.tickets import MoveTicket, PullTicket, QuoteBatch, QuoteTicket
from orders.quotes.updates import Change
from orders.risk.checks import Risk
from orders.vocabulary.refusals import Refused
from orders.vocabulary.terms import Side


def update_quotes(user: User, ticket: QuoteTicket, key: str = "") -> list[Request]:
    return _update(user, [ticket], Key.of(key, ticket))


def update_in_batch(user: User, batch: QuoteBatch, key: str = "") -> list[Request]:
    requests = _update(user, batch.updates, Key.of(key, batch))
    keep_pace(requests)
    return requests


def move_quotes(user: User, ticket: MoveTicket, key: str = "") -> list[Request]:
    require_trader(user)
    one_use, account = Key.of(key, ticket), account_among(accounts_of(user), ticket.account)
    with open_ledger([account.pk]) as ledger:
        if earlier := one_use.repeated(ledger, user):
            return earlier
        live = Quote.objects.filter(account=account, instrument__product__code=ticket.product, at_risk__gt=0)
        changes, router = [], Router()
        for quote in ledger.load(live):
            price, size = quote.intended
            if size and price is not None:
                quote.belongs_to(account, router.require_ready(quote.port_id))
                ticks = ticket.ticks_for(Side(quote.side))
                # Reducing by nothing moves the price alone, and so cannot restore size that has just filled.
                changes.append(Change(quote, quote.handling, price + ticks * _tick(quote.instrument), 0, reduce=True))
        if not changes:
            raise Refused(f"{account} has no {ticket.product} quotes to move.")
        sheet = Sheet(ledger, [change.instrument for change in changes])
        requests = _check_and_send(ledger, user, Risk(ledger, user), sheet, changes, manual=ticket.manual)
        one_use.mark(requests)
        return requests


def pull_quotes(user: User, ticket: PullTicket) -> list[Request]:
    accounts = list(user.visible_accounts())
    accounts = [account_among(accounts, ticket.account)] if ticket.account else accounts
    live = Quote.objects.filter(account__in=accounts, at_risk__gt=0)
    with open_ledger([account.pk for account in accounts]) as ledger:
        quotes = ledger.load(live.filter(instrument__product__code=ticket.product) if ticket.product else live)
        return updates.pull(ledger, quotes, user, sender_of(user, manual=ticket.manual))


def _update(user: User, tickets: Sequence[QuoteTicket], key: Key) -> list[Request]:
    require_trader(user)
    # Every account's lock, because accounts that share an EFID share their quotes at the exchange.
    with open_ledger() as ledger:
        if earlier := key.repeated(ledger, user):
            return earlier
        accounts = accounts_of(user)
        named = [account_among(accounts, ticket.account) for ticket in tickets]
        drafting, risk, requests = Drafting(ledger, accounts, tickets), Risk(ledger, user), []
        for number, (account, ticket) in enumerate(zip(named, tickets, strict=True)):
            try:
                changes = drafting.changes_for(account, ticket)
                requests += _check_and_send(ledger, user, risk, drafting.sheet, changes, manual=ticket.manual)
            except Refused as refusal:
                raise Refused(f"updates.{number}: {refusal}") if len(tickets) > 1 else refusal from None
        if len(tickets) > 1:
            require_time_for(requests)
        key.mark(requests)
        ledger.save(*requests)  # The first may have been written while later ones were checked.
        return requests


def _check_and_send(
    ledger: Ledger, user: User, risk: Risk, sheet: Sheet, changes: Sequence[Change], *, manual: bool
) -> list[Request]:
    """They are all one account's."""
    requests = updates.send(ledger, admitted(risk, changes), user, sender_of(user, manual=manual))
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
