"""One browser tab's panels, and what it was last sent of each."""

import asyncio
import contextlib
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from desk.web.push import render_scheduler, subscriptions
from desk.web.push.frames import BLANK, Frame
from desk.web.push.shared_panel import SharedPanel
from desk.web.push.viewers import PanelRequest, Viewer
from desk.web.threads import run_in_thread

MOST_UNREAD = 8
"""A slow tab is sent no more until it catches up, and then gets the present. Nothing queues, and nothing is lost."""

_MESSAGE = '{"number":%d,"drawnAt":%.3f,"late":%.3f,"afresh":%d,"panels":{%s}}'


@dataclass(slots=True)
class _Shown:
    shared: SharedPanel
    since: float
    sent: Frame = BLANK


class Screen:
    """Sends one tab the changes to its panels.

    A message has each changed panel's patch, and says how old the oldest panel is, so that none passes for live.
    """

    def __init__(self, send: Callable[[str], Awaitable[None]]) -> None:
        self._send = send
        self._wanted: list[PanelRequest] | None = None
        self._opened: list[PanelRequest] | None = None
        self._shown: dict[str, _Shown] = {}
        self._watched: set[SharedPanel] = set()
        self._sign_in: SharedPanel | None = None
        self._is_afresh = self._has_begun = False
        self._pushed = self._read = 0
        self._pushed_at = -math.inf
        self._failure: Exception | None = None
        self._stir = asyncio.Event()

    def want(self, wanted: list[PanelRequest]) -> None:
        self._wanted = wanted
        self._stir.set()

    def has_read(self, number: int) -> None:
        if self._is_lagging():
            self._stir.set()
        self._read = max(self._read, number)

    async def serve(self, viewer: Viewer) -> None:
        """Push a tab's panels until cancelled, or until a render raises. Served again, it opens them anew."""
        self._shown, self._watched, self._opened, self._failure = {}, set(), None, None
        self._is_afresh = self._has_begun = False
        self._sign_in = sign_in = subscriptions.watch(self, viewer.cache_key, viewer)
        try:
            while not self._failure:
                self._stir.clear()
                if self._wanted is not None and self._wanted is not self._opened:
                    self._opened = self._wanted
                    await self._show(viewer, {each.element_id: each for each in self._opened})
                await self.offer()
                await self._until_stirred_or_silent()
            raise self._failure
        finally:
            self._sign_in = None
            for shared in (sign_in, *self._watched):
                subscriptions.leave(self, shared)

    async def offer(self) -> None:
        try:
            if message := self._message():
                await self._send(message)
        except Exception as failure:
            self._failure = failure
            self._stir.set()

    async def _until_stirred_or_silent(self) -> None:
        beat_in = self._pushed_at + render_scheduler.REFRESH_SECONDS - time.monotonic()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(beat_in if beat_in > 0 else render_scheduler.REFRESH_SECONDS):
                await self._stir.wait()

    async def _show(self, viewer: Viewer, wanted: dict[str, PanelRequest]) -> None:
        new = {key: each for key, each in wanted.items() if key not in self._shown}
        opened, now = await run_in_thread(viewer.open, list(new.values())), time.monotonic()
        kept = {key: _Shown(each.shared, each.since) for key, each in self._shown.items() if key in wanted}
        added = {key: _Shown(subscriptions.watch(self, *each), now) for key, each in zip(new, opened, strict=True)}
        self._shown, self._is_afresh = kept | added, True
        before, self._watched = self._watched, {each.shared for each in self._shown.values()}
        for shared in before - self._watched:
            subscriptions.leave(self, shared)

    def _is_lagging(self) -> bool:
        return self._pushed - self._read >= MOST_UNREAD

    def _message(self) -> str | None:
        if self._sign_in is None:
            return None
        for shared in (self._sign_in, *self._watched):
            if shared.failure:
                raise shared.failure
        if self._is_lagging() or not (self._has_begun or self._is_all_drawn()):
            return None
        patches, now, oldest = [], time.monotonic(), self._sign_in.whole_at
        for key, shown in self._shown.items():
            shared = shown.shared
            # Until it is drawn, a panel that has just opened is as its page brought it.
            oldest = min(oldest, max(shared.whole_at, shown.since))
            if shared.frame is not shown.sent and shared.whole_at >= shown.since:
                patches.append(f'"{key}":{shared.frame.patch_from(shown.sent)}')
                shown.sent = shared.frame
        if not patches and now < self._pushed_at + render_scheduler.REFRESH_SECONDS:
            return None
        afresh, self._is_afresh = int(self._is_afresh), False
        self._pushed, self._pushed_at, self._has_begun = self._pushed + 1, now, True
        drawn_at, late = time.time() - (now - oldest), max(now - oldest - render_scheduler.REFRESH_SECONDS, 0)
        return _MESSAGE % (self._pushed, drawn_at, late, afresh, ",".join(patches))

    def _is_all_drawn(self) -> bool:
        """A page that has reconnected shows nothing that can be trusted, so its first message must mend it all."""
        is_checked = self._sign_in is not None and self._sign_in.whole_at > -math.inf
        return self._is_afresh and is_checked and all(it.shared.whole_at >= it.since for it in self._shown.values())
