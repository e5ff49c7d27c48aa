"""The messages that a program has yet to read."""

import asyncio
import itertools
import time
from collections import OrderedDict
from collections.abc import AsyncGenerator

from cfedesk.client.errors import DeskError, FellBehind
from cfedesk.client.messages import Heartbeat, Message
from cfedesk.client.models import Book

MOST_WAITING = 10_000
CONFLATE_AFTER_SECONDS = 0.1


class Inbox:
    """A queue in which, once its reader is behind, a book replaces the last of its symbol.

    When it is full the stream disconnects, and resumes once there is room. With no reader, the oldest are dropped.
    """

    def __init__(self) -> None:
        self.failure: Exception | None = None
        self._waiting: OrderedDict[int, tuple[float, Message]] = OrderedDict()
        self._numbers = itertools.count()
        self._last_books: dict[str, int] = {}
        self._readers = self._dropped = self._replayed = 0
        self._is_closed = False
        self._read_since = 0.0
        self._arrived, self._taken = asyncio.Event(), asyncio.Event()

    @property
    def reader_lag(self) -> float:
        """For how many seconds a reader has left the oldest message waiting."""
        return min(self._oldest_age(), time.monotonic() - self._read_since) if self._readers else 0.0

    def put(self, message: Message, *, is_replay: bool = False) -> None:
        """A replay that the program is waiting for takes none of the room."""
        self._replayed += is_replay
        if isinstance(message, Heartbeat) and (self._waiting or not self._readers):
            return
        number = next(self._numbers)
        if isinstance(message, Book):
            if self._oldest_age() > CONFLATE_AFTER_SECONDS:
                self._waiting.pop(self._last_books.get(message.symbol, -1), None)
            self._last_books[message.symbol] = number
        self._waiting[number] = time.monotonic(), message
        while len(self._waiting) > MOST_WAITING + self._replayed and not self._readers:
            self._waiting.popitem(last=False)
            self._dropped += 1
        self._arrived.set()

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= MOST_WAITING and self._readers > 0

    async def wait_for_room(self) -> None:
        """Until the reader is halfway through."""
        while len(self._waiting) > MOST_WAITING // 2 and self._readers:
            self._taken.clear()
            await self._taken.wait()

    def fail(self, failure: Exception) -> None:
        """The reader gets it after the messages that are waiting."""
        self.failure = self.failure or failure
        self._arrived.set()

    def close(self) -> None:
        self._is_closed = True
        self.fail(DeskError("The client is closed."))

    async def read(self) -> AsyncGenerator[Message, None]:
        if dropped := self._dropped:
            self._dropped = 0
            raise FellBehind(f"The oldest {dropped:,} messages were dropped, since nothing was reading them.")
        self._readers, self._read_since = self._readers + 1, time.monotonic()
        try:
            while not self._is_closed:
                if self._waiting:
                    self._taken.set()
                    yield self._waiting.popitem(last=False)[1][1]
                elif self.failure:
                    raise self.failure
                else:
                    self._arrived.clear()
                    await self._arrived.wait()
        finally:
            self._readers -= 1
            self._taken.set()

    def _oldest_age(self) -> float:
        return time.monotonic() - next(iter(self._waiting.values()))[0] if self._waiting else 0.0
