from abc import ABC, abstractmethod
from typing import Literal

from cfedesk.simulator.core.fills import Cleared, Fill
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.fix import execution_reports
from cfedesk.simulator.front_ends.fix.report import Report
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.orders import Order
from cfedesk.simulator.ports.port import Port

Topic = Literal["order", "trade", "amendment"]


class FixReportWriter(ABC):
    """A report is made only if somebody will hear it."""

    def __init__(self, venue: VenueCore, source: Port | None) -> None:
        self._venue = venue
        self._source = source
        """The port whose orders it reports. None for what the firm does through other systems."""

    @abstractmethod
    def _is_heard(self, topic: Topic) -> bool: ...

    @abstractmethod
    def _say(self, report: Report, topic: Topic) -> None: ...

    def accepted(self, order: Order, liquidity: Liquidity) -> None:
        if self._is_heard("order"):
            self._say(execution_reports.acknowledgement(self._venue, order), "order")

    def carried(self, order: Order) -> None:
        if self._is_heard("order"):
            self._say(execution_reports.carried(self._venue, order), "order")

    def modified(self, order: Order, liquidity: Liquidity) -> None:
        if self._is_heard("order"):
            self._say(execution_reports.replacement(self._venue, order), "order")

    def cancelled(self, order: Order, request_id: str | None) -> None:
        if self._is_heard("order"):
            with_prevented = self._source is not None and self._source.config.report_mtp_fields
            self._say(
                execution_reports.cancellation(self._venue, order, request_id, with_prevented=with_prevented), "order"
            )

    def executed(self, order: Order, fill: Fill) -> None:
        if self._is_heard("trade"):
            self._say(execution_reports.execution(order, fill), "trade")

    def restated(self, fill: Fill, cleared: Cleared) -> None:
        if self._is_heard("trade"):
            self._say(execution_reports.restatement(self._venue, fill, cleared), "trade")

    def amended(self, fill: Fill, price: int | None) -> None:
        if self._is_heard("amendment"):
            self._say(execution_reports.cancel_or_correct(self._venue, fill, price), "amendment")
