"""Which orders an instrument takes."""

from cfedesk.protocols.values import format_price
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Instrument, ProductKind, Status
from cfedesk.simulator.matching.orders import Order, OrderType, PriceRefusal, Reason, Refusal, TimeInForce, require
from cfedesk.simulator.matching.strategies import check_strategy_price

MAX_QUANTITY = 999_999


def check_status_and_quantity(order: Order, status: Status) -> None:
    if status is not Status.TRADING:
        require(status is not Status.HALTED, "The product is halted", Reason.HALTED)
        require(status is not Status.CLOSED, "The product is closed", Reason.SESSION_END)
        require(order.trigger or not order.is_immediate, "No market, IOC or FOK orders while queuing")
    if not 0 < order.quantity <= MAX_QUANTITY:
        raise Refusal(Reason.OTHER, f"The quantity must be from 1 to {MAX_QUANTITY}")


def check_order(order: Order, book: Book, status: Status) -> None:
    check_status_and_quantity(order, status)
    _check_type(order, book.instrument)
    if order.type is OrderType.MARKET:
        require(not order.price, "A market order takes no price")
        return
    check_price(order.price, book.instrument, "price")
    check_strategy_price(order.price, book.instrument)
    if order.type is OrderType.STOP_LIMIT:
        check_price(order.stop_price, book.instrument, "stop price")
    if order.port and status is Status.TRADING and not order.awaits_election:
        _check_band(order, book)


def _check_type(order: Order, instrument: Instrument) -> None:
    product = instrument.product
    if instrument.legs:
        require(order.type is OrderType.LIMIT, "A spread takes limit orders only")
        require(order.time_in_force is not TimeInForce.FOK, "A spread takes no FOK orders")
        require(not order.min_quantity, "A spread takes no minimum quantity")
    require(not (order.min_quantity and product.is_option), "An option takes no minimum quantity")
    if order.type is OrderType.MARKET:
        require(product.takes_market_orders, f"{product.code} takes no market orders")
    if order.type is OrderType.STOP_LIMIT:
        require(product.kind not in (ProductKind.TAS, ProductKind.OPTION), f"{product.code} takes no stop orders")
        require(not order.is_immediate, "A stop order must be Day, GTC or GTD")
    if order.outlives_the_day:
        require(product.kind in (ProductKind.FUTURE, ProductKind.OPTION), f"{product.code} takes no GTC or GTD orders")


def check_price(price: int, instrument: Instrument, what: str) -> None:
    lowest, highest = instrument.price_range
    if not lowest <= price <= highest:
        raise PriceRefusal(f"The {what} must be from {format_price(lowest)} to {format_price(highest)}")
    if price % instrument.tick:
        raise PriceRefusal(f"The {what} is not on the tick of {format_price(instrument.tick)}")


def _check_band(order: Order, book: Book) -> None:
    percent = book.instrument.product.price_band_percent
    far = book.sides[order.side.opposite].best_price
    if far is None or percent is None or book.instrument.legs:
        return
    if (order.price - far) * order.side.sign * 100 > far * percent:
        raise PriceRefusal(f"The price is more than {percent}% through the market")
