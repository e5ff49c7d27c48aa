"""The statuses of a parent order."""

from enum import StrEnum, auto


class AlgoStatus(StrEnum):
    """Where a parent stands."""

    WORKING = auto()
    PAUSED = auto()
    DONE = auto()
    CANCELLED = auto()
    FAILED = auto()

    @property
    def is_open(self) -> bool:
        return self in (AlgoStatus.WORKING, AlgoStatus.PAUSED)
