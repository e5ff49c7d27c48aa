"""Self-match checks for quotes, which the exchange protects only if their port has a default MTP value there."""

from functools import cache

from django.db.models import Max, Min

from cfedesk.protocols.values import format_price
from marketdata.models import Instrument
from orders.domain.refusals import Refused
from orders.domain.terms import OrderType, Side
from orders.models import Account, Order, Port, Quote
from orders.ports import is_opt_out, is_prevented, must_not_match, order_prevent_match
from orders.risk.requests import RiskRequest
from orders.store.lookups.quotes import LIVE_QUOTES


def reaches(side: Side, price: int | None, resting_price: int) -> bool:
    """Return whether an order at this price, or at the market, could trade with one resting on the other side."""
    return price is None or (price - resting_price) * side.sign >= 0


class SelfMatchCheck:
    """Refuses what could meet the firm's own quote or order, where the exchange would let the two trade.

    It reads each instrument once, so it lives no longer than a transaction.
    """

    def __init__(self) -> None:
        self._quotes = cache(lambda instrument_id: LIVE_QUOTES.all(instrument=instrument_id))
        self._best_orders = cache(_best_orders)
        self._account = cache(lambda pk: Account.objects.get(pk=pk))

    def check_order(self, request: RiskRequest, *, beside_own_quotes: bool) -> None:
        """Check an order against the live quotes. Its own account's do not count if they are about to be pulled."""
        if is_opt_out(request.prevent_match) or request.terms.type.has_stop:
            return
        for quote in self._quotes(request.instrument.id):
            price, size = quote.intended
            if quote.side == request.side or not size or price is None:
                continue
            if not beside_own_quotes and quote.account_id == request.account.pk:
                continue
            if reaches(request.side, request.terms.price, price):
                efid = request.account.efid or (request.port.default_efid if request.port else "")
                if self._is_exposed(quote, request.account, request.prevent_match, efid):
                    raise _refusal("this order", f"{quote.account}'s quote", price, quote.port)

    def check_quote(self, quote: Quote, instrument: Instrument, opposite: list[Quote]) -> None:
        """Check a quote as it will stand, against the other side's quotes and the firm's orders."""
        (price, size), side, port = quote.intended, Side(quote.side), quote.port
        if not size or price is None:
            return
        what = f"the {instrument.name} {'bid' if side is Side.BUY else 'offer'}"
        for other in opposite:
            at, left = other.intended
            if left and at is not None and reaches(side, price, at):
                theirs = other.port.default_prevent_match
                if not is_opt_out(theirs) and self._is_exposed(quote, other.account, theirs, other.handling.efid):
                    raise _refusal(what, f"{other.account}'s quote", at, port if theirs else other.port)
        if is_prevented(port.default_prevent_match, order_prevent_match(quote.account, None), same_efid=False):
            return
        for account_id, theirs, efid, at in self._best_orders(instrument.id, side):
            if reaches(side, price, at) and not is_opt_out(theirs):
                account = self._account(account_id)
                if self._is_exposed(quote, account, theirs, efid):
                    raise _refusal(what, f"{account}'s order", at, port)

    @staticmethod
    def _is_exposed(quote: Quote, account: Account, prevent_match: str, efid: str) -> bool:
        """Return whether the quote must not trade with the account's order, and the exchange would let it."""
        of_port = quote.port.default_prevent_match
        if is_opt_out(of_port) or is_prevented(of_port, prevent_match, same_efid=efid == quote.instructions["efid"]):
            return False
        return must_not_match(quote.account, account)


def _best_orders(instrument_id: int, incoming: Side) -> list[tuple[int, str, str, int]]:
    """Return the best price that rests against that side, for each account, MTP value and EFID."""
    resting = Order.objects.filter(instrument=instrument_id, is_open=True, type=OrderType.LIMIT).exclude(side=incoming)
    groups = resting.values_list("account", "instructions__prevent_match", "instructions__efid")
    best = groups.annotate(best=Min("price") if incoming is Side.BUY else Max("price"))
    return [(account, value or "", efid, price) for account, value, efid, price in best]


def _refusal(what: str, whose: str, price: int, port: Port) -> Refused:
    return Refused(
        f"Self-match: {what} could trade with {whose} at {format_price(price)}, and the match "
        f"trade prevention of port {port} would not stop it. Move one of them first."
    )
