from collections.abc import Callable
from datetime import datetime

from protocols.values import time_from_wire


class Clock:
    """Nanoseconds since 1970. It stands still during a turn, so that all that one event causes bears one time."""

    def __init__(self, source: Callable[[], int]) -> None:
        self._source = source
        self.now = source()

    def advance(self) -> None:
        self.now = self._source()

    @property
    def moment(self) -> datetime:
        return time_from_wire(self.now)
