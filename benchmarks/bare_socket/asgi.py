from typing import Any

from channels.generic.websocket import AsyncWebsocketConsumer

from benchmarks.bare_socket import GROUP, PATH
from desk import asgi


class BareConsumer(AsyncWebsocketConsumer):  # type: ignore[misc]
    groups = (GROUP,)

    async def committed(self, message: dict[str, str]) -> None:
        await self.send(message["began"])


_bare = BareConsumer.as_asgi()


async def application(scope: dict[str, Any], receive: Any, send: Any) -> None:
    await (_bare if scope["path"] == PATH else asgi.application)(scope, receive, send)
