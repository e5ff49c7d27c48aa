"""The options screen, the strategy builder, and the import of options."""

import re
from collections import Counter
from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import path

from desk.web.pages.commands import command, filled_in, fresh_key, sent
from desk.web.pages.imports import take_file
from desk.web.pages.trading import ticket_context
from desk.web.pages.us_options import us_ticket_context
from desk.web.panels.option_chain import STRIKE_COUNTS
from desk.web.panels.option_value import legs_argument
from desk.web.security.guards import SignedIn, for_staff, for_traders, login_required
from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.chains import Expiry, listed_expiries
from marketdata.instruments.listing import named_legs
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.instruments.options import LARGEST_RATIO, MOST_LEGS
from marketdata.models import Instrument
from marketdata.refdata.option_files import OPTION_FILE_LIMIT
from orders.entry import features_for, has_lapsed, lack_of
from orders.entry.options import StrategyTicket, define_strategy, import_options
from orders.models import Port
from orders.models.ports.features import Feature
from orders.risk import spread_bounds

_PRICE = re.compile(r"-?[0-9]{1,7}(\.[0-9]{1,4})?")
_LEG_PARTS = ("symbol", "side", "ratio")


@login_required
def options(request: SignedIn) -> HttpResponse:
    context: dict[str, Any] = ticket_context(request.user)
    try:
        instrument = _asked_for(request, "symbol")
    except UnknownInstrument as unknown:
        context |= _chain(request, None) | {"unknown": unknown, "typed": request.GET["symbol"]}
        return render(request, "options/page.html", context, status=404)
    if instrument and not instrument.is_option:
        return redirect("trade", instrument.symbol)
    if instrument:
        quantity, price = request.GET.get("quantity", ""), request.GET.get("price", "")
        ratios = {leg["symbol"]: leg["ratio"] for leg in instrument.legs} or {instrument.symbol: 1}
        context |= {
            "instrument": instrument,
            "legs": _legs(instrument),
            "bounds": spread_bounds(instrument),
            "has_lapsed": has_lapsed(instrument),
            "side": request.GET.get("side"),
            "quantity": quantity[:6] if quantity.isdecimal() else "",
            "price": price if _PRICE.fullmatch(price) else "",
            "valued_legs": legs_argument(ratios),
        }
        if instrument.market == Instrument.Market.US and instrument.takes_orders and request.user.is_trader:
            context |= us_ticket_context(request, instrument, "order") | {"is_us": True}
    return render(request, "options/page.html", context | _chain(request, instrument, context.get("exchange", "")))


@login_required
def chain(request: SignedIn) -> HttpResponse:
    asked = {name: request.GET.get(name, "")[:40] for name in ("expiry", "selected", "strikes", "exchange")}
    return render(request, "options/opened.html", asked)


@for_traders
def builder(request: SignedIn) -> HttpResponse:
    """Show the strategy builder. `like` fills it with an instrument's legs."""
    try:
        like = _asked_for(request, "like")
    except UnknownInstrument:
        like = None
    legs = _legs(like) if like and like.is_option else []
    context = ticket_context(request.user) | _chain(request, like if legs else None)
    context["valued_legs"] = legs_argument({leg["symbol"]: leg["ratio"] for leg in like.legs}) if like and legs else ""
    return render(request, "options/builder.html", context | {"legs": legs + [{}] * (MOST_LEGS - len(legs))})


@for_traders
def value_legs(request: SignedIn) -> HttpResponse:
    """Show the value of the legs that are in the builder's form."""
    ratios: Counter[str] = Counter()
    products = set()
    for number in range(1, MOST_LEGS + 1):
        typed, side, ratio = (request.GET.get(f"leg.{number}.{part}", "").strip() for part in _LEG_PARTS)
        if not typed:
            continue
        try:
            leg = find_instrument(typed)
        except UnknownInstrument as unknown:
            return _not_valued(request, f"Leg {number}: {unknown}")
        if leg.series is None:
            return _not_valued(request, f"Leg {number}: {leg.name} is not an option series.")
        if not re.fullmatch(r"[0-9]{0,5}", ratio) or not (size := int(ratio or 1)):
            return _not_valued(request, f"Leg {number}: a ratio is a whole number from 1 to {LARGEST_RATIO:,}.")
        ratios[leg.symbol] += -size if side == "sell" else size
        products.add((leg.product_id, leg.multiplier))
    if len(products) > 1:
        return _not_valued(request, "The legs must be of one product, with one multiplier.")
    valued = legs_argument({symbol: ratio for symbol, ratio in ratios.items() if ratio})
    return render(request, "options/valued.html", {"valued_legs": valued})


def _not_valued(request: SignedIn, why: str) -> HttpResponse:
    return render(request, "options/valued.html", {"why_not": why})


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


def _chain(request: SignedIn, instrument: Instrument | None, exchange: str = "") -> dict[str, Any]:
    listed = {each.key: each for each in listed_expiries()}
    own = Expiry.of(instrument).key if instrument else request.GET.get("expiry", "")
    key, strikes = own if own in listed else next(iter(listed), ""), request.GET.get("strikes", "")
    return {
        "expiries": listed,
        "expiry": key,
        "strike_counts": STRIKE_COUNTS,
        "strikes": strikes if strikes in STRIKE_COUNTS else "",
        "exchange": exchange,
        "lacks": _lacks(instrument or (Instrument.objects.filter(**listed[key].lookup).first() if key else None)),
    }


def _lacks(instrument: Instrument | None) -> list[str]:
    """Why some of the ports that reach options will not be used."""
    ports = Port.objects.filter(enabled=True).trading()
    if instrument and instrument.market == Instrument.Market.US:
        ports, needs = ports.exclude(exchange=""), features_for(instrument)
    else:
        ports, needs = ports.reaching(*([instrument.unit] if instrument else [])), [Feature.OPTIONS_ON_FUTURES]
    return [lack for port in ports if (lack := lack_of(port, needs))]


urlpatterns = [
    path("options", options, name="options"),
    path("options/chain", chain, name="option-chain"),
    path("options/strategies", builder, name="strategy-builder"),
    path("options/strategies/value", value_legs, name="value-legs"),
    path("options/strategies/new", create, name="create-strategy"),
    path("options/import", import_file, name="import-options"),
]
