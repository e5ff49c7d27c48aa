"""The paper exchange in a thread of another program."""

import asyncio
import json
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any, Self, TypeVar

from cfedesk.simulator.config import ExchangeConfig
from cfedesk.simulator.exchange.control.socket import accepted
from cfedesk.simulator.exchange.runner import Exchange

T = TypeVar("T")


class ExchangeThread:
    """It can be stopped and started again, at the same addresses."""

    def __init__(self, config: ExchangeConfig, time_source: Callable[[], int] = time.time_ns) -> None:
        self.config = config
        self._time_source = time_source
        self._exchange: Exchange | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._start_thread()
        try:
            self._exchange = self._call(Exchange(self.config, self._time_source).__aenter__())
        except BaseException:
            self._end_thread()
            raise

    def stop(self) -> None:
        exchange, self._exchange = self._exchange, None
        if exchange:
            try:
                self._call(exchange.__aexit__())
            finally:
                self._end_thread()

    def command(self, command: str, /, **arguments: Any) -> dict[str, Any]:
        """The answer to a control command, as JSON would carry it. A refusal raises ExchangeError."""
        if self._exchange is None:
            raise RuntimeError("the exchange is not running")
        answer = self._call(self._exchange.command({"command": command, **arguments}))
        return accepted(json.loads(json.dumps(answer)))

    def _call(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _start_thread(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="paper exchange", daemon=True)
        self._thread.start()

    def _end_thread(self) -> None:
        self._call(_finish_other_tasks())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


async def _finish_other_tasks() -> None:
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    await asyncio.gather(*others, return_exceptions=True)
