"""Gathering what happens to many orders at once, for one reason, into one notice that lists them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from orders.models import Notice
from orders.notices.formatting import STOP, capitalized, tallied
from orders.store.notices import open_notice, publish

ENDS_AFTER = timedelta(seconds=30)
"""Of quiet."""
MOST_ITEMS = 1000
"""The next one starts another notice."""


@dataclass(frozen=True)
class Heading:
    """The words on each side of a notice's subject. Items with the same heading join the same notice."""

    before: str
    after: str = ""
    level: Notice.Level = Notice.Level.ERROR
    alerts_ops: bool = False
    newest_first: bool = False
    """For items that outdate earlier ones, since only the first few show on a page."""

    @property
    def key(self) -> str:
        return f"burst-{hashlib.sha256(repr((self.before, self.after)).encode()).hexdigest()[:24]}"

    def around(self, subject: str) -> str:
        subject = capitalized(subject) if self.before.endswith(".") else subject
        return f"{self.before} {subject}. {self.after}".rstrip()


@dataclass(frozen=True)
class Item:
    """One order, quote or fill that something happened to."""

    heading: Heading
    kind: str
    text: str
    time: datetime
    lasting: bool = True


def add_items(account_id: int, items: Iterable[Item]) -> None:
    """Put each item in the notice of its burst, stops first."""
    current: dict[Heading, Notice | None] = {}
    changed: dict[int, tuple[Notice, Heading]] = {}
    for item in items:
        heading = item.heading
        notice = current[heading] if heading in current else open_notice(account_id, heading.key)
        if notice is None or len(notice.items) >= MOST_ITEMS or abs(item.time - notice.updated_at) > ENDS_AFTER:
            notice = Notice(account_id=account_id, key=heading.key, level=heading.level, created_at=item.time)
        current[heading], changed[id(notice)] = notice, (notice, heading)
        place = notice.tally.get(STOP, 0) if item.kind == STOP else len(notice.items)
        notice.items.insert(0 if heading.newest_first else place, item.text)
        notice.tally[item.kind] = notice.tally.get(item.kind, 0) + 1
        notice.lasting, notice.updated_at = notice.lasting or item.lasting, item.time
    for notice, heading in changed.values():
        notice.text = heading.around(notice.items[0] if len(notice.items) == 1 else tallied(notice.tally))
        publish(notice, notice.updated_at, alert_ops=heading.alerts_ops)
