"""One browser tab's panels, and what it was last sent. All of it may block, so it runs away from the event loop."""

from collections.abc import Collection
from importlib import import_module

from django.conf import settings
from django.contrib.auth import get_user
from django.http import HttpRequest
from pydantic import BaseModel, Field

from desk.live.panels import Panel, is_topic
from orders.models import User


class Wanted(BaseModel):
    name: str = Field(max_length=40)
    arguments: dict[str, str] = Field(max_length=12)


class SignedOut(Exception):
    """The session has ended, or the user's rights have changed, so the page must be loaded again."""


class Screen:
    def __init__(self, session_key: str) -> None:
        self._session_key = session_key
        self._user = self._signed_in()
        self._rights = _rights(self._user)
        self._topics: dict[Panel, set[str]] = {}
        self._sent: dict[Panel, str] = {}

    def show(self, wanted: list[Wanted]) -> set[str]:
        """Start afresh with these panels. Returns the topics to listen to."""
        panels = [Panel.named(each.name, self._user, each.arguments) for each in wanted]
        self._topics = {panel: set(filter(is_topic, panel.topics())) for panel in panels}
        self._sent = {}
        return set().union(*self._topics.values())

    @property
    def user_id(self) -> int:
        return self._user.pk

    def check_rights(self) -> None:
        if _rights(self._signed_in()) != self._rights:
            raise SignedOut

    def redraw_all(self) -> str:
        self.check_rights()
        return self._changed(self._topics)

    def redraw(self, woken: set[str]) -> str:
        return self._changed([panel for panel, topics in self._topics.items() if topics & woken])

    def _changed(self, panels: Collection[Panel]) -> str:
        drawn = {panel: panel.html(pushed=True) for panel in panels}
        changed = "".join(html for panel, html in drawn.items() if html != self._sent.get(panel))
        self._sent.update(drawn)
        return changed

    def _signed_in(self) -> User:
        request = HttpRequest()
        request.session = import_module(settings.SESSION_ENGINE).SessionStore(self._session_key)
        user = get_user(request)
        if not isinstance(user, User):
            raise SignedOut
        return user


def _rights(user: User) -> tuple[str, list[int]]:
    return user.role, list(user.visible_accounts().values_list("pk", flat=True))
