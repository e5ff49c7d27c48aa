"""Backpressure for streamed responses, which Daphne would otherwise buffer without limit."""

import asyncio
from typing import Any

from daphne.http_protocol import WebRequest
from daphne.server import Server

STALLED_READER_SECONDS = 60.0


class PacedRequest(WebRequest):  # type: ignore[misc]
    """A request that is a push producer: Twisted pauses it while the socket's buffer is full."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.has_room = asyncio.Event()
        self.has_room.set()

    def pauseProducing(self) -> None:
        self.has_room.clear()

    def resumeProducing(self) -> None:
        self.has_room.set()

    stopProducing = resumeProducing

    def handle_reply(self, message: dict[str, Any]) -> None:
        if not self.finished and self.channel is not None:
            if message.get("more_body") and self.producer is None:
                self.registerProducer(self, streaming=True)
            elif not message.get("more_body") and self.producer is not None:
                self.unregisterProducer()
                self.resumeProducing()
        super().handle_reply(message)

    def connectionLost(self, reason: object) -> None:
        self.resumeProducing()
        super().connectionLost(reason)

    def handle_exception(self, exception: BaseException) -> None:
        """A download that fails part way must look broken, and not finished."""
        if not self.startedWriting:
            super().handle_exception(exception)
        elif not self.finished and self.channel is not None:
            self.channel.transport.abortConnection()


class PacedServer(Server):  # type: ignore[misc]
    """A Daphne server whose replies wait while their request is paused."""

    async def handle_reply(self, protocol: object, message: dict[str, Any]) -> None:
        await super().handle_reply(protocol, message)
        if isinstance(protocol, PacedRequest) and not protocol.has_room.is_set():
            try:
                await asyncio.wait_for(protocol.has_room.wait(), STALLED_READER_SECONDS)
            except TimeoutError:
                protocol.channel.transport.abortConnection()
