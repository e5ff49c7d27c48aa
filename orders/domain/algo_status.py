"""The statuses of a parent order, and the roles of its exits."""

from enum import StrEnum, auto

STOP, TARGET = "stop", "target"
EXIT_ROLES = frozenset({STOP, TARGET})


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
