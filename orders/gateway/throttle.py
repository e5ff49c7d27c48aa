"""Keeping a port under its message rates. Over them, the exchange rejects orders and turns modifies into cancels."""

from collections import Counter, deque

from orders.models import Port, Request
from orders.ports.rules import MASS_CANCEL_RATE, TEST_PRODUCT_RATE
from orders.vocabulary.commands import MassCancel, UpdateQuotes

WINDOW_SECONDS = 1.1
"""Longer than the exchange's second, because the network can bunch messages that left apart."""

_FIX_TEST_PRODUCT_RATE = 1
_US_MASS_CANCEL_RATE = 10
_ALL, _TEST_PRODUCTS, _MASS_CANCELS = "all", "test products", "mass cancels"


def _symbols_in(request: Request) -> list[str]:
    if isinstance(request.command, UpdateQuotes):
        return [change.symbol for change in request.command.changes]
    return [request.order.instrument.symbol] if request.order else []


def _lanes(request: Request, port: Port, rate: int) -> list[tuple[str, int, int]]:
    """Each rate that the request counts against: its name, its limit, and how many messages the request is to it."""
    command = request.command
    cost = len(command.changes) if isinstance(command, UpdateQuotes) else 1
    lanes = [(_ALL, rate, cost)]
    if request.on_test_product:
        is_fix = port.protocol == Port.Protocol.FIX
        lanes.append((_TEST_PRODUCTS, _FIX_TEST_PRODUCT_RATE if is_fix else TEST_PRODUCT_RATE, cost))
    if isinstance(command, MassCancel):
        lanes.append((_MASS_CANCELS, _US_MASS_CANCEL_RATE if port.exchange else MASS_CANCEL_RATE, cost))
    if limit := port.symbol_message_rate:
        lanes += [(f"symbol {symbol}", limit, count) for symbol, count in Counter(_symbols_in(request)).items()]
    return lanes


class Throttle:
    def __init__(self) -> None:
        self._history: deque[tuple[float, Counter[str]]] = deque()
        self._used: Counter[str] = Counter()
        self._taken: Counter[str] = Counter()
        self._port: Port | None = None
        self._rate = 0

    def room(self, rate: int, now: float) -> int:
        while self._history and now - self._history[0][0] >= WINDOW_SECONDS:
            self._used -= self._history.popleft()[1]
        return rate - self._used[_ALL] - self._taken[_ALL]

    def take(self, request: Request, port: Port) -> bool:
        """Count the request in, if it fits. Each quote in an update is a message."""
        if port is not self._port:
            self._port, self._rate = port, port.rate_limit
        lanes, used, taken = _lanes(request, port, self._rate), self._used, self._taken
        for lane, limit, cost in lanes:
            # An update that is larger than a rate could never leave, so it goes alone.
            if used.get(lane, 0) + taken[lane] > max(limit - cost, 0):
                return False
        for lane, _, cost in lanes:
            taken[lane] += cost
        return True

    def written(self, now: float) -> None:
        """The window of all that was taken starts when its bytes leave."""
        if self._taken:
            self._history.append((now, self._taken))
            self._used += self._taken
            self._taken = Counter()
