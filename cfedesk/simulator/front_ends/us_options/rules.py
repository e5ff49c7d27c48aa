"""Which prices and sizes a US options book takes."""

from cfedesk.protocols.values import format_price
from cfedesk.simulator.front_ends.us_options.handling import HandlingInstructions
from cfedesk.simulator.front_ends.us_options.listings import underlying_of
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import CENT, Status
from cfedesk.simulator.matching.orders import Order, OrderType, PriceRefusal, Reason, require
from cfedesk.simulator.matching.rules import check_price, check_status_and_quantity
from cfedesk.simulator.matching.strategies import check_strategy_price


def check_order(order: Order, book: Book, status: Status) -> None:
    instrument, handling = book.instrument, HandlingInstructions.of(order)
    check_status_and_quantity(order, status)
    if order.type is OrderType.STOP_LIMIT or order.trigger == "stop":
        check_price(order.stop_price, instrument, "stop price")
    if order.details.get("max_floor"):
        require(not underlying_of(instrument).is_proprietary, "This class takes no reserve orders", Reason.ADMIN)
        require(order.details.get("display_range", 0) < order.details["max_floor"], "DisplayRange is too wide")
    if order.type is OrderType.MARKET:
        require(not order.price, "A market order takes no price")
        require(not (handling.is_cabinet or handling.is_post_only), "This kind of order needs a limit price")
    elif handling.is_cabinet:
        _check_cabinet_price(order, book)
    else:
        check_price(order.price, instrument, "price")
        check_strategy_price(order.price, instrument)
        if status is Status.TRADING and not order.awaits_election:
            _check_fat_finger(order, book, handling)
    check_value(order, book, handling)


def check_value(order: Order, book: Book, handling: HandlingInstructions) -> None:
    price = book.reference_price if order.type is OrderType.MARKET else order.price
    value = abs(price) * order.quantity * book.instrument.product.contract_size
    is_within = not handling.most_value or value <= handling.most_value
    require(is_within, f"An order is worth at most {format_price(handling.most_value)}", Reason.SIZE_LIMIT)


def _check_cabinet_price(order: Order, book: Book) -> None:
    highest = CENT if underlying_of(book.instrument).is_proprietary else CENT - 1
    if not 0 < order.price <= highest:
        raise PriceRefusal(f"A cabinet price is above zero, and at most {format_price(highest)}")
    far = book.sides[order.side.opposite].first
    require(not (far and order.reaches(far.price)), "It would lock or cross an ordinary order", Reason.WOULD_LOCK)


def _check_fat_finger(order: Order, book: Book, handling: HandlingInstructions) -> None:
    if far := book.sides[order.side.opposite].first:
        share = abs(far.price) * handling.fat_finger_basis_points // 10_000
        limits = [share] * bool(handling.fat_finger_basis_points) + [handling.fat_finger_amount] * bool(
            handling.fat_finger_amount
        )
        if limits and (order.price - far.price) * order.side.sign > min(limits):
            raise PriceRefusal(f"The price is more than {format_price(min(limits))} through the market")
