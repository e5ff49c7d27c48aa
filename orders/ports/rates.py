"""The message rates of a port that a request counts against."""

from collections import Counter

from orders.models import Port, Request
from orders.ports.rules import MASS_CANCEL_RATE, TEST_PRODUCT_RATE
from orders.vocabulary.commands import MassCancel, UpdateQuotes

_FIX_TEST_PRODUCT_RATE = 1
_US_MASS_CANCEL_RATE = 10
ALL, _TEST_PRODUCTS, _MASS_CANCELS = "all", "test products", "mass cancels"


def _symbols_in(request: Request) -> list[str]:
    if isinstance(request.command, UpdateQuotes):
        return [change.symbol for change in request.command.changes]
    return [request.order.instrument.symbol] if request.order else []


def lanes_of(request: Request, port: Port, rate: int) -> list[tuple[str, int, int]]:
    """Each rate that the request counts against: its name, its limit, and how many messages the request is to it."""
    command = request.command
    cost = len(command.changes) if isinstance(command, UpdateQuotes) else 1
    lanes = [(ALL, rate, cost)]
    if request.on_test_product:
        is_fix = port.protocol == Port.Protocol.FIX
        lanes.append((_TEST_PRODUCTS, _FIX_TEST_PRODUCT_RATE if is_fix else TEST_PRODUCT_RATE, cost))
    if isinstance(command, MassCancel):
        lanes.append((_MASS_CANCELS, _US_MASS_CANCEL_RATE if port.exchange else MASS_CANCEL_RATE, cost))
    if limit := port.symbol_message_rate:
        lanes += [(f"symbol {symbol}", limit, count) for symbol, count in Counter(_symbols_in(request)).items()]
    return lanes
