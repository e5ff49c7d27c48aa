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


class Throttle:
    def __init__(self) -> None:
        self._history: deque[tuple[float, Counter[str]]] = deque()
        self._used: Counter[str] = Counter()
        self._taken: Counter[str] = Counter()

    def room(self, rate: int, now: float) -> int:
        while self._history and now - self._history[0][0] >= WINDOW_SECONDS:
            self._used -= self._history.popleft()[1]
        return rate - self._used[_ALL] - self._taken[_ALL]

    def take(self, request: Request, port: Port) -> bool:
        """Count the request in, if it fits. Each quote in an update is a message."""
        command = request.command
        cost = len(command.changes) if isinstance(command, UpdateQuotes) else 1
        limits = {_ALL: port.rate_limit}
        if request.on_test_product:
            limits[_TEST_PRODUCTS] = _FIX_TEST_PRODUCT_RATE if port.protocol == Port.Protocol.FIX else TEST_PRODUCT_RATE
        if isinstance(command, MassCancel):
            limits[_MASS_CANCELS] = _US_MASS_CANCEL_RATE if port.exchange else MASS_CANCEL_RATE
        costs = Counter(dict.fromkeys(limits, cost))
        if port.symbol_message_rate:
            lanes = [f"symbol {symbol}" for symbol in _symbols_in(request)]
            limits |= dict.fromkeys(lanes, port.symbol_message_rate)
            costs.update(lanes)
        # An update that is larger than a rate could never leave, so it goes alone.
        if any(self._used[lane] + self._taken[lane] > max(limit - costs[lane], 0) for lane, limit in limits.items()):
            return False
        self._taken += costs
        return True

    def written(self, now: float) -> None:
        """The window of all that was taken starts when its bytes leave."""
        if self._taken:
            self._history.append((now, self._taken))
            self._used += self._taken
            self._taken = Counter()
