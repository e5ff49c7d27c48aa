"""The execution reports that both BOEv2 dialects share."""

from abc import ABC, abstractmethod
from typing import ClassVar

from cfedesk.protocols.boe2.message import Message
from cfedesk.protocols.boe2.messages import common
from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.core.listings.products import EVERY_PRODUCT
from cfedesk.simulator.front_ends.boe2.port import Boe2Port
from cfedesk.simulator.front_ends.boe2.values import Values, build, of_fill, of_order
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.orders import Order


class Boe2ReportWriter(ABC):
    """Writes a BOEv2 port's reports of orders, quotes and fills. A dialect's subclass adds its own fields."""

    quote_restated: ClassVar[type[Message]]
    quote_cancelled: ClassVar[type[Message]]
    quote_execution: ClassVar[type[Message]]

    def __init__(self, port: Boe2Port) -> None:
        self._port = port

    @abstractmethod
    def _of_execution(self, order: Order, fill: Fill) -> Values:
        """What the dialect adds."""

    @abstractmethod
    def restated(self, fill: Fill, cleared: ClearingTerms) -> None: ...

    def send(self, declared: type[Message], values: Values, unit: int = 0) -> None:
        message = build(declared, {"transaction_time": self._port.venue.clock.transaction_time} | values)
        self._port.session_at(self._port.active_site).send(message, unit)

    def _report_order(self, declared: type[Message], order: Order, **more: str) -> None:
        self.send(declared, of_order(order) | more, self._port.engine.product_of(order).unit)

    def _report_fill(self, declared: type[Message], fill: Fill, more: Values) -> None:
        self.send(declared, of_fill(fill) | more, EVERY_PRODUCT[fill.product].unit)

    def _report_placed(self, declared: type[Message], order: Order, liquidity: Liquidity) -> None:
        if not order.is_quote:
            self._report_order(declared, order, base_liquidity_indicator=liquidity)
        elif liquidity is Liquidity.REMOVED:
            self._report_order(self.quote_restated, order, restatement_reason="Q")

    def _acknowledge_again(self, order: Order, why: str) -> None:
        self._report_order(common.OrderAcknowledgment, order, base_liquidity_indicator="A", sub_liquidity_indicator=why)

    def accepted(self, order: Order, liquidity: Liquidity) -> None:
        self._report_placed(common.OrderAcknowledgment, order, liquidity)

    def carried(self, order: Order) -> None:
        self._acknowledge_again(order, "C")

    def modified(self, order: Order, liquidity: Liquidity) -> None:
        self._report_placed(common.OrderModified, order, liquidity)

    def cancelled(self, order: Order, request_id: str | None, **more: str) -> None:
        declared = self.quote_cancelled if order.is_quote else common.OrderCancelled
        self._report_order(declared, order, cancel_reason=order.cancel_reason, **more)

    def executed(self, order: Order, fill: Fill) -> None:
        progress = of_order(order)
        values = progress | of_fill(fill) | {"ord_type": progress["ord_type"]} | self._of_execution(order, fill)
        if fill.kind == "leg":
            values["avg_px"] = values["day_avg_px"] = 0
        declared = self.quote_execution if order.is_quote else common.OrderExecution
        self.send(declared, values, EVERY_PRODUCT[fill.product].unit)

    def amended(self, fill: Fill, price: int | None) -> None:
        if self._port.config.send_trade_breaks:
            corrected = {"corrected_price": price or 0, "corrected_size": 0 if price is None else fill.quantity}
            original = {"exec_ref_id": fill.exec_id, "orig_time": fill.time}
            self._report_fill(common.TradeCancelOrCorrect, fill, original | corrected)
