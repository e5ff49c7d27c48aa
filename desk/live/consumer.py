"""The websocket. It only displays: the browser says which panels it has, and how far it has read."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from autobahn.exception import Disconnected
from channels.generic.websocket import AsyncWebsocketConsumer
from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db import DatabaseError, InterfaceError, connection
from django.http.request import split_domain_port, validate_host
from pydantic import BaseModel, Field, ValidationError

from backbone.listening import listen
from desk.live.panels import UnknownPanel
from desk.live.screen import Screen, SignedOut, Wanted
from desk.security.limits import Allowance, Rate

logger = logging.getLogger(__name__)

PATH = "/live"
LOAD_AGAIN, NOT_UNDERSTOOD, FAILED, PAST_A_LIMIT = 4001, 4002, 4003, 4004
"""Close codes."""

MOST_SOCKETS, MOST_SOCKETS_OF_A_USER = 2500, 500
MESSAGES = Rate(200, burst=1000)

_REDRAW_ALL_SECONDS = 1.0
_BETWEEN_PUSHES_SECONDS = 0.04
_MOST_UNREAD = 4
"""A slow tab is sent no more until it catches up, and then gets the present. Nothing queues, and nothing is lost."""
_LONGEST_MESSAGE = 32_768

_drawing = ThreadPoolExecutor(4, thread_name_prefix="panels")
_sockets_of: Counter[int] = Counter()

T = TypeVar("T")


class FromBrowser(BaseModel):
    panels: list[Wanted] | None = Field(None, max_length=64)
    read: int = 0


class TooManySockets(Exception):
    pass


class LiveConsumer(AsyncWebsocketConsumer):  # type: ignore[misc]
    # Channels would fail the connection while Redis is away. `listen` uses the layer instead, and waits for it.
    channel_layer_alias = None

    def __init__(self) -> None:
        super().__init__()
        self._wanted: list[Wanted] | None = None
        self._woken: set[str] = set()
        self._stir = asyncio.Event()
        self._pushed = self._read = 0
        self._allowance = Allowance(MESSAGES)
        self._tasks: dict[str, asyncio.Task[Any]] = {}

    async def connect(self) -> None:
        if self.scope["path"] != PATH or not _is_same_origin(dict(self.scope["headers"])):
            await self.close()
            return
        await self.accept()
        self._tasks["push"] = asyncio.create_task(self._push_until_closed())

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if not self._allowance.take():
            await self.close(PAST_A_LIMIT)
            return
        try:
            said = FromBrowser.model_validate_json((text_data or "")[:_LONGEST_MESSAGE])
        except ValidationError:
            await self.close(NOT_UNDERSTOOD)
            return
        self._read = max(self._read, said.read)
        if said.panels is not None:
            self._wanted = said.panels
        self._stir.set()

    async def disconnect(self, code: int) -> None:
        for task in self._tasks.values():
            task.cancel()

    async def _push_until_closed(self) -> None:
        try:
            screen = await _away(Screen, self.scope["cookies"].get(settings.SESSION_COOKIE_NAME, ""))
            with _counted(screen.user_id):
                await self._push(screen)
        except TooManySockets:
            await self.close(PAST_A_LIMIT)
        except SignedOut:
            await self.close(LOAD_AGAIN)
        except (PermissionDenied, UnknownPanel):
            await self.close(NOT_UNDERSTOOD)
        except Disconnected:
            pass
        except Exception:
            logger.exception("A panel could not be drawn")
            await self.close(FAILED)

    async def _push(self, screen: Screen) -> None:
        all_due, checked_at = float("inf"), time.monotonic()
        while True:
            lagging = self._pushed - self._read >= _MOST_UNREAD
            await self._rest(_REDRAW_ALL_SECONDS if lagging else min(all_due - time.monotonic(), _REDRAW_ALL_SECONDS))
            # Drawing everything checks the user's rights. A socket that asks for no drawing must end with them too.
            if time.monotonic() - checked_at > 2 * _REDRAW_ALL_SECONDS:
                checked_at = time.monotonic()
                await _away(screen.check_rights)
            if self._pushed - self._read >= _MOST_UNREAD:
                continue
            if self._wanted is not None:
                wanted, self._wanted, all_due = self._wanted, None, 0
                self._listen(await _away(screen.show, wanted))
            woken, self._woken = self._woken, set()
            drawn_at = time.time()
            if time.monotonic() >= all_due:
                checked_at = time.monotonic()
                all_due = checked_at + _REDRAW_ALL_SECONDS
                await self._send(await _away(screen.redraw_all), drawn_at)
            elif woken and (changed := await _away(screen.redraw, woken)):
                await self._send(changed, drawn_at)
            await asyncio.sleep(_BETWEEN_PUSHES_SECONDS if woken else 0.005)

    async def _rest(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(max(seconds, 0)):
                await self._stir.wait()
        self._stir.clear()

    async def _send(self, panels: str, drawn_at: float) -> None:
        """The beat goes only with a drawing that worked, so a page that hears it is up to date."""
        self._pushed += 1
        beat = f'<i id="beat" hidden data-number="{self._pushed}" data-drawn-at="{drawn_at:.3f}"></i>'
        await self.send(panels + beat)

    def _listen(self, topics: set[str]) -> None:
        if earlier := self._tasks.get("listen"):
            earlier.cancel()
        self._tasks["listen"] = asyncio.create_task(listen(topics, self._wake))

    def _wake(self, topic: str) -> None:
        self._woken.add(topic)
        self._stir.set()


@contextlib.contextmanager
def _counted(user_id: int) -> Iterator[None]:
    if _sockets_of[user_id] >= MOST_SOCKETS_OF_A_USER or _sockets_of.total() >= MOST_SOCKETS:
        raise TooManySockets
    _sockets_of[user_id] += 1
    try:
        yield
    finally:
        _sockets_of[user_id] -= 1


def _is_same_origin(headers: dict[bytes, bytes]) -> bool:
    origin, host = headers.get(b"origin", b"").decode("latin-1"), headers.get(b"host", b"").decode("latin-1")
    if origin in settings.CSRF_TRUSTED_ORIGINS:
        return True
    own_origins = [f"https://{host}"] if settings.PUBLIC_URL else [f"https://{host}", f"http://{host}"]
    return origin in own_origins and validate_host(split_domain_port(host)[0], settings.ALLOWED_HOSTS)


async def _away(work: Callable[..., T], *arguments: Any) -> T:
    def run() -> T:
        try:
            return work(*arguments)
        except (DatabaseError, InterfaceError):
            connection.close()
            raise

    return await asyncio.get_running_loop().run_in_executor(_drawing, run)
