"""Duplicative order protection."""

from collections import deque

from cfedesk.protocols.values import NANOSECONDS
from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.matching.orders import Order, Reason, require


class DuplicateOrderCheck:
    """A port's duplicative order protection."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, str, int, int], deque[int]] = {}
        self._barred_until: dict[str, int] = {}

    def count(self, order: Order, config: PortConfig, now: int) -> None:
        """Count an order against the limit on duplicates.

        It raises Refusal for the order that makes too many, and for its EFID's that follow.
        """
        if config.duplicate_order_action == "none" or not (config.duplicate_order_count and _window(config)):
            return
        times = self._seen.setdefault((order.efid, order.symbol, order.price, order.quantity), deque())
        if now >= self._barred_until.get(order.efid, 0):
            times.append(now)
            while now - times[0] >= _window(config):
                times.popleft()
            if len(times) >= config.duplicate_order_count:
                is_for_good = config.duplicate_order_action == "disable"
                self._barred_until[order.efid] = 2**64 if is_for_good else times[0] + _window(config)
        require(now >= self._barred_until.get(order.efid, 0), "Too many duplicate orders", Reason.ADMIN)

    def forget_old(self, config: PortConfig, now: int) -> None:
        self._seen = {key: times for key, times in self._seen.items() if times and now - times[-1] < _window(config)}


def _window(config: PortConfig) -> int:
    return (config.duplicate_order_seconds or 0) * NANOSECONDS
