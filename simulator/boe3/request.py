from collections.abc import Collection
from dataclasses import dataclass

from protocols.boe3.message import Message
from protocols.values import NANOSECONDS
from simulator.boe3.port import Port
from simulator.boe3.session import Client, Session
from simulator.matching.instruments import Status
from simulator.matching.orders import Order, Reason, require
from simulator.venue import Venue

TEST_PRODUCT_RATE = 10
_CANCELS_AFTER_THE_CLOSE = 5 * 60 * NANOSECONDS


@dataclass(frozen=True)
class Context:
    """Where a request came from, and the checks that all kinds of request share."""

    venue: Venue
    port: Port
    session: Session
    client: Client

    def answer(self, message: Message) -> None:
        self.session.send(message, self.port.config.unit)

    @property
    def at_active_site(self) -> bool:
        return self.session is self.port.session

    def check_site(self) -> None:
        require(self.at_active_site, "This site is not the primary", Reason.WRONG_DATA_CENTER)

    def check_replay_is_over(self) -> None:
        require(not self.client.in_replay, "Received during replay", Reason.IN_REPLAY)

    def check_port_kind(self, *kinds: str) -> None:
        require(self.port.config.kind in kinds, f"Not accepted on {self.port.config.kind} ports", Reason.ADMIN)

    def efid(self, given: str) -> str:
        return given or self.port.config.default_efid

    def checked_efid(self, given: str) -> str:
        require(self.port.allows(self.efid(given)), "ClearingFirm is missing or not allowed here", Reason.ADMIN)
        return self.efid(given)

    def within_rate(self, symbols: Collection[str] = ("",)) -> bool:
        """Count one message for each symbol, and say whether the limits allow them."""
        windows, books, now = self.port.windows, self.venue.engine.books, self.venue.clock.now
        tests = sum(symbol in books and books[symbol].instrument.product.is_test for symbol in symbols)
        allowed = windows.allow("port", self.port.config.rate_limit, now, len(symbols))
        return (not tests or windows.allow("test", TEST_PRODUCT_RATE, now, tests)) and allowed

    def may_cancel(self, order: Order) -> bool:
        """Revision 1.0 takes no cancels in a closed product; 1.1 does until soon after the last product closes."""
        if self.venue.engine.status_of(order.symbol) is not Status.CLOSED:
            return True
        closed_at = self.venue.all_closed_at
        in_time = closed_at is None or self.venue.clock.now - closed_at < _CANCELS_AFTER_THE_CLOSE
        return in_time and self.port.config.revision == "1.1"
