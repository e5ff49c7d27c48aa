"""The websocket. It only displays: the browser says which panels it has, and how far it has read."""

import asyncio
import contextlib
import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any

from autobahn.exception import Disconnected
from channels.consumer import get_handler_name
from channels.generic.websocket import AsyncWebsocketConsumer
from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.http.request import split_domain_port, validate_host
from pydantic import BaseModel, Field, ValidationError

from desk.web.panels.base import UnknownPanel
from desk.web.push.screen import Screen
from desk.web.push.viewers import AccountsChanged, PanelRequest, SignedOut, Viewer
from desk.web.security.limits import Rate, TokenBucket
from desk.web.threads import run_in_thread

logger = logging.getLogger(__name__)

PATH = "/live"
LOAD_AGAIN, NOT_UNDERSTOOD, FAILED, PAST_A_LIMIT = 4001, 4002, 4003, 4004
"""Close codes."""

MOST_SOCKETS, MOST_SOCKETS_OF_A_USER = 2500, 500
MESSAGES = Rate(200, burst=1000)

_LONGEST_MESSAGE = 32_768

_sockets_of: Counter[int] = Counter()


class ClientMessage(BaseModel):
    """A message from the browser: the panels that it shows, and the last push that it read."""

    panels: list[PanelRequest] | None = Field(None, max_length=64)
    read: int = 0


class TooManySockets(Exception):
    """Raised when a user or this process has reached its limit of websockets."""


class LiveConsumer(AsyncWebsocketConsumer):  # type: ignore[misc]
    """The Channels consumer of one tab's websocket."""

    # Channels would fail the connection while Redis is away. `listen` uses the layer instead, and waits for it.
    channel_layer_alias = None

    def __init__(self) -> None:
        super().__init__()
        self._screen = Screen(self.send)
        self._bucket = TokenBucket(MESSAGES)
        self._pushing: asyncio.Task[None] | None = None

    async def dispatch(self, message: dict[str, Any]) -> None:
        """Channels' own goes to a thread for each message, to close database connections that this never opens."""
        await getattr(self, get_handler_name(message))(message)

    async def connect(self) -> None:
        if self.scope["path"] != PATH or not _is_same_origin(dict(self.scope["headers"])):
            await self.close()
            return
        await self.accept()
        self._pushing = asyncio.create_task(self._push_until_closed())

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if not self._bucket.take():
            await self.close(PAST_A_LIMIT)
            return
        try:
            said = ClientMessage.model_validate_json((text_data or "")[:_LONGEST_MESSAGE])
        except ValidationError:
            await self.close(NOT_UNDERSTOOD)
            return
        self._screen.has_read(said.read)
        if said.panels is not None:
            self._screen.want(said.panels)

    async def disconnect(self, code: int) -> None:
        if self._pushing:
            self._pushing.cancel()

    async def _push_until_closed(self) -> None:
        try:
            await self._push()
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

    async def _push(self) -> None:
        viewer = await run_in_thread(Viewer, self.scope["cookies"].get(settings.SESSION_COOKIE_NAME, ""))
        with _counted(viewer.user.pk):
            while True:
                with contextlib.suppress(AccountsChanged):
                    await self._screen.serve(viewer)
                viewer = await run_in_thread(viewer.renewed)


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
