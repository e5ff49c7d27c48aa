"""The options screen, the strategy builder, and the import of options."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import path, reverse

from desk.web.pages.commands import command, filled_in, fresh_key, sent
from desk.web.pages.imports import take_file
from desk.web.pages.trading import ticket_context
from desk.web.panels.options import Expiry, expiries
from desk.web.security.guards import SignedIn, for_staff, for_traders, login_required
from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.listing import listed_options, named_legs
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.instruments.options import MOST_LEGS, NO_FEED
from marketdata.models import Instrument
from marketdata.refdata.option_files import OPTION_FILE_LIMIT
from orders.entry.instruments import has_lapsed
from orders.entry.options.entry import StrategyTicket, define_strategy
from orders.entry.options.imports import import_options
from orders.entry.routing import features_for, lack_of
from orders.models import Port
from orders.models.ports.features import Feature
from orders.risk.price_checks import spread_bounds

_LEG_PARTS = ("symbol", "side", "ratio")


@login_required
def options(request: SignedIn) -> HttpResponse:
    context: dict[str, Any] = ticket_context(request.user)
    try:
        instrument = _asked_for(request, "symbol")
    except UnknownInstrument as unknown:
        context |= _chain(None) | {"unknown": unknown, "typed": request.GET["symbol"]}
        return render(request, "options/page.html", context, status=404)
    if instrument and not instrument.is_option:
        return redirect("trade", instrument.symbol)
    if instrument and instrument.market == Instrument.Market.US and request.user.is_trader:
        return redirect(f"{reverse('us-options')}?{request.GET.urlencode()}")
    if instrument:
        quantity = request.GET.get("quantity", "")
        context |= {
            "instrument": instrument,
            "legs": _legs(instrument),
            "bounds": spread_bounds(instrument),
            "has_lapsed": has_lapsed(instrument),
            "side": request.GET.get("side"),
            "quantity": quantity[:6] if quantity.isdecimal() else "",
        }
    return render(request, "options/page.html", context | _chain(instrument) | {"lacks": _lacks(instrument)})


@login_required
def chain(request: SignedIn) -> HttpResponse:
    return render(
        request, "options/opened.html", {name: request.GET.get(name, "")[:40] for name in ("expiry", "selected")}
    )


@for_traders
def builder(request: SignedIn) -> HttpResponse:
    """Show the strategy builder. `like` fills it with an instrument's legs."""
    try:
        like = _asked_for(request, "like")
    except UnknownInstrument:
        like = None
    legs = _legs(like) if like and like.is_option else []
    context = ticket_context(request.user) | _chain(like if legs else None) | {"lacks": _lacks(None)}
    return render(request, "options/builder.html", context | {"legs": legs + [{}] * (MOST_LEGS - len(legs))})


@for_traders
@command
def create(request: SignedIn) -> HttpResponse:
    given = filled_in(request)
    rows = [
        {part: given.pop(name) for part in _LEG_PARTS if (name := f"leg.{number}.{part}") in given}
        for number in range(1, MOST_LEGS + 1)
    ]
    ticket = StrategyTicket.read(given | {"legs": [row for row in rows if "symbol" in row]})
    strategy = define_strategy(request.user, ticket, fresh_key(request))
    return sent(f"Asked {strategy.request.port} for {strategy.name}.")


@for_staff
def import_file(request: SignedIn) -> HttpResponse:
    context: dict[str, Any] = {"limits": OPTION_FILE_LIMIT, "day": latest_trade_date()}
    if request.method == "POST":
        context |= take_file(request, import_options, OPTION_FILE_LIMIT)
    return redirect("options") if "done" in context else render(request, "options/import.html", context)


def _asked_for(request: SignedIn, name: str) -> Instrument | None:
    return find_instrument(typed) if (typed := request.GET.get(name, "").strip()) else None


def _legs(instrument: Instrument) -> list[dict[str, Any]]:
    return [{"name": name, "ratio": ratio, "size": abs(ratio)} for _, name, ratio in named_legs(instrument)]


def _chain(instrument: Instrument | None) -> dict[str, Any]:
    listed = expiries()
    own = Expiry.of(instrument).key if instrument else ""
    return {"expiries": listed, "expiry": own if own in listed else next(iter(listed), ""), "no_feed": NO_FEED}


def _lacks(instrument: Instrument | None) -> list[str]:
    """Why some of the ports that reach options will not be used."""
    ports = Port.objects.filter(enabled=True).trading()
    if instrument and instrument.market == Instrument.Market.US:
        ports, needs = ports.exclude(exchange=""), features_for(instrument)
    else:
        at_cfe = listed_options().filter(market=Instrument.Market.CFE).order_by()
        units = [instrument.unit] if instrument else at_cfe.values_list("unit", flat=True).distinct()
        ports, needs = ports.reaching(*units), [Feature.OPTIONS_ON_FUTURES]
    return [lack for port in ports if (lack := lack_of(port, needs))]


urlpatterns = [
    path("options", options, name="options"),
    path("options/chain", chain, name="option-chain"),
    path("options/strategies", builder, name="strategy-builder"),
    path("options/strategies/new", create, name="create-strategy"),
    path("options/import", import_file, name="import-options"),
]
