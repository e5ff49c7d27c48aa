"""Setting, moving and pulling quotes. All of a ticket passes its checks, or none of it leaves."""

from collections.abc import Sequence

from marketdata.models import Instrument
from orders.entry.instruments import tradable
from orders.entry.keys import Key
from orders.entry.refusals import Refused
from orders.entry.routing import Router
from orders.entry.senders import account_among, instructions_for, require_trader, sender_of
from orders.lifecycle.ledger import Ledger, open_ledger
from orders.models import Account, Port, Quote, Request, User
from orders.quotes import updates
from orders.quotes.tickets import MoveTicket, PullTicket, QuoteLine, QuoteTicket
from orders.quotes.updates import Change
from orders.risk.checks import Risk
from orders.risk.intents import Intent
from orders.us_options.checks import check_us_quotes
from orders.vocabulary.commands import Terms
from orders.vocabulary.terms import OrderType, Side
from protocols.values import format_price


def update_quotes(user: User, ticket: QuoteTicket, key: str = "") -> list[Request]:
    require_trader(user)
    one_use = Key.of(key, ticket)
    # Every account's lock, because accounts that share an EFID share their quotes at the exchange.
    with open_ledger() as ledger:
        if earlier := one_use.repeated(ledger, user):
            return earlier
        drafting = _Drafting(ledger, account_among(list(user.accounts.all()), ticket.account), ticket)
        changes = [change for line in ticket.quotes for change in drafting.changes_for(line)]
        return _check_and_send(ledger, user, changes, one_use, manual=ticket.manual)


def move_quotes(user: User, ticket: MoveTicket, key: str = "") -> list[Request]:
    require_trader(user)
    one_use, account = Key.of(key, ticket), account_among(list(user.accounts.all()), ticket.account)
    with open_ledger([account.pk]) as ledger:
        if earlier := one_use.repeated(ledger, user):
            return earlier
        live = Quote.objects.filter(account=account, instrument__product__code=ticket.product, at_risk__gt=0)
        changes, router = [], Router()
        for quote in ledger.load(live):
            price, size = quote.intended
            if size and price is not None:
                router.require_ready(quote.port_id)
                ticks = ticket.shift - Side(quote.side).sign * ticket.widen
                # Reducing by nothing moves the price alone, and so cannot restore size that has just filled.
                changes.append(Change(quote, price + ticks * _tick(quote.instrument), 0, reduce=True))
        if not changes:
            raise Refused(f"{account} has no {ticket.product} quotes to move.")
        return _check_and_send(ledger, user, changes, one_use, manual=ticket.manual)


def pull_quotes(user: User, ticket: PullTicket) -> list[Request]:
    accounts = list(user.visible_accounts())
    accounts = [account_among(accounts, ticket.account)] if ticket.account else accounts
    live = Quote.objects.filter(account__in=accounts, at_risk__gt=0)
    with open_ledger([account.pk for account in accounts]) as ledger:
        quotes = ledger.load(live.filter(instrument__product__code=ticket.product) if ticket.product else live)
        return updates.pull(ledger, quotes, user, sender_of(user, manual=ticket.manual))


