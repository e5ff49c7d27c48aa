"""The US tickets: one exchange's forms, with only what that exchange takes."""

from collections.abc import Iterable
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from cfedesk.protocols.boe2.messages import options
from cfedesk.protocols.boe2.venues import VENUES, Venue
from desk.web.pages import us_tickets
from desk.web.pages.previews import show_us_preview
from desk.web.pages.trading import ticket_context
from desk.web.security.guards import SignedIn, for_traders
from marketdata.instruments.listing import named_legs
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.models import Instrument
from orders.entry import (
    FOLDS,
    Control,
    CrossFields,
    OrderFields,
    PartyFields,
    QuoteFields,
    has_lapsed,
    message_of,
    offered,
)
from orders.entry.us_options import MOST_CONTRAS, cross_types
from orders.models import Port, fields
from orders.models.ports.features import Feature
from orders.ports import desk_environment

_MOST_SPREADS = 12
_CLEARING = [
    Control("Clearing account", "Clearing", name="clearing_account"),
    Control("CMTA number", "Clearing", name="cmta_number"),
]
_GROUP = Control("Custom group", "Clearing", name="custom_group")


@for_traders
def screen(request: SignedIn) -> HttpResponse:
    context = us_ticket_context(request, _instrument(request), request.GET.get("form", ""))
    return render(request, "us_options/page.html", context)


def us_ticket_context(request: SignedIn, instrument: Instrument | None, form: str) -> dict[str, Any]:
    """What us_options/entry.html needs to show a form, or the first that the exchange's ports allow."""
    everywhere = list(Port.objects.filter(enabled=True, environment=desk_environment()).exclude(exchange=""))
    exchanges = [each for each in Port.Exchange.values if any(port.exchange == each for port in everywhere)]
    context = ticket_context(request.user, request.GET.get("account", "")) | {"exchanges": exchanges}
    if not exchanges:
        return context
    asked = (instrument and instrument.exchange) or request.GET.get("exchange", "")
    exchange = asked if asked in exchanges else "C1" if "C1" in exchanges else exchanges[0]
    ports = [port for port in everywhere if port.exchange == exchange]
    forms = _forms(ports)
    form = form if form in forms else next(iter(forms))
    legs = [{"name": name, "ratio": ratio} for _, name, ratio in named_legs(instrument)] if instrument else []
    return context | {
        "exchange": exchange,
        "forms": {name: label for name, (label, _) in forms.items()},
        "form": form,
        "ports": forms[form][1],
        "instrument": instrument,
        "has_lapsed": instrument and has_lapsed(instrument),
        "legs": legs,
        "spreads": _spreads(exchange),
        "has_spreads": ports[0].has(Feature.COMPLEX_US_OPTIONS),
        **_filled_in(request),
        "effects": fields.OPEN_CLOSE,
        **_controls(form, VENUES[exchange.lower()], is_complex=bool(legs)),
    }


def _filled_in(request: SignedIn) -> dict[str, str]:
    """Return the form's initial values.

    `closes` is a position, negative when short.
    """
    side, quantity, effect = request.GET.get("side", ""), request.GET.get("quantity", ""), ""
    if closes := request.GET.get("closes"):
        side, quantity, effect = "buy" if closes.startswith("-") else "sell", closes.removeprefix("-"), "C"
    return {"side": side, "quantity": quantity[:6] if quantity.isdecimal() else "", "effect": effect}


def _instrument(request: SignedIn) -> Instrument | None:
    try:
        found = find_instrument(request.GET.get("symbol", ""))
    except UnknownInstrument:
        return None
    return found if found.market == Instrument.Market.US and found.takes_orders else None


def _forms(ports: list[Port]) -> dict[str, tuple[str, list[Port]]]:
    """Return the forms that some port takes, each with its label and those ports."""
    by_kind = {kind: [port for port in ports if port.kind == kind] for kind in Port.Kind}
    for_orders = by_kind[Port.Kind.ORDER]
    forms = {
        "order": ("Order", for_orders + by_kind[Port.Kind.QUOTE]),
        "cross": ("Cross", [port for port in for_orders if port.has(Feature.CROSSES)]),
        "quotes": ("Quotes", by_kind[Port.Kind.QUOTE]),
        "floor": ("Floor", [port for port in for_orders if port.has(Feature.FLOOR)]),
    }
    return {name: form for name, form in forms.items() if form[1]} | {"controls": ("Controls", ports)}


def _spreads(exchange: str) -> list[Instrument]:
    made = Instrument.objects.filter(exchange=exchange, retired=False, product__isnull=False).order_by("-id")
    return [each for each in made[:_MOST_SPREADS] if not has_lapsed(each)]


def _controls(form: str, venue: Venue, *, is_complex: bool) -> dict[str, Any]:
    message = message_of(is_complex=is_complex, is_cross=form == "cross")
    if form == "order":
        return {"folds": _folded([*offered(OrderFields, venue, message).values(), *_CLEARING, _GROUP])}
    if form == "quotes":
        posting = [
            each for each in offered(QuoteFields, venue, options.QuoteUpdate).values() if each.name != "capacity"
        ]
        return {"posting": posting, "folds": _folded([_CLEARING[1], _GROUP]), "rows": range(us_tickets.QUOTE_ROWS)}
    party = offered(PartyFields, venue, message)
    if form == "floor":
        return {"folds": _folded([party["capacity"], party["clearing_optional_data"], *_CLEARING])}
    return {
        "folds": _folded(offered(CrossFields, venue, message).values()),
        "capacity": party.pop("capacity"),
        "party_controls": [*party.values(), *_CLEARING],
        "cross_types": cross_types(venue.label, is_complex=is_complex),
        "contras": [f"contra.{number}." for number in range(1, MOST_CONTRAS + 1)],
    }


def _folded(controls: Iterable[Control]) -> dict[str, list[Control]]:
    every = list(controls)
    return {fold: inside for fold in FOLDS if (inside := [each for each in every if each.fold == fold])}


urlpatterns = [
    path("us-options", screen, name="us-options"),
    path("us-options/orders", us_tickets.enter, name="enter-us-order"),
    path("us-options/preview", show_us_preview, name="preview-us-order"),
    path("us-options/crosses", us_tickets.cross, name="enter-cross"),
    path("us-options/quotes", us_tickets.quote, name="update-us-quotes"),
    path("us-options/floor/add", us_tickets.add, name="add-floor-trade"),
    path("us-options/floor/confirm", us_tickets.confirm, name="confirm-floor-trade"),
    path("us-options/floor/delete", us_tickets.delete, name="delete-floor-trade"),
]
