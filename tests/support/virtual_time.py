"""An event loop, in the test's own thread, with a clock that skips every wait."""

import asyncio
import contextlib
import math
import selectors
import threading
import time
from unittest import mock

import time_machine

from orders.gateway.tasks import until_tick

_TURN_SECONDS = 0.000_01
"""What each turn of the loop takes, so that no two events share a time."""


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    """Its tasks run, and time passes, only while the test waits. So the machine's speed cannot change a result.

    Inside `with loop.as_the_clock()`, it is the source of the wall clock, of `time.monotonic` and of `time.sleep`.
    """

    def __init__(self):
        # Every run starts at the same point of the gateway's timers, and of the wall clock's second.
        self._now = time.monotonic() + until_tick(1) + 0.001
        self._stop_at = math.inf
        super().__init__(_NoSockets(self._end_turn))

    def time(self):
        return self._now

    @contextlib.contextmanager
    def as_the_clock(self):
        test_thread, real_sleep = threading.current_thread(), time.sleep

        def sleep(seconds):
            (self.run_for if threading.current_thread() is test_thread else real_sleep)(seconds)

        with (
            time_machine.travel(math.ceil(time.time()), tick=False) as self._wall_clock,
            mock.patch.multiple(time, monotonic=self.time, sleep=sleep),
        ):
            yield self

    def run_for(self, seconds):
        """Let that much time pass, and then run until every task is waiting."""
        self._stop_at = self._now + seconds
        try:
            self.run_forever()
        finally:
            self._stop_at = math.inf

    def stop_when_idle(self):
        """Cut the present `run_for` short."""
        if self._stop_at != math.inf:
            self._stop_at = self._now

    def run_in_executor(self, executor, work, *arguments):
        """Do the work at once, on this thread, and so on the test's own database connection."""
        done = self.create_future()
        asyncio._set_running_loop(None)  # Django refuses to block a running loop.
        try:
            outcome = done.set_result, work(*arguments)
        except Exception as error:
            outcome = done.set_exception, error
        finally:
            asyncio._set_running_loop(self)
        self.call_soon(lambda: done.cancelled() or outcome[0](outcome[1]))
        return done

    def _end_turn(self, idle_seconds):
        """`idle_seconds` is the time until the next timer, or None if there is none."""
        skipped = min(math.inf if idle_seconds is None else idle_seconds, max(self._stop_at - self._now, 0))
        assert skipped != math.inf, "the loop would wait for ever"
        if idle_seconds != 0 and self._now >= self._stop_at:
            self.stop()
        passed = round(skipped + _TURN_SECONDS, 6)
        self._now += passed
        self._wall_clock.shift(passed)


class _NoSockets(selectors.SelectSelector):
    def __init__(self, wait):
        super().__init__()
        self._wait = wait

    def select(self, timeout=None):
        self._wait(timeout)
        return []
