"""The trading screen, and entering, modifying and cancelling orders from it."""

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from desk.pages.commands import command, filled_in, fresh_key, overrides_of, sent
from desk.pages.guards import SignedIn, for_anyone, for_traders
from desk.pages.notices import notice
from marketdata.instruments.listing import listed_instruments
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.models import Instrument
from orders.entry.cancelling import cancel_orders
from orders.entry.modifying import modify_order
from orders.entry.placing import place_order
from orders.entry.refusals import Refused
from orders.entry.tickets import ModifyTicket, OrderTicket
from orders.models import Order, Port
from orders.vocabulary.states import State
from protocols.values import format_price

_LAST_SYMBOL = "trading.symbol"


@for_anyone
def pick(request: SignedIn) -> HttpResponse:
    if typed := request.GET.get("find", "").strip():
        return _screen(request, typed)
    listed = listed_instruments()
    last = [each for each in listed if each.symbol == request.session.get(_LAST_SYMBOL)]
    if first := next(iter(last or [each for each in listed if each.takes_orders]), None):
        return redirect("trade", first.symbol)
    return render(request, "trading/trade.html")


@for_anyone
def trade(request: SignedIn, symbol: str) -> HttpResponse:
    return _screen(request, symbol)


def _screen(request: SignedIn, symbol: str) -> HttpResponse:
    try:
        instrument = find_instrument(symbol)
    except UnknownInstrument as unknown:
        return render(request, "trading/trade.html", {"unknown": unknown}, status=404)
    if request.session.get(_LAST_SYMBOL) != instrument.symbol:
        request.session[_LAST_SYMBOL] = instrument.symbol
    return render(request, "trading/trade.html", {"instrument": instrument, **_ticket_choices(request, instrument)})


def _ticket_choices(request: SignedIn, instrument: Instrument) -> dict[str, object]:
    return {
        "accounts": request.user.accounts.all(),
        "ports": Port.objects.filter(enabled=True, unit=instrument.unit).exclude(kind=Port.Kind.PURGE),
        "overrides": overrides_of(OrderTicket),
    }


@for_anyone
def blotters(request: SignedIn) -> HttpResponse:
    return render(request, "trading/orders.html")


@for_traders
@command
def enter(request: SignedIn) -> HttpResponse:
    order = place_order(request.user, OrderTicket.read(filled_in(request)), fresh_key(request))
    if order.state == State.DENIED:
        raise Refused(order.reason)
    return sent(f"Sent: {describe(order)}.")


@for_traders
@command
def modify(request: SignedIn, order_id: int) -> HttpResponse:
    order = get_object_or_404(Order, pk=order_id, account__in=request.user.accounts.all())
    order = modify_order(request.user, order, ModifyTicket.read(filled_in(request)), fresh_key(request))
    return sent(f"Modify sent: {describe(order)}, of which {order.filled:,} filled.")


@for_anyone
@command
def cancel(request: SignedIn, order_id: int) -> HttpResponse:
    if not (order := Order.objects.filter(pk=order_id, account__in=request.user.visible_accounts()).first()):
        raise Http404
    if not cancel_orders(request.user, Order.objects.filter(pk=order_id), manual=True):
        return notice(f"Order {order_id} had already ended.", "warning")
    return notice(f"Cancelling: {describe(order)}.")


@for_anyone
@command
def cancel_all(request: SignedIn) -> HttpResponse:
    count = len(cancel_orders(request.user, Order.objects.all(), manual=True))
    return notice(f"Cancelling {count:,} order{'' if count == 1 else 's'}.")


def describe(order: Order) -> str:
    terms = order.latest_terms
    price = "the market" if terms.price is None else format_price(terms.price)
    return f"{order.side} {terms.quantity:,} {order.instrument.name} at {price}"


urlpatterns = [
    path("trade", pick, name="pick-instrument"),
    path("trade/<path:symbol>", trade, name="trade"),
    path("orders", blotters, name="orders"),
    path("orders/new", enter, name="enter-order"),
    path("orders/cancel-all", cancel_all, name="cancel-all"),
    path("orders/<int:order_id>/modify", modify, name="modify-order"),
    path("orders/<int:order_id>/cancel", cancel, name="cancel-order"),
]
