"""Message rate limits."""

from collections.abc import Hashable

from cfedesk.protocols.values import NANOSECONDS


class RateWindows:
    """Counts messages of each kind, in a window of at most a second that the first of them opens."""

    def __init__(self) -> None:
        self._windows: dict[Hashable, tuple[int, int]] = {}

    def allow(self, kind: Hashable, limit: int, now: int, count: int = 1, *, length: int = NANOSECONDS) -> bool:
        start, used = self._windows.get(kind, (now, 0))
        if not 0 <= now - start < length:
            start, used = now, 0
        self._windows[kind] = start, used + count
        return used + count <= limit

    def forget_closed(self, now: int) -> None:
        self._windows = {kind: window for kind, window in self._windows.items() if now - window[0] < NANOSECONDS}
