"""Blocking work, away from the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

from django.db import DatabaseError, InterfaceError, connection

T = TypeVar("T")

COMMON = ThreadPoolExecutor(4, thread_name_prefix="panels")


async def away(work: Callable[..., T], *arguments: Any, threads: Executor = COMMON) -> T:
    return await asyncio.get_running_loop().run_in_executor(threads, reconnecting, work, *arguments)


def reconnecting(work: Callable[..., T], *arguments: Any) -> T:
    """These threads keep their connections, so one that failed must be let go."""
    try:
        return work(*arguments)
    except (DatabaseError, InterfaceError):
        connection.close()
        raise
