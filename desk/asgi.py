"""What Daphne serves: the pages and the API over HTTP, live panels over one websocket, and the stream over another."""

import os
from typing import Any

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "desk.settings")
django.setup(set_prefix=False)

# These need Django's apps to be loaded.
from channels.routing import ProtocolTypeRouter  # noqa: E402
from channels.sessions import CookieMiddleware  # noqa: E402

from desk.web.handler import Handler  # noqa: E402
from desk.web.push.consumer import LiveConsumer  # noqa: E402
from desk.web.security.limits import AdmissionMiddleware  # noqa: E402
from desk.web.security.proxy import ProxyMiddleware, Scope  # noqa: E402
from desk.web.stream.connection import PATH, StreamApplication  # noqa: E402

_stream, _live = StreamApplication(), CookieMiddleware(LiveConsumer.as_asgi())


async def _websocket(scope: Scope, receive: Any, send: Any) -> None:
    await (_stream if scope["path"] == PATH else _live)(scope, receive, send)


application = ProxyMiddleware(AdmissionMiddleware(ProtocolTypeRouter({"http": Handler(), "websocket": _websocket})))
