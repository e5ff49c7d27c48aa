"""The quoting page: two-sided markets across a product's expiries."""

from collections.abc import Iterator

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path
from pydantic import ValidationError

from desk.live.quoting import quotable
from desk.pages.commands import command, confirm_if_large, counted, filled_in, fresh_key, overrides_of, sent
from desk.pages.guards import SignedIn, for_anyone, for_traders
from desk.pages.notices import notice
from marketdata.models import Instrument
from orders.entry.routing import Router
from orders.models import Port, Request
from orders.preferences.document import preferences_of
from orders.quotes.entry import move_quotes, pull_quotes, update_quotes
from orders.quotes.tickets import MoveTicket, PullTicket, QuoteLine, QuoteTicket
from orders.vocabulary.commands import UpdateQuotes
from orders.vocabulary.refusals import Refused, in_words


@for_traders
def quoting(request: SignedIn) -> HttpResponse:
    products, accounts = quotable(), [account.name for account in request.user.accounts.all()]
    product = _chosen(request, "product", list(products))
    instruments = products.get(product, [])
    context = {
        "preferences": preferences_of(request.user),
        "products": products,
        "product": product,
        "accounts": accounts,
        "account": _chosen(request, "account", accounts),
        "instruments": instruments,
        "symbols": ",".join(each.symbol for each in instruments),
        "ports": Port.objects.filter(enabled=True, kind=Port.Kind.QUOTE).reaching(*{each.unit for each in instruments}),
        "why_no_quotes": Router().why_no_quotes(instruments[0]) if instruments else "",
        "overrides": overrides_of(QuoteTicket),
    }
    return render(request, "quoting/page.html", context)


def _chosen(request: SignedIn, name: str, choices: list[str]) -> str:
    asked = request.GET.get(name, "")
    return asked if asked in choices else next(iter(choices), "")


@for_traders
@command
def update(request: SignedIn) -> HttpResponse:
    given = filled_in(request)
    repriced = given.pop("repriced", "")
    cells = {name: given.pop(name) for name in list(given) if ":" in name}
    if not cells:
        raise Refused("Type a price and a size for at least one side.")
    ticket = QuoteTicket.read({**given, "quotes": list(_lines(cells))})
    key = fresh_key(request, only_cancels=ticket.only_cancels)
    largest = max(line.quantity for line in ticket.quotes)
    if ticket.size_modifier == "set":
        confirm_if_large(request, largest, f"Send {counted(len(ticket.quotes), 'quote')} of up to {largest:,}")
    elif repriced.isascii() and repriced.isdecimal() and len(repriced) < 8:
        confirm_if_large(request, int(repriced), f"Move a quote of {int(repriced):,}")
    return sent(f"Sent {_count(update_quotes(request.user, ticket, key))}.")


def _lines(cells: dict[str, str]) -> Iterator[QuoteLine]:
    """A cell's name is symbol:side:field."""
    for place in dict.fromkeys(name.rpartition(":")[0] for name in cells):
        symbol, _, side = place.partition(":")
        typed = {field: cells[f"{place}:{field}"] for field in ("price", "quantity") if f"{place}:{field}" in cells}
        try:
            yield QuoteLine.model_validate({"symbol": symbol, "side": side, **typed})
        except ValidationError as error:
            name = Instrument.objects.filter(symbol=symbol, retired=False).first() or symbol
            raise Refused(f"{name} {'bid' if side == 'buy' else 'offer'}, {in_words(error.errors())}") from None


@for_traders
@command
def move(request: SignedIn) -> HttpResponse:
    given = filled_in(request)
    how, ticks = given.pop("how", ""), given.pop("ticks", "1")
    if how not in ("shift", "shift-", "widen", "widen-") or not ticks.strip().isdecimal():
        raise Refused("Ticks: give a whole number, like 1.")
    ticket = MoveTicket.read({**given, how.rstrip("-"): f"{'-' if how.endswith('-') else ''}{ticks.strip()}"})
    return notice(f"Moving {_count(move_quotes(request.user, ticket, fresh_key(request)))}.")


@for_anyone
@command
def pull(request: SignedIn) -> HttpResponse:
    return notice(f"Pulling {_count(pull_quotes(request.user, PullTicket.read(filled_in(request))))}.")


def _count(requests: list[Request]) -> str:
    count = sum(len(each.command.changes) for each in requests if isinstance(each.command, UpdateQuotes))
    return counted(count, "quote")


urlpatterns = [
    path("quotes", quoting, name="quotes"),
    path("quotes/update", update, name="update-quotes"),
    path("quotes/move", move, name="move-quotes"),
    path("quotes/pull", pull, name="pull-quotes"),
]
