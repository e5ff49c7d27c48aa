"""The Execution Reports that FIX ports and drop ports share."""

from abc import ABC, abstractmethod
from typing import Literal

from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.fix import execution_reports
from cfedesk.simulator.front_ends.fix.report import Report
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.orders import Order
from cfedesk.simulator.ports.port import Port

Topic = Literal["order", "trade", "amendment"]


class FixReportWriter(ABC):
    """Writes FIX reports of orders and fills. A report is built only if it has a recipient."""

    def __init__(self, venue: VenueCore, source: Port | None) -> None:
        self._venue = venue
        self._source = source
        """The port whose orders it reports. None for what the firm does through other systems."""

    @abstractmethod
    def _has_recipient(self, topic: Topic) -> bool: ...

    @abstractmethod
    def _send(self, report: Report, topic: Topic) -> None: ...

    def accepted(self, order: Order, liquidity: Liquidity) -> None:
        if self._has_recipient("order"):
            self._send(execution_reports.acknowledgement(self._venue, order), "order")

    def carried(self, order: Order) -> None:
        if self._has_recipient("order"):
            self._send(execution_reports.carried(self._venue, order), "order")

    def modified(self, order: Order, liquidity: Liquidity) -> None:
        if self._has_recipient("order"):
            self._send(execution_reports.replacement(self._venue, order), "order")

    def cancelled(self, order: Order, request_id: str | None) -> None:
        if self._has_recipient("order"):
            with_prevented = self._source is not None and self._source.config.report_mtp_fields
            self._send(
                execution_reports.cancellation(self._venue, order, request_id, with_prevented=with_prevented), "order"
            )

    def executed(self, order: Order, fill: Fill) -> None:
        if self._has_recipient("trade"):
            self._send(execution_reports.execution(order, fill), "trade")

    def restated(self, fill: Fill, cleared: ClearingTerms) -> None:
        if self._has_recipient("trade"):
            self._send(execution_reports.restatement(self._venue, fill, cleared), "trade")

    def amended(self, fill: Fill, price: int | None) -> None:
        if self._has_recipient("amendment"):
            self._send(execution_reports.cancel_or_correct(self._venue, fill, price), "amendment")
