"""The dialogs that open from a position's row, an algo's row and a ladder."""

from django.http import HttpResponse
from django_htmx.http import HttpResponseClientRefresh

from cfedesk.protocols.values import parse_price
from desk.web.pages.algo_fields import amendable_fields, fields_of, label_of
from desk.web.pages.algos.commands import algo_for
from desk.web.pages.commands import command, question
from desk.web.pages.notices import notice
from desk.web.panels.algo_wording import title_of
from desk.web.security.guards import SignedIn, for_traders
from marketdata.instruments.definitions import spreads_over
from marketdata.instruments.listing import listed_instruments
from marketdata.models import Instrument
from orders.access import MOST_BRACKETS, SavedBracket, preferences_of, save_preferences
from orders.algos.lookup import AccountLookup
from orders.algos.machines.memory import Memory
from orders.algos.machines.spreader import SpreaderState
from orders.algos.machines.synthetic import depth_for
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.entry import account_among, same_contract
from orders.models import Algo
from orders.store.accounts import accounts_of


def _dialog(request: SignedIn, name: str, context: dict[str, object]) -> HttpResponse:
    return question(request, f"algos/{name}.html", context, dialog="algo-dialog")


def _position(request: SignedIn) -> tuple[Instrument, dict[str, object]]:
    """Return the future of a position's row, which for TAS is the one that it settles into, and what to say of it."""
    account = account_among(accounts_of(request.user), request.POST.get("account", ""))
    lookup = AccountLookup(account)
    future = min(same_contract(lookup.instrument(request.POST.get("symbol", ""))), key=lambda each: each.is_tas)
    if not (size := lookup.position(future.symbol)):
        raise Refused(f"{account.name} has no position in {future.name}, net of pending TAS.")
    average = lookup.average_price(future.symbol)
    return future, {"account": account.name, "instrument": future, "size": size, "average": average}


@for_traders
@command
def ask_to_protect(request: SignedIn) -> HttpResponse:
    return _dialog(request, "protect", _position(request)[1] | {"fields": fields_of(["oco", "trailing_stop"])})


@for_traders
@command
def ask_to_roll(request: SignedIn) -> HttpResponse:
    future, context = _position(request)
    calendars = [each for each in spreads_over(future) if sorted(leg["ratio"] for leg in each.legs) == [-1, 1]]
    symbols = {leg["symbol"] for each in calendars if each.takes_orders for leg in each.legs} - {future.symbol}
    if not (expiries := [each for each in listed_instruments() if each.symbol in symbols]):
        raise Refused(f"No calendar spread is listed on {future.name}, so it cannot be rolled.")
    later = [each for each in expiries if each.expiration and future.expiration and each.expiration > future.expiration]
    more = {"expiries": expiries, "next": (later or expiries)[0], "fields": fields_of(["roll"])}
    protecting = Algo.objects.filter(account__name=context["account"], instrument=future, is_open=True, cover__gt=0)
    context["is_protected"] = protecting.exists()
    return _dialog(request, "roll", context | more)


@for_traders
@command
def ask_to_amend(request: SignedIn, algo_id: int) -> HttpResponse:
    if not (algo := algo_for(request, algo_id)).is_open:
        raise Refused(f"Algo {algo_id} has ended.")
    context = {"algo": algo, "fields": amendable_fields(algo), "title": title_of(algo.kind)}
    return _dialog(request, "amend", context | {"market": _market_for(algo), "hedges": _owed_hedges(algo)})


def _owed_hedges(algo: Algo) -> list[dict[str, object]]:
    """Return, for each hedge that a spreader owes, the price that it could take and the pay-up that reaches it."""
    lookup, hedges = AccountLookup(algo.account), list[dict[str, object]]()
    for leg in (each for each in algo.details.get("legs", ()) if each["owed"]):
        side, book = Side(leg["side"]), lookup.book(leg["symbol"])
        state = SpreaderState.model_validate(Memory.model_validate_json(algo.memory).state)
        if not book.why_unusable and (found := depth_for(book, side, leg["owed"])):
            ticks = (found[0] - state.hedge_from[leg["role"]]) * side.sign // state.ticks[leg["role"]]
            hedges.append({"leg": leg, "price": found[0], "ticks": max(ticks, 0)})
    return hedges


def _market_for(algo: Algo) -> dict[str, object]:
    """Return the best prices, and how far they are beyond a stop. A spreader has no one book."""
    lookup, symbol = AccountLookup(algo.account), algo.instrument.symbol
    if "legs" in algo.ticket or (book := lookup.book(symbol)).why_unusable:
        return {}
    market: dict[str, object] = {"bid": book.best(Side.BUY), "offer": book.best(Side.SELL)}
    if algo.cover and (side := algo.exit_side) and (taken := book.best(side.opposite)) is not None:
        ticks = (taken - parse_price(algo.details["stop"])) * side.sign // lookup.contract(symbol).tick
        market |= {"ticks_through": max(ticks, 0), "taken": "bid" if side is Side.SELL else "offer"}
    return market


@for_traders
@command
def ask_for_brackets(request: SignedIn) -> HttpResponse:
    saved = preferences_of(request.user).brackets
    return _dialog(request, "brackets", {"brackets": [*saved, None, None][:MOST_BRACKETS]})


@for_traders
@command
def save_brackets(request: SignedIn) -> HttpResponse:
    """A row with no name, target or stop is dropped."""
    names, brackets = list(SavedBracket.model_fields), []
    for number, row in enumerate(zip(*map(request.POST.getlist, names), strict=False), 1):
        given = {name: typed for name, typed in zip(names, row, strict=True) if typed.strip()}
        if given.keys() <= {"limit_ticks", "cross_ticks"}:
            continue
        try:
            brackets.append(SavedBracket.read(given).model_dump())
        except Refused as refusal:
            wrong = str(refusal).partition(":")[0]
            wanted = "up to 20 characters" if wrong == "name" else "a whole number of ticks, up to 10,000"
            return notice(f"Not saved. Row {number}, {label_of('bracket', wrong)}: give {wanted}.", "error")
    save_preferences(request.user, {"brackets": brackets})
    return HttpResponseClientRefresh()
