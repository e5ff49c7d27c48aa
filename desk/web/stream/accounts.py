"""Subscriptions to accounts' events.

A program first catches up by itself, from a snapshot or from the number that it gave. It then joins the account's
tail, which reads each new event once for all of them.
"""

import asyncio
import contextlib
import logging
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from django.core.exceptions import PermissionDenied

from cfedesk.infra.outages import DATABASE_AWAY
from cfedesk.infra.subscriptions import listen_alone
from desk.web.api.events import events_out, snapshot_out
from desk.web.stream.outbox import Close, Flusher, Outbox, frame_of
from desk.web.threads import run_in_thread
from orders.models import Account
from orders.store.event_log import EventsGone, read_events
from orders.store.token_rights import rights_of

logger = logging.getLogger(__name__)

TAILING = ThreadPoolExecutor(2, thread_name_prefix="stream")
CATCHING_UP = ThreadPoolExecutor(2, thread_name_prefix="subscribing")
"""Apart, so that programs which connect do not hold up those already listening."""

_PAGE = 200


class _Page(NamedTuple):
    """Frames, each with the number that a reader of it has reached."""

    frames: list[tuple[int, bytes]]
    refused: set[int]
    """The tokens that may no longer see the account."""

    def after(self, seq: int) -> bytes:
        return b"".join([frame for number, frame in self.frames if number > seq])


def _page(account: Account, frames: list[tuple[int, bytes]], token_ids: Collection[int]) -> _Page:
    """Rights are read after the frames, so nothing that follows a revocation is ever sent."""
    if not frames:
        return _Page([], set())
    rights = rights_of(token_ids)
    return _Page(frames, {token_id for token_id in token_ids if not rights.sees(token_id, account.pk)})


def _read_events(account: Account, after: int, token_ids: Collection[int]) -> _Page:
    events = events_out(read_events(account.pk, after, _PAGE))
    return _page(account, [(event["seq"], frame_of(event)) for event in events], token_ids)


def _read_from(account: Account, after: int | None, token_id: int) -> _Page:
    """The next events, or else a snapshot."""
    why: dict[str, Any] = {}
    if after is not None:
        try:
            return _read_events(account, after, [token_id])
        except EventsGone as gone:
            why = {"events_gone": True, "detail": str(gone)}
    snapshot = snapshot_out(account) | why
    return _page(account, [(snapshot["seq"], frame_of(snapshot))], [token_id])


def revoked(account: Account) -> str:
    return f"The token, or its right to the account {account}, has been revoked."


class _Tail:
    """Follows the end of one account's log."""

    def __init__(self, account: Account, seq: int, flusher: Flusher) -> None:
        self.account, self.seq, self._flusher = account, seq, flusher
        self.readers: dict[Outbox, int] = {}
        """Each with the number at which it joined, which may be ahead of the tail."""
        self.woken = asyncio.Event()
        self.task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(listen_alone(self.account.topic, self.woken.set))
                while True:
                    await self.woken.wait()
                    self.woken.clear()
                    with contextlib.suppress(*DATABASE_AWAY):  # The next poll wakes it again.
                        await self._send_next()
        except Exception:
            logger.exception("The events of %s could not be streamed", self.account)
            for outbox in self.readers:
                outbox.close(Close.FAILED, "The desk could not read the events. Connect again.")

    async def _send_next(self) -> None:
        tokens = {outbox.token_id for outbox in self.readers}
        with self._flusher.giving_way():
            page = await run_in_thread(_read_events, self.account, self.seq, tokens, threads=TAILING)
        if not page.frames:
            return
        everything = page.after(self.seq)
        for outbox, joined_at in self.readers.items():
            if outbox.token_id in page.refused:
                outbox.close(Close.REVOKED, revoked(self.account))
            else:
                outbox.send(everything if joined_at <= self.seq else page.after(joined_at))
        self.seq = page.frames[-1][0]
        if len(page.frames) >= _PAGE:
            self.woken.set()


class Accounts:
    """The tail of each account that has a subscriber."""

    def __init__(self, flusher: Flusher) -> None:
        self._flusher = flusher
        self.tails: dict[int, _Tail] = {}

    async def subscribe(self, outbox: Outbox, account: Account, after: int | None) -> None:
        """Returns once the program has caught up. Raises PermissionDenied."""
        self.unsubscribe(outbox, account.pk)
        while True:
            page = await run_in_thread(_read_from, account, after, outbox.token_id, threads=CATCHING_UP)
            if page.refused:
                raise PermissionDenied(revoked(account))
            if page.frames:
                await outbox.send_when_room(page.after(-1))
                after = page.frames[-1][0]
            assert after is not None
            tail = self.tails.get(account.pk)
            if tail and tail.task.done():
                tail = None
            if len(page.frames) < _PAGE and (tail is None or after >= tail.seq):
                break
        self.tails[account.pk] = tail = tail or _Tail(account, after, self._flusher)
        tail.readers[outbox] = after

    def unsubscribe(self, outbox: Outbox, account_id: int) -> None:
        if tail := self.tails.get(account_id):
            tail.readers.pop(outbox, None)
            if not tail.readers:
                self.tails.pop(account_id).task.cancel()

    def wake_those_behind(self, last_seqs: Mapping[int, int]) -> None:
        """For the wake-ups that Redis has lost."""
        for account_id, tail in self.tails.items():
            if last_seqs.get(account_id, 0) > tail.seq:
                tail.woken.set()
