"""A fixed number of slots, shared fairly between callers. Waiting for one takes no thread."""

import asyncio
from collections import Counter, deque


class FairQueue:
    """A semaphore that is fair between callers.

    A free slot goes to the caller who has the fewest, in rotation. The last is kept for a caller who has none.
    """

    def __init__(self, slots: int, slots_per_caller: int) -> None:
        self._free, self._slots_per_caller = slots, slots_per_caller
        self._held: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    async def acquire(self, caller: str, seconds: float) -> bool:
        """Take a slot, or return False if none came in time."""
        granted = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(caller, deque()).append(granted)
        self._grant()
        try:
            if not granted.done():
                await asyncio.wait([granted], timeout=seconds)
        except asyncio.CancelledError:
            if granted.done():
                self.release(caller)
            raise
        finally:
            if not granted.done():
                self._waiting[caller].remove(granted)
                if not self._waiting[caller]:
                    del self._waiting[caller]
        return granted.done()

    def release(self, caller: str) -> None:
        self._free += 1
        self._held -= Counter([caller])
        self._grant()

    def _grant(self) -> None:
        while self._free and self._waiting:
            caller = min(self._waiting, key=self._held.__getitem__)
            if self._held[caller] >= (self._slots_per_caller if self._free > 1 else 1):
                return
            self._free -= 1
            self._held[caller] += 1
            queue = self._waiting.pop(caller)
            queue.popleft().set_result(None)
            if queue:
                self._waiting[caller] = queue
