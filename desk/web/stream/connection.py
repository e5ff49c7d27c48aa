"""One program's websocket: its token, what it asks for, and its subscriptions."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from django.core.exceptions import PermissionDenied
from ninja.errors import HttpError

from cfedesk.infra.outages import DATABASE_AWAY
from desk.web.api.events import visible_account
from desk.web.api.market import feed_instrument
from desk.web.security.limits import Rate, TokenBucket
from desk.web.security.proxy import Scope
from desk.web.stream.accounts import CATCHING_UP
from desk.web.stream.hub import MOST_SOCKETS, MOST_SOCKETS_OF_A_USER, Hub
from desk.web.stream.markets import Kind
from desk.web.stream.operations import Operation, object_in
from desk.web.stream.outbox import TRANSPORT, Close, Outbox, Transport, frame_of
from desk.web.threads import run_in_thread
from orders.access import find_token
from orders.domain.refusals import Refused
from orders.models import Account, User

logger = logging.getLogger(__name__)

PATH = "/api/v1/stream"
MOST_SUBSCRIPTIONS = 500
MESSAGES = Rate(200, burst=1000)


class StreamApplication:
    """The ASGI application of the websocket."""

    def __init__(self) -> None:
        self._hub = Hub()

    async def __call__(self, scope: Scope, receive: Any, send: Any) -> None:
        transport: Transport = scope[TRANSPORT]
        await receive()
        scheme, _, secret = dict(scope["headers"]).get(b"authorization", b"").decode("latin-1").partition(" ")
        is_bearer = scheme.lower() == "bearer"
        try:
            token = await run_in_thread(find_token, secret, threads=CATCHING_UP) if is_bearer else None
        except DATABASE_AWAY:
            return transport.refuse(503, "The desk's database is away")
        if token is None:
            return transport.refuse(401, "Send a valid token, as Authorization: Bearer TOKEN")
        if not self._hub.has_room_for(token.user_id):
            limit = f"{MOST_SOCKETS_OF_A_USER} streams for a user, and {MOST_SOCKETS} in all"
            return transport.refuse(429, f"The limit is {limit}")
        outbox = Outbox(transport, token.pk)
        with self._hub.connected(outbox, token.user_id):
            await send({"type": "websocket.accept"})
            return await Connection(self._hub, outbox, token.user_id).serve(receive)


class Connection:
    """Carries out a program's operations, one at a time and in order."""

    def __init__(self, hub: Hub, outbox: Outbox, user_id: int) -> None:
        self._hub, self._outbox, self._user_id = hub, outbox, user_id
        self._inbox: asyncio.Queue[str | None] = asyncio.Queue(MESSAGES.burst)
        self._subscriptions: dict[tuple[str, object], Callable[[], object]] = {}
        """How to end each."""

    async def serve(self, receive: Any) -> None:
        """Until the program has gone."""
        bucket = TokenBucket(MESSAGES)
        tasks = asyncio.create_task(self._work()), asyncio.create_task(self._outbox.send_heartbeats())
        try:
            while (message := await receive())["type"] == "websocket.receive":
                if bucket.take() and not self._inbox.full():
                    self._inbox.put_nowait(message.get("text"))
                else:
                    limit = f"{MESSAGES.each_second} messages a second, with {MESSAGES.burst:,} at once"
                    self._outbox.close(Close.PAST_A_LIMIT, f"The limit is {limit}.")
        finally:
            for task in tasks:
                task.cancel()
            for end in self._subscriptions.values():
                end()

    async def _work(self) -> None:
        try:
            while not self._outbox.is_closed:
                await self._answer(await self._inbox.get())
        except PermissionDenied as denied:
            self._outbox.close(Close.REVOKED, str(denied))
        except DATABASE_AWAY:
            self._outbox.close(Close.FAILED, "The desk's database is away. Connect again.")
        except Exception:
            logger.exception("A subscription failed")
            self._outbox.close(Close.FAILED, "The desk failed. Connect again.")

    async def _answer(self, text: str | None) -> None:
        given: dict[str, Any] = {}
        try:
            given = object_in(text)
            operation = Operation.read(given)
            subject = await self._carry_out(operation)
        except (Refused, HttpError) as refusal:
            mark = {"id": given["id"]} if isinstance(given.get("id"), int | str) else {}
            self._outbox.send(frame_of({"type": "error", "detail": str(refusal)} | mark))
        else:
            if operation.id is not None:
                self._outbox.send(frame_of({"type": f"{operation.op}d", "id": operation.id} | subject))

    async def _carry_out(self, operation: Operation) -> dict[str, Any]:
        """Returns the subject, as the desk names it."""
        hub, outbox = self._hub, self._outbox
        if operation.account is not None:
            account = await run_in_thread(_visible_account, self._user_id, operation.account, threads=CATCHING_UP)
            if self._note(operation, ("account", account.pk), partial(hub.accounts.unsubscribe, outbox, account.pk)):
                await hub.accounts.subscribe(outbox, account, operation.after)
            return {"account": account.name}
        if operation.ports:
            if self._note(operation, ("ports", True), partial(hub.port_readers.pop, outbox, None)):
                hub.port_readers[outbox] = {}
            return {"ports": True}
        kind: Kind = "trades" if operation.book is None else "book"
        instrument = await run_in_thread(feed_instrument, getattr(operation, kind), threads=CATCHING_UP)
        symbol = instrument.symbol
        if self._note(operation, (kind, symbol), partial(hub.markets.unsubscribe, outbox, kind, symbol)):
            hub.markets.subscribe(outbox, kind, instrument)
        return {kind: symbol}

    def _note(self, operation: Operation, key: tuple[str, object], end: Callable[[], object]) -> bool:
        """End a subscription, or count a new one and return True."""
        if operation.op == "unsubscribe":
            self._subscriptions.pop(key, end)()
            return False
        if key not in self._subscriptions and len(self._subscriptions) >= MOST_SUBSCRIPTIONS:
            raise Refused(f"The limit is {MOST_SUBSCRIPTIONS} subscriptions on one connection.")
        self._subscriptions[key] = end
        return True


def _visible_account(user_id: int, name: str) -> Account:
    if (user := User.objects.filter(pk=user_id).first()) is None:
        raise PermissionDenied("The token has been revoked.")
    return visible_account(user, name)
