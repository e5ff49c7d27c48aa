"""Scheduling renders in rounds, which answer many wake-ups at once and leave the desk time to trade."""

import asyncio
import contextlib
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from desk.web.panels.render_priority import RenderPriority, one_round
from desk.web.push.frames import Frame
from desk.web.push.shared_panel import SharedPanel, Subscriber
from desk.web.threads import COMMON, reconnecting, run_in_thread, serialized

REFRESH_SECONDS = 1.0
"""Everything is drawn whole this often, in case a wake-up was lost or only time has passed."""

_WHOLE = ""
"""Among the topics of a request."""
_REFRESH_YIELDS_SECONDS = 0.3
_GATHER_SECONDS = 0.002
"""Wake-ups come in bunches."""
_LONGEST_ROUND_SECONDS = 0.03
_LONGEST_REST_SECONDS = 0.25
_BETWEEN_ROUNDS_SECONDS: dict[RenderPriority | None, float] = {RenderPriority.FILLS: 0.0, RenderPriority.BOARDS: 0.3}
_USUALLY_BETWEEN_ROUNDS_SECONDS = 0.04

# A panel that is woken without pause gets a twentieth of a core, and 50 turns a second. A short burst is free.
_REST_FOR_EACH_SECOND_OF_WORK, _LEAST_REST_SECONDS, _FREE_SECONDS = 20, 0.02, 0.25

_THREADS = {priority: ThreadPoolExecutor(1, thread_name_prefix=priority.name.lower()) for priority in RenderPriority}


class _Preemption:
    """Pauses the other priorities briefly while fills render, since Python runs one thread at a time."""

    _LONGEST_SECONDS, _LOOK_SECONDS = 0.01, 0.001

    def __init__(self) -> None:
        self._until = -math.inf

    @contextlib.contextmanager
    def taken(self) -> Iterator[None]:
        self._until = time.monotonic() + self._LONGEST_SECONDS
        try:
            yield
        finally:
            self._until = -math.inf

    def wait(self) -> None:
        while time.monotonic() < self._until:
            time.sleep(self._LOOK_SECONDS)

    async def wait_in_loop(self) -> None:
        await asyncio.sleep(0)
        while time.monotonic() < self._until:
            await asyncio.sleep(self._LOOK_SECONDS)


_preemption = _Preemption()


@dataclass(slots=True)
class _Request:
    deadline: float
    """It only orders the requests."""
    topics: set[str] = field(default_factory=set)


class RenderScheduler:
    """Renders the panels of one priority, or one panel that has none, until it is closed."""

    def __init__(self, priority: RenderPriority | None) -> None:
        self.panels: set[SharedPanel] = set()
        self._is_urgent = priority is RenderPriority.FILLS
        self._is_serialized = priority not in (None, RenderPriority.FILLS)
        self._threads = _THREADS[priority] if priority else COMMON
        self._spacing = _BETWEEN_ROUNDS_SECONDS.get(priority, _USUALLY_BETWEEN_ROUNDS_SECONDS)
        self._requests: dict[SharedPanel, _Request] = {}
        self._stir = asyncio.Event()
        self._refresh_at = time.monotonic() + REFRESH_SECONDS
        self._task = asyncio.create_task(self._run())

    def close(self) -> None:
        self._task.cancel()

    def wake(self, shared: SharedPanel, topic: str = _WHOLE) -> None:
        self._request(shared, time.monotonic(), {topic})
        self._stir.set()

    def _request(self, shared: SharedPanel, deadline: float, topics: set[str]) -> None:
        if request := self._requests.get(shared):
            request.deadline = min(request.deadline, deadline)
            request.topics |= topics
        else:
            self._requests[shared] = _Request(deadline, topics)

    async def _run(self) -> None:
        while True:
            await self._until_due()
            if not self._is_urgent:
                await asyncio.sleep(_GATHER_SECONDS)
                await _preemption.wait_in_loop()
            began = time.monotonic()
            with _preemption.taken() if self._is_urgent else contextlib.nullcontext():
                worked, is_finished = await self._round(began)
            next_round = began + self._spacing if is_finished else began
            await asyncio.sleep(max(next_round - time.monotonic(), min(worked, _LONGEST_REST_SECONDS)))

    async def _until_due(self) -> None:
        while True:
            if (now := time.monotonic()) >= self._refresh_at:
                self._refresh_at = now + REFRESH_SECONDS
                for shared in self.panels:
                    self._request(shared, now + _REFRESH_YIELDS_SECONDS, {_WHOLE})
            due_at = min(self._refresh_at, min(map(self._due_at, self._requests), default=math.inf))
            if due_at <= now:
                return
            self._stir.clear()
            timer = asyncio.get_running_loop().call_later(due_at - now, self._stir.set)
            await self._stir.wait()
            timer.cancel()

    def _due_at(self, shared: SharedPanel) -> float:
        return -math.inf if _WHOLE in self._requests[shared].topics else shared.rests_until

    async def _round(self, began: float) -> tuple[float, bool]:
        """The seconds of work that it took, and whether it reached all that was due."""
        due = [(each, self._requests.pop(each)) for each in list(self._requests) if self._due_at(each) <= began]
        due = sorted((pair for pair in due if pair[0] in self.panels), key=lambda pair: pair[1].deadline)
        drawn = await run_in_thread(self._draw, due, threads=self._threads)
        for shared, request in due[len(drawn) :]:
            self._request(shared, request.deadline, request.topics)
        subscribers: set[Subscriber] = set()
        for (shared, request), (outcome, worked) in zip(due, drawn, strict=False):
            if outcome is not shared.frame or shared.whole_at < shared.joined_at:
                subscribers |= shared.subscribers
            _record(shared, outcome, worked, began, is_whole=_WHOLE in request.topics)
        return sum(worked for _, worked in drawn) + await self._offer(subscribers), len(drawn) == len(due)

    def _draw(self, due: list[tuple[SharedPanel, _Request]]) -> list[tuple[Frame | Exception, float]]:
        """Render as many panels as there is time for, and return each frame with the seconds that it took."""
        drawn: list[tuple[Frame | Exception, float]] = []
        ends_at = time.thread_time() + _LONGEST_ROUND_SECONDS
        with one_round(), serialized() if self._is_serialized else contextlib.nullcontext():
            for shared, request in due:
                if not self._is_urgent:
                    _preemption.wait()
                if (began := time.thread_time()) > ends_at:
                    break
                outcome: Frame | Exception
                try:
                    outcome = reconnecting(shared.draw, None if _WHOLE in request.topics else request.topics)
                except Exception as failure:
                    outcome = failure
                drawn.append((outcome, time.thread_time() - began))
        return drawn

    async def _offer(self, subscribers: set[Subscriber]) -> float:
        began = time.thread_time()
        for subscriber in subscribers:
            await subscriber.offer()
            # Daphne writes at the loop's next turn.
            await (asyncio.sleep(0) if self._is_urgent else _preemption.wait_in_loop())
        return time.thread_time() - began


def _record(shared: SharedPanel, outcome: Frame | Exception, worked: float, began: float, *, is_whole: bool) -> None:
    if isinstance(outcome, Exception):
        shared.failure = outcome
        return
    shared.frame = outcome
    if is_whole:
        shared.whole_at = began
    rest = max(worked * _REST_FOR_EACH_SECOND_OF_WORK, _LEAST_REST_SECONDS)
    shared.rests_until = min(max(shared.rests_until, began - _FREE_SECONDS) + rest, began + REFRESH_SECONDS)
