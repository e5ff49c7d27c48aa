"""Who is at the far end of a websocket, and what they may be shown. All of it blocks."""

from collections.abc import Collection, Hashable
from importlib import import_module
from typing import NamedTuple

from django.conf import settings
from django.contrib.auth import get_user
from django.http import HttpRequest
from django.utils import timezone
from pydantic import BaseModel, Field

from desk.web.panels.base import Panel, element_id, is_topic
from desk.web.panels.render_priority import RenderPriority, once_a_round, one_round
from desk.web.threads import serialized
from orders.models import User
from orders.store.lookups.users import ACCOUNT_IDS, SIGN_IN_DATA, USER_WITH_ACCOUNTS


class PanelRequest(BaseModel):
    """The name and arguments of a panel that a browser asks for."""

    name: str = Field(max_length=40)
    arguments: dict[str, str] = Field(max_length=12)

    @property
    def element_id(self) -> str:
        return element_id(self.name, self.arguments)


class OpenedPanel(NamedTuple):
    """A panel that the viewer may see, with its cache key and topics."""

    cache_key: Hashable
    """Panels that have the same one draw the same."""
    panel: Panel
    topics: frozenset[str]


class SignedOut(Exception):
    """Raised when the session has ended or the user's rights have changed, so the page must be loaded again."""


class AccountsChanged(Exception):
    """A user who sees every account has others to see. The page may stay, but its panels must be opened again."""


class Viewer:
    """A sign-in. It is watched as a panel is, but draws nothing: it fails once its rights are not as they were."""

    priority = RenderPriority.SIGN_INS

    def __init__(self, session_key: str) -> None:
        self._session_key = session_key
        self.user = self._signed_in()
        self._rights = _rights(self.user)
        self._checked_on: object = None
        self.cache_key = session_key, self._rights

    def renewed(self) -> "Viewer":
        """Return the viewer with the present accounts, provided that nothing else has changed meanwhile."""
        if (viewer := Viewer(self._session_key)).user.role != self.user.role:
            raise SignedOut
        return viewer

    def open(self, wanted: list[PanelRequest]) -> list[OpenedPanel]:
        with serialized(), one_round():
            opened = [self._described(Panel.named(each.name, self.user, each.arguments)) for each in wanted]
        # A panel reads the user's accounts as it is made, and must not be shared under rights that have since changed.
        self._check()
        return opened

    def lines(self, woken: Collection[str] | None) -> list[str]:
        self._check()
        return []

    def _described(self, panel: Panel) -> OpenedPanel:
        topics = frozenset(filter(is_topic, panel.topics()))
        arguments = frozenset(each for each in panel.arguments.items() if each[0] != "opened")
        return OpenedPanel((panel.name, arguments, topics, None if panel.is_public else self._rights), panel, topics)

    def _check(self) -> None:
        """Check that the session is still signed in.

        Django's own check is slow, and gives the same answer for as long as the rows that it reads are the same.
        """
        rows = SIGN_IN_DATA.rows(key=self._session_key, now=timezone.now()), _rows_about(self.user.pk), _every_account()
        if rows != self._checked_on and _rights(user := self._signed_in()) != self._rights:
            raise SignedOut if user.is_trader or user.role != self.user.role else AccountsChanged
        self._checked_on = rows

    def _signed_in(self) -> User:
        request = HttpRequest()
        request.session = import_module(settings.SESSION_ENGINE).SessionStore(self._session_key)
        user = get_user(request)
        if not isinstance(user, User):
            raise SignedOut
        return user


@once_a_round
def _rows_about(user_id: int) -> object:
    return USER_WITH_ACCOUNTS.rows(user=user_id)


@once_a_round
def _every_account() -> object:
    return ACCOUNT_IDS.rows()


def _rights(user: User) -> tuple[int, str, frozenset[int]]:
    return user.pk, user.role, frozenset(user.visible_accounts().values_list("pk", flat=True))
