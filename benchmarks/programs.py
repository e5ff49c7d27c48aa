"""A program on the stream that does as little as it can, since in life it has a machine of its own."""

import asyncio
import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from websockets.asyncio.client import ClientConnection, connect

_BOOK = b'{"type":"book"'
_BOOK_AND_SYMBOL = len(b'{"type":"book","symbol":"0003i4"')


@dataclass
class Heard:
    """What a program has read."""

    account: str
    seq: int = 0
    books: int = 0
    last_books: dict[bytes, bytes] = field(default_factory=dict)
    fault: str = ""


@dataclass
class Program:
    url: str
    token: str
    account: str
    symbols: list[str]
    on_fill: Callable[[float], object] | None = None

    async def open(self) -> None:
        self.heard = Heard(self.account)
        headers = {"Authorization": f"Bearer {self.token}"}
        self.socket = await connect(self.url, additional_headers=headers, proxy=None, max_size=None, open_timeout=60)
        await self.socket.send(json.dumps({"op": "subscribe", "account": self.account}))
        while "seq" not in (snapshot := json.loads(await self.socket.recv())):
            pass
        self.heard.seq = snapshot["seq"]
        for symbol in self.symbols:
            await self.socket.send(json.dumps({"op": "subscribe", "book": symbol}))
        self._reading = asyncio.create_task(self._read(self.socket))

    async def close(self) -> None:
        self._reading.cancel()
        await self.socket.close()

    async def _read(self, socket: ClientConnection) -> None:
        heard = self.heard
        try:
            while frame := await socket.recv(decode=False):
                at = time.perf_counter()
                if frame.startswith(_BOOK):
                    heard.books += 1
                    heard.last_books[frame[:_BOOK_AND_SYMBOL]] = frame
                elif "seq" in (event := json.loads(frame)):
                    if (event["account"], event["seq"]) != (self.account, heard.seq + 1):
                        heard.fault = "an event was missed or repeated"
                    heard.seq = event["seq"]
                    if self.on_fill and event.get("cause") == "fill":
                        self.on_fill(at)
        finally:
            heard.fault = "the connection was closed"
