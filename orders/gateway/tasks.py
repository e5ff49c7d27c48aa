"""Running a port's coroutines side by side."""

import asyncio
import os
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def until_tick(seconds: float) -> float:
    """The wait for the next multiple. An idle port's timers so share one wake-up, which is most of what each costs.

    Each process has a phase of its own, so that ports do not all write at the same moment.
    """
    return seconds - (time.monotonic() + os.getpid() * 0.618) % seconds


async def first_to_end(*works: Coroutine[Any, Any, T]) -> T:
    """Return or raise as the first task to end does, once the others have been stopped.

    Of two that end together, it is the one given first.
    """
    tasks = [asyncio.create_task(work) for work in works]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task in done).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
