"""The control socket, from both ends."""

import asyncio
import contextlib
import json
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any

from cfedesk.simulator.errors import ExchangeError

MAX_LINE_BYTES = 1 << 16
_ANSWER_SECONDS = 30

Answerer = Callable[[object], Awaitable[dict[str, Any]]]


@contextlib.asynccontextmanager
async def control_socket(path: Path, answer: Answerer) -> AsyncIterator[None]:
    conversations: set[asyncio.StreamWriter] = set()

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        conversations.add(writer)
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            await _converse(reader, writer, answer)
        conversations.discard(writer)

    # Until the caller next waits, no command is read: it has that long to finish starting.
    listening = _bind(path)
    server = await asyncio.start_unix_server(converse, sock=listening, limit=MAX_LINE_BYTES)
    try:
        yield
    finally:
        server.close()
        for writer in conversations:
            writer.close()
        path.unlink(missing_ok=True)


def _bind(path: Path) -> socket.socket:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == 0:
                raise ExchangeError(f"another paper exchange is listening at {path}")
        path.unlink()
    listening = socket.socket(socket.AF_UNIX)
    try:
        listening.bind(str(path))
        path.chmod(0o600)
    except OSError as error:
        listening.close()
        raise ExchangeError(f"the paper exchange cannot listen at {path}: {error.strerror or error}") from None
    return listening


async def _converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, answer: Answerer) -> None:
    async def reply(values: dict[str, Any]) -> None:
        writer.write(json.dumps(values).encode() + b"\n")
        await writer.drain()

    while True:
        try:
            line = await reader.readline()
        except ValueError:
            await reply({"ok": False, "error": f"a command takes at most {MAX_LINE_BYTES} bytes"})
            return
        if not line or writer.is_closing():
            return
        try:
            request = json.loads(line)
        except (ValueError, RecursionError):
            await reply({"ok": False, "error": "a command is one line of JSON"})
        else:
            await reply(await answer(request))


def accepted(answer: dict[str, Any]) -> dict[str, Any]:
    """An answer's values, or its error raised."""
    if not answer.pop("ok"):
        raise ExchangeError(answer["error"])
    return answer


def send_command(path: Path, command: str, /, **arguments: Any) -> dict[str, Any]:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_SECONDS)
        try:
            connection.connect(str(path))
            connection.sendall(json.dumps({"command": command, **arguments}).encode() + b"\n")
            with connection.makefile("rb") as lines:
                return accepted(json.loads(lines.readline()))
        except (FileNotFoundError, ConnectionRefusedError):
            raise ExchangeError(
                f"no paper exchange is running at {path}: start `desk exchange` or `desk demo`"
            ) from None
        except (OSError, ValueError):
            raise ExchangeError(f"the paper exchange at {path} did not answer") from None
