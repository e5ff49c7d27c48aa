"""The prices that the exchange takes for an instrument."""

from cfedesk.protocols.values import format_price
from marketdata.instruments.lookup import legs_of, price_range
from marketdata.instruments.products import PENNY
from marketdata.models import Instrument
from orders.domain.commands import Terms
from orders.domain.refusals import Refused
from orders.risk.option_spread_prices import SpreadPriceBounds, bounds_of


class PriceCheck:
    """Refuses a price that the exchange would not take."""

    def __init__(self, instrument: Instrument) -> None:
        self._name, self._tick = instrument.name, instrument.tick or 1
        lowest, highest = price_range(instrument)
        self._lowest, self._highest = -(-lowest // self._tick) * self._tick, highest // self._tick * self._tick
        self._bounds = spread_bounds(instrument)

    def check(self, terms: Terms) -> None:
        if terms.price is not None:
            self._check(terms.price, "price")
        if terms.stop_price is not None:
            self._check(terms.stop_price, "stop price")

    def _check(self, price: int, what: str) -> None:
        if not self._lowest <= price <= self._highest:
            raise Refused(
                f"Price range: {self._name} trades from {format_price(self._lowest)} to {format_price(self._highest)}, "
                f"and the {what} is {format_price(price)}."
            )
        if (bounds := self._bounds) and not bounds.allows(price):
            raise Refused(
                f"Price check: {self._name} is a {bounds.shape}, which CFE takes {bounds.in_words}, "
                f"and the {what} is {format_price(price)}."
            )
        if price % (tick := self._tick):
            below = price // tick * tick
            raise Refused(
                f"Tick: {self._name} moves by {format_price(tick)}, so the {what} cannot be "
                f"{format_price(price)}. The nearest are {format_price(below)} and {format_price(below + tick)}."
            )


def check_cabinet_price(terms: Terms) -> None:
    if not 0 < (terms.price or 0) <= PENNY:
        raise Refused("Price range: a cabinet order is priced from 0.0001 to 0.01.")


def spread_bounds(instrument: Instrument) -> SpreadPriceBounds | None:
    is_checked = instrument.is_spread and instrument.product and instrument.product.checks_spread_prices
    return bounds_of(legs_of(instrument)) if is_checked else None
