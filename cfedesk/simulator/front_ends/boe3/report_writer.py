"""A BOEv3 port's execution reports."""

from cfedesk.protocols.boe3.message import Message
from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.front_ends.boe3 import execution_reports, post_trade
from cfedesk.simulator.front_ends.boe3.port import Boe3Port
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.orders import Order


class Boe3ReportWriter:
    """Writes a BOEv3 port's reports of orders, quotes and fills."""

    def __init__(self, port: Boe3Port) -> None:
        self._port = port
        self._venue = port.venue

    def _send(self, message: Message) -> None:
        self._port.session_at(self._port.active_site).send(message, self._port.config.unit)

    @property
    def _time(self) -> int:
        return self._venue.clock.transaction_time

    def accepted(self, order: Order, liquidity: Liquidity) -> None:
        if not order.is_quote:
            instrument = self._venue.engine.books[order.symbol].instrument
            self._send(
                execution_reports.acknowledgement(order, instrument, liquidity, self._time, self._port.received_time)
            )
        elif liquidity is Liquidity.REMOVED:
            self._send(execution_reports.liquidity_restatement(order, self._time))

    def carried(self, order: Order) -> None:
        instrument = self._venue.engine.books[order.symbol].instrument
        restatement = execution_reports.acknowledgement(order, instrument, Liquidity.ADDED, self._time, 0)
        restatement.sub_liquidity_indicator = "C"
        self._send(restatement)

    def modified(self, order: Order, liquidity: Liquidity) -> None:
        if not order.is_quote:
            self._send(execution_reports.modification(order, liquidity, self._time, self._port.received_time))
        elif liquidity is Liquidity.REMOVED:
            self._send(execution_reports.liquidity_restatement(order, self._time))

    def cancelled(self, order: Order, request_id: str | None) -> None:
        self._send(
            execution_reports.cancellation(order, self._time, 0 if request_id is None else self._port.received_time)
        )

    def executed(self, order: Order, fill: Fill) -> None:
        self._send(execution_reports.execution(order, fill))

    def restated(self, fill: Fill, cleared: ClearingTerms) -> None:
        self._send(post_trade.restatement(fill, cleared, self._time))

    def amended(self, fill: Fill, price: int | None) -> None:
        self._send(post_trade.cancel_or_correct(fill, price or 0, self._time))
