"""A BOEv3 port: its sessions, its live orders and quotes, and the attributes that cancel them."""

from typing import TYPE_CHECKING, Any

from protocols.boe3.message import Message
from protocols.values import NANOSECONDS
from simulator.boe3 import answers
from simulator.boe3.limits import RateWindows
from simulator.boe3.session import Session
from simulator.config import PortConfig
from simulator.matching.events import Liquidity, Trade
from simulator.matching.instruments import Instrument, ProductKind, Status
from simulator.matching.orders import Order, Reason, Side

if TYPE_CHECKING:
    from simulator.venue import Venue

CANCEL_ATTRIBUTES = ("cancel_on_disconnect", "cancel_on_me_disconnect", "cancel_on_drop_disconnect", "cancel_on_reject")


class Port:
    def __init__(
        self, venue: "Venue", config: PortConfig, *, configured: PortConfig | None, primary: str = "A"
    ) -> None:
        self._venue = venue
        self.config = config
        self.configured = configured
        """As the configuration file has it. None for a port that a command added."""
        self.primary = primary if primary in config.sites else "A"
        """Which of A and B is promoted."""
        self.main_session = Session(venue.store, f"primary:{config.name}")
        self.recovery_session = Session(venue.store, f"recovery:{config.name}")
        self.orders: dict[str, Order] = {}
        self.quotes: dict[tuple[str, str, Side], Order] = {}
        self.windows = RateWindows()
        self.drop_port_lost_at: int | None = None
        self.refuses_until = 0
        self._cancelling: tuple[Order, int | None] | None = None

    @property
    def sessions(self) -> tuple[Session, Session]:
        return self.main_session, self.recovery_session

    @property
    def active_site(self) -> str:
        return "C" if self._venue.disaster_recovery else self.primary

    def session_at(self, site: str) -> Session:
        return self.recovery_session if site == "C" else self.main_session

    @property
    def session(self) -> Session:
        """The one that trades."""
        return self.session_at(self.active_site)

    def accepts_at(self, site: str) -> bool:
        if self._venue.reopening or self._venue.clock.now < self.refuses_until:
            return False
        return site in ("C", self.active_site)

    @property
    def transaction_time(self) -> int:
        return self._venue.clock.now // 1000 * 1000

    @property
    def received_time(self) -> int:
        return self._venue.clock.now if self.active_site == "A" else 0

    @property
    def lacks_drop_port(self) -> bool:
        if self.drop_port_lost_at is None or not self.config.reject_on_drop_disconnect:
            return False
        return self._venue.clock.now - self.drop_port_lost_at >= self.config.drop_timeout * NANOSECONDS

    def allows(self, efid: str) -> bool:
        allowed = self.config.allowed_efids
        return efid in allowed if allowed else efid.isascii() and efid.isalnum()

    def live(self) -> list[Order]:
        return [*self.orders.values(), *self.quotes.values()]

    def send(self, message: Message) -> None:
        self.session.send(message, self.config.unit)

    def log_out(self, text: str) -> None:
        for session in self.sessions:
            if session.client:
                session.client.log_out("A", text)

    def attribute_for(self, order: Order, attribute: str) -> Any:
        return order.carried_attributes.get(attribute, getattr(self.config, attribute))

    def restates(self, instrument: Instrument) -> bool:
        """Whether a restatement follows a trade. Revision 1.1 clears variance futures as they trade."""
        kind = instrument.product.kind
        return kind is ProductKind.TAS or (kind is ProductKind.VARIANCE and self.config.revision == "1.0")

    def cancel_by_attribute(self, attribute: str) -> None:
        """Obey an attribute that cancels all, day or no orders. None of them touches a closed product."""
        engine = self._venue.engine
        with engine.transaction():
            for order in self.live():
                scope = self.attribute_for(order, attribute)
                chosen = scope == "all" or (scope == "day" and not order.outlives_the_day)
                if chosen and engine.status_of(order.symbol) is not Status.CLOSED:
                    engine.cancel(order, Reason.ADMIN)

    def cancel(self, order: Order, reason: Reason, *, received_time: int | None) -> None:
        """Cancel at the client's wish. With no received time, the client is not sent a message of it."""
        self._cancelling = order, received_time
        self._venue.engine.cancel(order, reason)
        self._cancelling = None

    def restate_carried(self) -> None:
        if self.config.carried_order_restatements:
            for order in sorted(self.live(), key=lambda order: order.order_id):
                restatement = answers.acknowledgement(order, Liquidity.ADDED, self.transaction_time, 0)
                restatement.sub_liquidity_indicator = "C"
                self.send(restatement)

    def adopt(self, order: Order) -> None:
        if order.is_quote:
            self.quotes[order.efid, order.symbol, order.side] = order
        else:
            self.orders[order.client_id] = order

    def _release_if_done(self, order: Order) -> None:
        if not order.leaves and order.is_quote:
            self.quotes.pop((order.efid, order.symbol, order.side), None)
        elif not order.leaves:
            self.orders.pop(order.client_id, None)

    # The core's reports.

    def accepted(self, order: Order, liquidity: Liquidity) -> None:
        self.adopt(order)
        if not order.is_quote:
            self.send(answers.acknowledgement(order, liquidity, self.transaction_time, self.received_time))
        elif liquidity is Liquidity.REMOVED:
            self.send(answers.liquidity_restatement(order, self.transaction_time))

    def modified(self, order: Order, liquidity: Liquidity) -> None:
        if not order.is_quote:
            del self.orders[order.details["orig_cl_ord_id"]]
            self.adopt(order)
            self.send(answers.modification(order, liquidity, self.transaction_time, self.received_time))
        elif liquidity is Liquidity.REMOVED:
            self.send(answers.liquidity_restatement(order, self.transaction_time))
        self._release_if_done(order)

    def elected(self, order: Order) -> None:
        """BOEv3 has no message for it."""

    def executed(self, order: Order, trade: Trade, side: Side, liquidity: Liquidity) -> None:
        time, trade_date, pending = self.transaction_time, self._venue.trade_date, self.restates(trade.instrument)
        self.send(answers.execution(order, trade, side, liquidity, time, trade_date, pending=pending))
        self._release_if_done(order)

    def cancelled(self, order: Order) -> None:
        received_time = self._cancelling[1] if self._cancelling and self._cancelling[0] is order else 0
        if received_time is not None:
            self.send(answers.cancellation(order, self.transaction_time, received_time))
        self._release_if_done(order)
