"""The context in which a request is handled."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from cfedesk.simulator.core.listings.products import PRODUCTS
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.matching.orders import Order, Reason, Refusal
from cfedesk.simulator.ports.port import Port
from cfedesk.simulator.ports.session import Client, Session


@dataclass(frozen=True)
class RequestContext:
    """Where a request came from, and the checks that all kinds of request share."""

    venue: VenueCore
    port: Port
    session: Session
    client: Client

    @property
    def at_active_site(self) -> bool:
        return self.session is self.port.session

    def check_site(self) -> None:
        if not self.at_active_site:
            raise Refusal(Reason.WRONG_DATA_CENTER, "This site is not the primary")

    def check_replay_is_over(self) -> None:
        if self.client.in_replay:
            raise Refusal(Reason.IN_REPLAY, "Received during replay")

    def check_port_kind(self, *kinds: str) -> None:
        if self.port.config.kind not in kinds:
            raise Refusal(Reason.ADMIN, f"Not accepted on {self.port.config.kind} ports")

    def efid(self, given: str) -> str:
        return given or self.port.config.default_efid

    def checked_efid(self, given: str) -> str:
        if not self.port.allows(efid := self.efid(given)):
            raise Refusal(Reason.ADMIN, "ClearingFirm is missing or not allowed here")
        return efid

    def serves(self, product: str) -> bool:
        return product in PRODUCTS and PRODUCTS[product].unit in self.port.units

    def within_rate(self, symbols: Collection[str] = ("",)) -> bool:
        """Count one message for each symbol, and say whether the limits allow them."""
        port, books, now = self.port, self.port.engine.books, self.venue.clock.now
        is_within, tests = port.windows.allow("port", port.config.rate_limit, now, len(symbols)), 0
        for symbol in symbols:
            tests += symbol in books and books[symbol].instrument.product.is_test
        if tests:
            is_within &= port.windows.allow("test", port.rules.test_product_rate, now, tests)
        if limit := port.config.symbol_message_rate:
            for symbol, count in Counter(filter(books.__contains__, symbols)).items():
                is_within &= port.windows.allow(("symbol", symbol), limit, now, count)
        return is_within

    def may_cancel(self, order: Order) -> bool:
        port = self.port
        return port.rules.cancels_until_the_restart or port.takes_cancels_in(port.engine.product_of(order).code)
