"""An account's quotes across a product's expiries, beside the market."""

from collections.abc import Collection, Mapping
from typing import Any

from cfedesk.protocols.values import format_price
from desk.web.panels.blotters import AccountPanel
from marketdata.instruments.chains import listed_expiries
from marketdata.instruments.listing import listed_instruments
from marketdata.models import Instrument
from marketdata.snapshots import market_topic, read_markets
from orders.domain.terms import Side
from orders.models import Quote, Role, User
from orders.ports import ready_port_ids

_MOST_OPTIONS = 100


def quotable(chosen: str) -> dict[str, list[Instrument]]:
    """Return the instruments by product. Options go by expiry, and a long chain in parts.

    Only the `chosen` expiry's series are read, or with none of that name, the first product's.
    """
    products: dict[str, list[Instrument]] = {}
    for instrument in listed_instruments():
        if instrument.takes_orders and instrument.product and not instrument.is_spread:
            products.setdefault(instrument.product.code, []).append(instrument)
    expiries = {each.name: each for each in listed_expiries(Instrument.Market.CFE)}
    opened = chosen.partition(" from ")[0]
    opened = opened if products or opened in expiries else next(iter(expiries), "")
    for name, expiry in expiries.items():
        products[name] = []
        if name == opened:
            series = Instrument.objects.filter(**expiry.lookup).select_related("product")
            options = list(series.order_by("strike", "put_call"))
            for start in range(0, len(options), _MOST_OPTIONS):
                part = f" from {format_price(options[start].strike or 0)}" if start else ""
                products[f"{name}{part}"] = options[start : start + _MOST_OPTIONS]
    return products


class Quotes(AccountPanel, name="quotes"):
    """The quote sheet.

    It takes `account`, and `symbols` in the order of the page's form, whose rows it stands beside.
    """

    template = "quoting/quotes.html"
    roles = (Role.TRADER,)

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.accounts = [account for account in self.accounts if account.name == arguments.get("account")]
        symbols = arguments.get("symbols", "").split(",")
        found = {each.symbol: each for each in Instrument.objects.filter(symbol__in=symbols[:200], retired=False)}
        self._instruments = [found[symbol] for symbol in symbols if symbol in found]

    def topics(self) -> Collection[str]:
        return [*super().topics(), *(market_topic(each.symbol) for each in self._instruments)]

    def context(self) -> dict[str, Any]:
        rows = Quote.objects.filter(account__in=self.accounts, instrument__in=self._instruments)
        # Of one side's quotes on several ports, a live one is shown.
        ready = ready_port_ids()
        quotes = {
            (each.instrument_id, str(each.side)): {
                **vars(each),
                "status": each.status(port_is_ready=each.port_id in ready),
            }
            for each in rows.order_by("at_risk", "updated_at")
        }
        markets = read_markets([each.symbol for each in self._instruments])
        return {
            "rows": [
                (each, markets[each.symbol], [quotes.get((each.pk, side.value)) for side in Side])
                for each in self._instruments
            ]
        }
