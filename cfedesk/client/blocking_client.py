"""The client for plain, blocking code."""

import asyncio
import functools
import threading
from collections.abc import Awaitable, Callable, Generator
from typing import Concatenate, ParamSpec, Self, TypeVar

from cfedesk.client.async_client import AsyncClient
from cfedesk.client.errors import DeskError
from cfedesk.client.messages import Message
from cfedesk.client.models import Book

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(method: Callable[Concatenate[AsyncClient, P], Awaitable[T]]) -> Callable[Concatenate["Client", P], T]:
    @functools.wraps(method)
    def call(self: "Client", /, *arguments: P.args, **named: P.kwargs) -> T:
        return self._wait(lambda: method(self._client, *arguments, **named))

    return call


def _starting(make: Callable[P, AsyncClient]) -> Callable[Concatenate["Client", P], None]:
    @functools.wraps(AsyncClient.__init__)
    def start(self: "Client", /, *arguments: P.args, **named: P.kwargs) -> None:
        self._client, self._loop = make(*arguments, **named), asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="cfedesk.client", daemon=True)
        self._thread.start()

    return start


class Client:
    """AsyncClient with methods that block, for `with`. Any thread may call them.

    A thread of its own keeps the accounts and books current, and feeds the timer.
    """

    _client: AsyncClient
    _loop: asyncio.AbstractEventLoop
    _thread: threading.Thread

    __init__ = _starting(AsyncClient)

    call = _blocking(AsyncClient.call)
    place_order = _blocking(AsyncClient.place_order)
    place_orders = _blocking(AsyncClient.place_orders)
    modify_order = _blocking(AsyncClient.modify_order)
    cancel_order = _blocking(AsyncClient.cancel_order)
    order = _blocking(AsyncClient.order)
    orders = _blocking(AsyncClient.orders)
    set_quotes = _blocking(AsyncClient.set_quotes)
    pull_quotes = _blocking(AsyncClient.pull_quotes)
    quotes = _blocking(AsyncClient.quotes)
    mass_cancel = _blocking(AsyncClient.mass_cancel)
    request = _blocking(AsyncClient.request)
    place_algo = _blocking(AsyncClient.place_algo)
    modify_algo = _blocking(AsyncClient.modify_algo)
    pause_algo = _blocking(AsyncClient.pause_algo)
    resume_algo = _blocking(AsyncClient.resume_algo)
    cancel_algo = _blocking(AsyncClient.cancel_algo)
    algo = _blocking(AsyncClient.algo)
    algos = _blocking(AsyncClient.algos)
    executions = _blocking(AsyncClient.executions)
    positions = _blocking(AsyncClient.positions)
    instrument = _blocking(AsyncClient.instrument)
    instruments = _blocking(AsyncClient.instruments)
    book = _blocking(AsyncClient.book)
    ports = _blocking(AsyncClient.ports)
    subscribe_account = _blocking(AsyncClient.subscribe_account)
    subscribe_book = _blocking(AsyncClient.subscribe_book)
    subscribe_trades = _blocking(AsyncClient.subscribe_trades)
    subscribe_ports = _blocking(AsyncClient.subscribe_ports)
    unsubscribe = _blocking(AsyncClient.unsubscribe)
    cancel_after = _blocking(AsyncClient.cancel_after)
    keep_alive = _blocking(AsyncClient.keep_alive)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Orders stay as they are, except that a timer which `keep_alive` was feeding now runs out."""
        if not self._loop.is_closed():
            self._wait(self._finish)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def messages(self) -> Generator[Message, None, None]:
        """All that is subscribed to, in order. Raises Unauthorized if the token or a right is revoked."""
        messages = self._client.messages()
        while not self._loop.is_closed() and (message := self._wait(lambda: anext(messages, None))):
            yield message

    @property
    def books(self) -> dict[str, Book]:
        """The latest of each book that is subscribed to, by feed symbol."""
        return self._client.books

    async def _finish(self) -> None:
        """Other threads' calls end too, or they would wait for ever."""
        await self._client.close()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)
        await self._loop.shutdown_asyncgens()

    def _wait(self, start: Callable[[], Awaitable[T]]) -> T:
        if self._loop.is_closed():
            raise DeskError("The client is closed.")

        async def run() -> T:
            return await start()

        future = asyncio.run_coroutine_threadsafe(run(), self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # After Ctrl-C, an order must not go on being retried.
