from collections import deque

GAP_RANGE = 1_000_000
_PAGE_SIZE = 500


class History:
    """A unit's latest sequenced messages, packed in pages: each message starts with its own length."""

    def __init__(self, last_sequence: int, keep: int = GAP_RANGE) -> None:
        self.last = last_sequence
        self._keep = keep
        self._first = last_sequence + 1
        self._pages: deque[bytearray] = deque()

    def append(self, message: bytes) -> None:
        self.last += 1
        if (self.last - self._first) % _PAGE_SIZE == 0:
            self._pages.append(bytearray())
        self._pages[-1] += message
        if self.last - self._first >= self._keep + _PAGE_SIZE:
            self._pages.popleft()
            self._first += _PAGE_SIZE

    def holds(self, sequence: int, count: int) -> bool:
        return max(self._first, self.last - self._keep) <= sequence <= self.last - count + 1

    def read(self, sequence: int, count: int) -> list[bytes]:
        page_number, skipped = divmod(sequence - self._first, _PAGE_SIZE)
        found: list[bytes] = []
        while len(found) < skipped + count:
            page, start = bytes(self._pages[page_number]), 0
            while start < len(page):
                found.append(page[start : start + page[start]])
                start += page[start]
            page_number += 1
        return found[skipped : skipped + count]