class _Drafting:
    def __init__(self, ledger: Ledger, account: Account, ticket: QuoteTicket) -> None:
        self._ledger = ledger
        self._account = account
        self._ticket = ticket
        self._router = Router()
        self._live = ledger.load(Quote.objects.filter(at_risk__gt=0).select_related("port", "account"))
        self._seen: set[tuple[int, Side]] = set()

    def changes_for(self, line: QuoteLine) -> list[Change]:
        instrument = tradable(line.symbol)
        if instrument.is_spread:
            raise Refused(f"{instrument.name} is a spread, and CFE takes no quotes in spreads. Use orders.")
        if (instrument.pk, line.side) in self._seen:
            raise Refused(f"The {_name(line.side, instrument)} is given twice.")
        self._seen.add((instrument.pk, line.side))
        reduce = self._ticket.size_modifier == "reduce"
        zero_is_a_price = instrument.product is not None and instrument.product.kind == "tas"
        if not (line.quantity or reduce) or (line.price == 0 and not zero_is_a_price):
            mine = [each for each in self._live_in(instrument, line.side) if each.account_id == self._account.pk]
            return [Change(quote, 0, 0) for quote in mine if self._ticket.port in ("", quote.port.name)]
        quote = self._quote(instrument, line.side)
        price, size = quote.intended
        if not size and (reduce or line.price is None):
            raise Refused(f"There is no {_name(line.side, instrument)} to change. Give its price and its size.")
        return [Change(quote, price or 0 if line.price is None else line.price, line.quantity, reduce)]

    def _quote(self, instrument: Instrument, side: Side) -> Quote:
        account = self._account
        quoting_on = {quote.port_id for quote in self._live if quote.account_id == account.pk}
        port = self._router.for_quotes(account, instrument, self._ticket.port, quoting_on)
        instructions = instructions_for(account, port, self._ticket)
        for other in self._live_in(instrument, side, port):
            name, held = _name(side, instrument), other.handling
            if self._ticket.keep_instructions and other.account_id == account.pk:
                instructions = held
            if other.account_id != account.pk and held.efid == instructions.efid:
                raise Refused(f"Another account has {held.efid}'s {name} on {port}, and CFE keeps one for each EFID.")
            if other.account_id == account.pk and (held.efid, held.capacity) != (
                instructions.efid,
                instructions.capacity,
            ):
                raise Refused(f"The {name} has another EFID or capacity, which cannot be changed. Pull it first.")
        place = {"port": port, "account": account, "instrument": instrument, "side": side}
        [quote] = self._ledger.load(Quote.objects.filter(**place)) or [Quote(**place)]
        quote.instructions = instructions.model_dump()
        return quote

    def _live_in(self, instrument: Instrument, side: Side, port: Port | None = None) -> list[Quote]:
        same = (quote for quote in self._live if (quote.instrument_id, quote.side) == (instrument.pk, side))
        return [quote for quote in same if port is None or quote.port_id == port.pk]


def _check_and_send(ledger: Ledger, user: User, changes: Sequence[Change], key: Key, *, manual: bool) -> list[Request]:
    risk = Risk(ledger, user)
    changes = [change if change.cancels else _checked(risk, change) for change in changes]
    check_us_quotes(changes)
    requests = updates.send(ledger, changes, user, sender_of(user, manual=manual))
    key.mark(requests)
    _check_not_crossed(ledger, [change.quote for change in changes if not change.cancels])
    return requests


def _checked(risk: Risk, change: Change) -> Change:
    quote, size = change.quote, change.quote.intended[1]
    try:
        risk.admit(_intent(change))
    except Refused:
        if change.reduce or change.quantity > size or quote.port.exchange:
            raise
        # As a reduction it comes to the same size, and adds nothing should a fill overtake it.
        change = Change(quote, change.price, size - change.quantity, reduce=True)
        risk.admit(_intent(change))
    return change


def _intent(change: Change) -> Intent:
    quote, (price, size) = change.quote, change.quote.intended
    terms = Terms(type=OrderType.LIMIT, quantity=change.size_after, price=change.price)
    before = Terms(type=OrderType.LIMIT, quantity=size, price=price) if quote.at_risk else None
    return Intent(quote.account, quote.instrument, Side(quote.side), terms, change.renews, before, quote.port)


def _check_not_crossed(ledger: Ledger, changed: Sequence[Quote]) -> None:
    instruments = {quote.instrument_id: quote.instrument for quote in changed}
    rows = Quote.objects.filter(account__in={quote.account_id for quote in changed}, instrument__in=instruments)
    prices: dict[tuple[int, str], list[int]] = {}
    for quote in ledger.load(rows):
        price, size = quote.intended
        if size and price is not None:
            prices.setdefault((quote.instrument_id, str(quote.side)), []).append(price)
    for pk, instrument in instruments.items():
        bids, offers = prices.get((pk, Side.BUY.value)), prices.get((pk, Side.SELL.value))
        if bids and offers and max(bids) >= min(offers):
            raise Refused(
                f"Crossed market: the {instrument.name} bid of {format_price(max(bids))} "
                f"must be under its offer of {format_price(min(offers))}."
            )


def _tick(instrument: Instrument) -> int:
    if not instrument.tick:
        raise Refused(f"The tick of {instrument.name} is not known, so its quotes cannot be moved by ticks.")
    return instrument.tick


def _name(side: Side, instrument: Instrument) -> str:
    return f"{instrument.name} {'bid' if side is Side.BUY else 'offer'}"
