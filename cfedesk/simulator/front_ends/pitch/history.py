"""The messages that a unit keeps for retransmission."""

from cfedesk.simulator.core.store import Store

GAP_RANGE = 1_000_000
_PAGE_SIZE = 500


class MessageHistory:
    """A unit's latest sequenced messages, in pages, of which only the last is in memory.

    Each message starts with its own length.
    """

    def __init__(self, store: Store, feed: str, last_sequence: int, keep: int = GAP_RANGE) -> None:
        self.last = last_sequence
        self._store = store
        self._feed = feed
        self._keep = keep
        self._first = last_sequence + 1
        self._open_page: list[bytes] = []
        store.forget_feed_pages(feed)

    def append(self, message: bytes) -> None:
        self.last += 1
        self._open_page.append(message)
        if len(self._open_page) == _PAGE_SIZE:
            self._store.add_feed_page(self._feed, self._page_of(self.last), b"".join(self._open_page))
            self._store.forget_feed_pages(self._feed, before=self._page_of(self.last - self._keep))
            self._open_page = []

    def holds(self, sequence: int, count: int) -> bool:
        return max(self._first, self.last - self._keep) <= sequence <= self.last - count + 1

    def read(self, sequence: int, count: int) -> list[bytes]:
        found: list[bytes] = []
        for page in self._store.feed_pages(self._feed, self._page_of(sequence), self._page_of(sequence + count - 1)):
            start = 0
            while start < len(page):
                found.append(page[start : start + page[start]])
                start += page[start]
        skipped = (sequence - self._first) % _PAGE_SIZE
        return (found + self._open_page)[skipped : skipped + count]

    def _page_of(self, sequence: int) -> int:
        return (sequence - self._first) // _PAGE_SIZE
