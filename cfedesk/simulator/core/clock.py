"""The exchange's clock, which can run behind the real one."""

import time
from collections.abc import Callable
from datetime import datetime

from cfedesk.protocols.values import time_from_wire


class Clock:
    """The exchange's time, in nanoseconds since 1970.

    It stands still during a unit of work, so that all that one event causes bears one time.
    """

    def __init__(self, source: Callable[[], int] | None = None) -> None:
        """A source that is given drives the timers too. By default they do not feel a step of the wall clock."""
        self._source = source or time.time_ns
        self._timer_source = source or time.monotonic_ns
        self.set_back = 0
        """How far behind it runs, while the exchange lives through a day that is past."""
        self.advance()

    def advance(self) -> None:
        self.now = self._source() - self.set_back
        self.monotonic = self._timer_source()

    def run_behind(self, nanoseconds: int) -> None:
        self.set_back = nanoseconds
        self.advance()

    @property
    def transaction_time(self) -> int:
        """The time, cut to whole microseconds, as order ports give it."""
        return self.now // 1000 * 1000

    @property
    def moment(self) -> datetime:
        return time_from_wire(self.now)
