"""What the demo's trader did on the previous day, entered as any trader's orders and quotes are."""

from typing import Any, NamedTuple

from django.core.exceptions import PermissionDenied

from desk.ops.paper_exchange import command
from marketdata.instruments.calendar import latest_trade_date
from orders.domain.refusals import Refused
from orders.entry import OrderTicket
from orders.entry.orders import place_order
from orders.entry.quotes import QuoteTicket, update_quotes
from orders.models import Request, User


class Trade(NamedTuple):
    """One trade that the demo makes on its previous day."""

    account: str
    side: str
    quantity: int
    product: str
    month: int = 0
    is_spread: bool = False
    by_quote: bool = False


TRADES = (
    Trade("ACC1", "buy", 20, "VX"),
    Trade("ACC1", "sell", 8, "VX", 1),
    Trade("ACC2", "buy", 10, "VXM"),
    Trade("ACC1", "buy", 25, "VXT"),
    Trade("ACC1", "sell", 15, "VXT", 1),
    Trade("ACC2", "sell", 12, "VXMT"),
    Trade("ACC1", "buy", 10, "VXT", is_spread=True),
    Trade("ACC1", "sell", 5, "VXT", 2, by_quote=True),
    Trade("ACC1", "buy", 5, "VA", 1),
    Trade("ACC2", "sell", 4, "VAO", 1),
)


class Trading:
    """Enters the previous day's orders and quotes."""

    def __init__(self) -> None:
        # The desk's own date is already the next, so it would deny orders in a contract that expires on this one.
        listed, today = command("instruments")["instruments"], latest_trade_date().isoformat()
        self._listed = [each for each in listed if not each["weekly"] and each["expiration"] >= today]
        self._books = command("books")["books"]

    @property
    def has_markets(self) -> bool:
        """Whether the background traders have put up their ladders."""
        return all(all(self._books.get(self._symbol(trade), {"bids": []}).values()) for trade in TRADES)

    def enter(self, trade: Trade) -> Request | str:
        """Return the trade's request, or why the desk would not take it."""
        try:
            return self._enter(trade, User.objects.get(username="trader"))
        except (Refused, PermissionDenied, User.DoesNotExist) as refusal:
            return str(refusal)

    def _enter(self, trade: Trade, trader: User) -> Request | str:
        symbol = self._symbol(trade)
        if not (ladder := self._books.get(symbol, {}).get("asks" if trade.side == "buy" else "bids")):
            return "The paper exchange had no market in it."
        # The far end of the ladder, so that a small move does not leave it unfilled. It trades at the best prices.
        price = ladder[-1]["price"]
        terms: dict[str, Any] = {"symbol": symbol, "side": trade.side, "quantity": trade.quantity, "price": price}
        if trade.by_quote:
            return update_quotes(trader, QuoteTicket.read({"account": trade.account, "quotes": [terms]}))[0]
        return place_order(trader, OrderTicket.read(terms | {"account": trade.account})).requests.get(kind="new")

    def _symbol(self, trade: Trade) -> str:
        same = (each for each in self._listed if each["product"] == trade.product)
        symbols = [each["symbol"] for each in same if bool(each["legs"]) == trade.is_spread]
        return str(symbols[min(trade.month, len(symbols) - 1)])


def failure_of(entered: Request | str) -> str:
    """Return why a trade was not made, or an empty string if it was or still may be."""
    if isinstance(entered, str):
        return entered
    entered.refresh_from_db()
    has_failed = entered.outcome in (Request.Outcome.DENIED, Request.Outcome.REJECTED, Request.Outcome.UNANSWERED)
    return entered.reason or entered.outcome if has_failed else ""
