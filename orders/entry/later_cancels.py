"""Orders and quotes that a later cancel overtook while they waited in this process, and which must not follow it.

Cancels have priority, so a pull or a mass cancel can be stored before a request that arrived first.
"""

import time
from collections import deque
from collections.abc import Callable, Collection
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from orders.models import Order, Quote, User
from orders.store.arrival import arrival_time
from orders.store.cancel_timers import tags_cancelled_since

OVERTAKEN = "A cancel that arrived after it was carried out first, so it was not sent."
_KEPT_SECONDS = 15
"""By then all that arrived before a cancel is late anyway, even the end of a batch."""


class _Cancel(NamedTuple):
    arrived_at: datetime
    noted_at: float
    account_ids: frozenset[int]
    reaches: Callable[[Order | Quote], bool]


_recent: deque[_Cancel] = deque(maxlen=4096)


def note_cancel(account_ids: Collection[int], reaches: Callable[[Order | Quote], bool]) -> None:
    """Remember what the current web request cancels. Call it before the cancel lets go of its accounts' locks."""
    if arrived_at := arrival_time():
        _recent.append(_Cancel(arrived_at, time.monotonic(), frozenset(account_ids), reaches))


class LaterCancels:
    """The cancels that arrived after a request and went before it. Make it while holding the accounts' locks."""

    def __init__(self, arrived_at: datetime | None, user: User) -> None:
        self._arrived_at, self._user = arrived_at, user
        self._cancels: list[_Cancel] = []
        self.have_overtaken = False
        oldest = time.monotonic() - _KEPT_SECONDS
        for cancel in reversed(_recent.copy()):
            if cancel.noted_at < oldest:
                break
            if arrived_at and cancel.arrived_at > arrived_at:
                self._cancels.append(cancel)

    def overtook(self, row: Order | Quote, tag: str) -> bool:
        """Return whether one of them, or the tag's cancel-after timer, would have cancelled this order or quote."""
        if (tag and tag in self._cancelled_tags) or (
            self._cancels and any(row.account_id in each.account_ids and each.reaches(row) for each in self._cancels)
        ):
            self.have_overtaken = True
            return True
        return False

    @cached_property
    def _cancelled_tags(self) -> set[str]:
        return tags_cancelled_since(self._user.pk, self._arrived_at) if self._arrived_at else set()
