"""What a drop copy says beyond the fill itself, and how a repeated report is told from a new one."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple, Protocol, TypeVar

TIME_PRECISION = timedelta(milliseconds=1)
"""FIX gives milliseconds where BOE gives nanoseconds, so two reports of one moment may differ by this much."""
_SAME_TRADE_WITHIN = timedelta(hours=1)
"""The shortest gap between two trade dates."""


class Origin(StrEnum):
    """How a trade came about."""

    DESK = "desk"
    EXTERNAL = "external"
    BLOCK = "block"
    ECRP = "ecrp"

    @property
    def label(self) -> str:
        return {Origin.EXTERNAL: "other system", Origin.ECRP: "ECRP"}.get(self, self.value)


@dataclass(frozen=True, slots=True)
class DropCopyDetails:
    """The fields that a drop copy has and an order port's fill lacks."""

    off_book: Origin | None = None
    """Set for a block or an ECRP trade, which has no order."""
    account: str = ""
    """A drop port sends it only if that was agreed."""
    clearing_account: str = ""
    exchange_order_id: int = 0
    order_quantity: int = 0
    order_price: int | None = None
    order_filled: int = 0
    """How much of its order had filled with it. 0 if it does not say."""
    cmta_number: int = 0


class SourceReport(NamedTuple):
    """One port's report of a restatement, a bust or a correction, at the time that the exchange gave it."""

    at: datetime
    port: int
    is_drop: bool


class Reported(Protocol):
    """Anything that one or more ports have reported."""

    @property
    def source_reports(self) -> Iterable[SourceReport]: ...


T = TypeVar("T", bound=Reported)


def latest_report(said: Iterable[T], port: int | None = None) -> T | None:
    """What stands, or stands on one port, however the reports came. Give them in the order in which they first did.

    It is the latest by the exchange's clock. Where ports differ about that moment, the order port is right.
    """
    told = [
        (source_report, each)
        for each in said
        for source_report in each.source_reports
        if port in (None, source_report.port)
    ]
    if not told:
        return None
    latest = max(source_report.at for source_report, _ in told)
    then = (pair for pair in reversed(told) if same_moment(pair[0].at, latest))
    return max(then, key=lambda pair: (not pair[0].is_drop, -pair[0].port, pair[0].at))[1]


def may_correct(executed_at: datetime, traded_at: datetime, corrected_at: datetime) -> bool:
    """Return whether a correction's times fit an execution.

    An id may be used again on another day. A correction that gives no time for its trade has its own there.
    """
    return traded_at == corrected_at or abs(executed_at - traded_at) < _SAME_TRADE_WITHIN


def same_moment(one: datetime, other: datetime) -> bool:
    return abs(one - other) < TIME_PRECISION
