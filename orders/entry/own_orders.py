"""Telling a trader, before an order is sent, that it would meet one of their own or of the firm's."""

from django.db.models import Q

from cfedesk.protocols.values import format_price
from marketdata.models import Instrument
from marketdata.snapshots import read_market
from orders.domain.refusals import Refused
from orders.domain.terms import OrderType, Side
from orders.entry.routing import Router
from orders.models import Account, Order, Port, Quote, User
from orders.ports import is_prevented
from orders.risk import RiskRequest

_PREVENTED = {"O": "cancel that one", "B": "cancel both", "N": "cancel what is left of this order"}


def own_order_warning(user: User, risk_request: RiskRequest, *, beside_its_account: bool = True) -> str:
    """Return a sentence on the first such order or quote that it would meet, or nothing.

    Flatten cancels its account's orders first, and so looks only at the others.
    """
    if risk_request.is_unfinished or risk_request.terms.type.has_stop:
        return ""
    own = set(user.accounts.values_list("pk", flat=True))
    whose = Q(account__in=own) | (Q(account__capacity="F") if risk_request.account.capacity == "F" else Q())
    met = _first_in_reach(risk_request, whose if beside_its_account else whose & ~Q(account=risk_request.account))
    if met is None or met.price is None or _fills_before(risk_request, met.price):
        return ""
    noun = ("bid" if met.side == Side.BUY else "offer") + (" quote" if isinstance(met, Quote) else "")
    # A trader may not see the name or the size of another's account.
    what = (
        f"your own {noun} at {format_price(met.price)} in {met.account}"
        if met.account_id in own
        else f"another firm account's {noun}"
    )
    theirs = met.handling
    if not is_prevented(
        risk_request.prevent_match, theirs.prevent_match, same_efid=theirs.efid == risk_request.account.efid
    ):
        return f"This would meet {what}, and the exchange would let the two trade."
    return (
        f"This would meet {what}. Match prevention would {_PREVENTED.get(risk_request.prevent_match[0], 'part them')}."
    )


def usual_port(account: Account, instrument: Instrument) -> Port | None:
    """Return the port by which such an order would leave now, if any."""
    try:
        return Router().for_order(account, instrument, "")
    except Refused:
        return None


def _first_in_reach(risk_request: RiskRequest, whose: Q) -> Order | Quote | None:
    is_buy, price = risk_request.side is Side.BUY, risk_request.terms.price
    resting = whose & Q(instrument=risk_request.instrument, side=Side.SELL if is_buy else Side.BUY, leaves__gt=0)
    resting &= Q(price__isnull=False) if price is None else Q(price__lte=price) if is_buy else Q(price__gte=price)
    best_first = "price" if is_buy else "-price"
    order = Order.objects.filter(resting, is_open=True, type=OrderType.LIMIT).order_by(best_first).first()
    found: list[Order | Quote | None] = [order, Quote.objects.filter(resting).order_by(best_first).first()]
    return min(filter(None, found), key=lambda each: (each.price or 0) * risk_request.side.sign, default=None)


def _fills_before(risk_request: RiskRequest, price: int) -> bool:
    """Return whether the book has all of its size at better prices than that."""
    if risk_request.instrument.is_option or (market := read_market(risk_request.instrument.symbol)).stale:
        return False
    levels = market.asks if risk_request.side is Side.BUY else market.bids
    better = sum(level.quantity for level in levels if (price - level.price) * risk_request.side.sign > 0)
    return better >= max(risk_request.terms.quantity, 1)
