"""One panel's latest picture, for every tab that shows it."""

import math
from collections.abc import Collection, Hashable
from typing import Protocol

from desk.web.panels.render_priority import RenderPriority
from desk.web.push.frames import BLANK, Frame


class Subject(Protocol):
    @property
    def lane(self) -> RenderPriority | None: ...

    def lines(self, woken: Collection[str] | None) -> list[str]: ...


class Subscriber(Protocol):
    async def offer(self) -> None:
        """A drawing of its own has news. It never raises."""


class SharedPanel:
    """Only the event loop changes what is public in it."""

    def __init__(self, likeness: Hashable, subject: Subject, topics: frozenset[str]) -> None:
        self.likeness = likeness
        self.subject = self._drawn_by = subject
        """The newest tab's. It takes over at the next whole drawing, so that nothing kept from before survives."""
        self.topics = topics
        self.watchers: set[Subscriber] = set()
        self.picture = BLANK
        self.failure: Exception | None = None
        self.whole_at = -math.inf
        """When the last drawing that read everything afresh began. Nothing in the picture is older."""
        self.joined_at = -math.inf
        """A tab that joins waits for a drawing that is whole, since its page may already show something newer."""
        self.rests_until = -math.inf

    def draw(self, woken: Collection[str] | None) -> Frame:
        """It blocks."""
        if woken is None:
            self._drawn_by = self.subject
        lines = self._drawn_by.lines(woken)
        if lines == self.picture.lines:
            return self.picture
        picture = Frame(lines)
        picture.patch_from(self.picture)
        return picture
