"""The kinds of order that a product takes."""

from datetime import datetime, timedelta

from marketdata.models import Instrument, PriceUnit
from orders.domain.commands import Terms
from orders.domain.refusals import Refused
from orders.domain.terms import OrderType, TimeInForce
from orders.models import Order
from orders.posttrade.positions import traded_units

_FURTHEST_EXPIRY = timedelta(days=3660)


def takes_gtc(instrument: Instrument) -> bool:
    """Whether an instrument takes GTC and GTD orders. A variance future that is priced in volatility does not."""
    is_allowed = bool(instrument.product and instrument.product.takes_gtc_and_gtd)
    return is_allowed and traded_units(instrument).price != PriceUnit.VOLATILITY


def check_product_takes(order: Order, terms: Terms, now: datetime) -> None:
    instrument, product = order.instrument, order.instrument.product
    if instrument.market == Instrument.Market.CFE:
        _check_cfe_takes(order, terms)
    if product and terms.type is OrderType.MARKET and not product.takes_market_orders:
        raise Refused(f"Order type: {product} takes no market orders. Use a limit order.")
    if product and terms.type.has_stop and not product.takes_stop_orders:
        raise Refused(f"Order type: {product} takes no stop limit orders. Use a limit order.")
    if product and order.is_gtc and not takes_gtc(instrument):
        raise Refused(f"Time in force: {product} takes Day, IOC and FOK only.")
    if order.expire_time and not now < order.expire_time < now + _FURTHEST_EXPIRY:
        raise Refused("Expire time: it must be in the future, and within ten years.")


def _check_cfe_takes(order: Order, terms: Terms) -> None:
    instrument = order.instrument
    if terms.type is OrderType.STOP or TimeInForce(order.time_in_force).is_for_an_auction:
        raise Refused("Order type: CFE takes no stop orders without a limit, and none at the open or the close.")
    if instrument.is_spread and terms.type is not OrderType.LIMIT:
        raise Refused("Order type: a spread takes limit orders only.")
    if instrument.is_spread and (order.time_in_force == TimeInForce.FOK or order.min_quantity):
        raise Refused("Time in force: a spread takes no FOK and no minimum quantity. Use IOC without one.")
    if instrument.is_option and terms.type is OrderType.STOP_LIMIT:
        raise Refused("Order type: an option on a future takes no stop limit orders. Use a limit order.")
    if instrument.is_option and order.min_quantity:
        raise Refused("Minimum quantity: an option on a future takes none. Use IOC without one, or FOK.")
