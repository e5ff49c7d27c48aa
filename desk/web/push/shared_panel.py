"""One panel's latest frame, for every tab that shows it."""

import math
from collections.abc import Collection, Hashable
from typing import Protocol

from desk.web.panels.render_priority import RenderPriority
from desk.web.push.frames import BLANK, Frame


class Subject(Protocol):
    """Something that can be rendered: a panel, or a viewer's sign-in check."""

    @property
    def priority(self) -> RenderPriority | None: ...

    def lines(self, woken: Collection[str] | None) -> list[str]: ...


class Subscriber(Protocol):
    """A tab that is told when a shared panel changes."""

    async def offer(self) -> None:
        """Take note that one of its panels has changed. It never raises."""


class SharedPanel:
    """A panel that is rendered once for all its subscribers. Only the event loop sets its attributes."""

    def __init__(self, cache_key: Hashable, subject: Subject, topics: frozenset[str]) -> None:
        self.cache_key = cache_key
        self.subject = self._drawn_by = subject
        """The newest tab's. It takes over at the next whole render, so that nothing kept from before survives."""
        self.topics = topics
        self.subscribers: set[Subscriber] = set()
        self.frame = BLANK
        self.failure: Exception | None = None
        self.whole_at = -math.inf
        """When the last render that read everything afresh began. Nothing in the frame is older."""
        self.joined_at = -math.inf
        """A tab that joins waits for a render that is whole, since its page may already show something newer."""
        self.rests_until = -math.inf

    def draw(self, woken: Collection[str] | None) -> Frame:
        """Render the panel. It blocks."""
        if woken is None:
            self._drawn_by = self.subject
        lines = self._drawn_by.lines(woken)
        if lines == self.frame.lines:
            return self.frame
        frame = Frame(lines)
        frame.patch_from(self.frame)
        return frame
