"""What a drop port says of a fill beyond the fill itself, and how its word is told from a new one."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum

TIME_PRECISION = timedelta(milliseconds=1)
"""FIX gives milliseconds where BOE gives nanoseconds, so two reports of one moment may differ by this much."""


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
class Copy:
    off_book: Origin | None = None
    """Set for a block or an ECRP trade, which has no order."""
    account: str = ""
    """A drop port sends it only if that was agreed."""
    clearing_account: str = ""
    exchange_id: int = 0
    order_quantity: int = 0
    order_price: int | None = None


def same_moment(one: datetime, other: datetime) -> bool:
    return abs(one - other) < TIME_PRECISION
