"""Turns what the core shows the market into messages on each unit's feed."""

from collections.abc import Mapping

from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.messages import Message
from cfedesk.simulator.front_ends.pitch import content
from cfedesk.simulator.front_ends.pitch.unit import UnitFeed
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.events import Trade
from cfedesk.simulator.matching.instruments import Instrument, Status
from cfedesk.simulator.matching.orders import Order


class Publisher:
    """The engine's market data listener, which publishes each change as PITCH."""

    def __init__(self, futures: Mapping[int, UnitFeed], options: Mapping[int, UnitFeed]) -> None:
        self._futures = futures
        self._options = options
        self._held: dict[UnitFeed, list[Message]] | None = None

    def feed_of(self, instrument: Instrument) -> UnitFeed | None:
        return (self._options if instrument.is_option else self._futures).get(instrument.product.unit)

    def begin(self) -> None:
        self._held = {}

    def end(self) -> None:
        held, self._held = self._held or {}, None
        for feed, block in held.items():
            if len(block) > 1:
                block = [messages.TransactionBegin(), *block, messages.TransactionEnd()]
            feed.publish(block)

    def _publish(self, instrument: Instrument, message: Message) -> None:
        if (feed := self.feed_of(instrument)) is None:
            return
        if self._held is None:
            feed.publish([message])
        else:
            self._held.setdefault(feed, []).append(message)

    def listed(self, book: Book) -> None:
        if feed := self.feed_of(book.instrument):
            feed.publish_reference_data(book)

    def added(self, instrument: Instrument, order: Order) -> None:
        self._publish(
            instrument, content.add_order(order.order_id, order.side, order.leaves, order.symbol, order.price)
        )

    def moved(self, instrument: Instrument, order: Order) -> None:
        form = messages.ModifyOrderShort if content.fits_short_form(order.leaves, order.price) else messages.ModifyOrder
        self._publish(instrument, form(order_id=order.order_id, quantity=order.leaves, price=order.price))

    def reduced(self, instrument: Instrument, order: Order, by: int) -> None:
        form = messages.ReduceSizeShort if content.fits_short_form(by) else messages.ReduceSize
        self._publish(instrument, form(order_id=order.order_id, canceled_quantity=by))

    def deleted(self, instrument: Instrument, order: Order) -> None:
        self._publish(instrument, messages.DeleteOrder(order_id=order.order_id))

    def traded(self, trade: Trade, resting: Order | None) -> None:
        instrument = trade.instrument
        condition = content.trade_condition(instrument, is_leg=trade.kind == "leg", is_opening=trade.is_opening)
        message: Message
        if resting:
            message = messages.OrderExecuted(
                order_id=resting.order_id,
                executed_quantity=trade.quantity,
                execution_id=trade.exec_id,
                trade_condition=condition,
            )
        else:
            message = content.trade(instrument, trade.exec_id, trade.quantity, trade.price, condition)
        self._publish(instrument, message)

    def status_changed(self, instrument: Instrument, status: Status) -> None:
        self._publish(instrument, content.trading_status(instrument, status))
