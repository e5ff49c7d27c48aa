"""The links along the top of every page."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.conf import settings

from orders.models import Role, User

_TRADER, _STAFF, _ADMIN, _ALL = (Role.TRADER,), (Role.OPS, Role.ADMIN), (Role.ADMIN,), tuple(Role)
_PAPER_EXCHANGE = "/admin/paper-exchange"
_LINKS = [
    ("Trade", "/trade", _TRADER),
    ("Quotes", "/quotes", _TRADER),
    ("Options", "/options", _ALL),
    ("Restatements", "/restatements", _ALL),
    ("Reconciliation", "/reconciliation", _STAFF),
    ("Orders", "/orders", _ALL),
    ("Positions", "/positions", _ALL),
    ("Settlements", "/settlements", _STAFF),
    ("Records", "/records", _ALL),
    ("Risk", "/risk", _ALL),
    ("Controls", "/controls", _ALL),
    ("Alerts", "/alerts", _STAFF),
    ("Markets", "/markets", _ALL),
    ("Feed health", "/feed-health", _ALL),
    ("Ports", "/admin/ports", _STAFF),
]
_SET_UP = [
    ("Feeds", "/admin/feeds", _ADMIN),
    ("Accounts", "/admin/accounts", _ADMIN),
    ("Limits", "/admin/limits", _ADMIN),
    ("Users", "/admin/users", _ADMIN),
    ("Products", "/admin/products", _ADMIN),
    ("Paper exchange", _PAPER_EXCHANGE, _ADMIN),
]
HOME_PAGES: dict[str, str] = {Role.TRADER: "/trade", Role.OPS: "/restatements", Role.ADMIN: "/admin/ports"}


@dataclass(frozen=True)
class Link:
    """One link in the navigation bar."""

    label: str
    path: str
    current: bool


@dataclass(frozen=True)
class Navigation:
    """The links that a user sees on one page."""

    links: list[Link]
    set_up: list[Link]
    """Those that are seldom needed, which share a menu."""

    @property
    def current_set_up(self) -> Link | None:
        return next((link for link in self.set_up if link.current), None)


def navigation_for(user: User, current_path: str) -> Navigation:
    def allowed(table: Iterable[tuple[str, str, tuple[Role, ...]]]) -> list[Link]:
        return [
            Link(label, path, f"{current_path}/".startswith(f"{path}/"))
            for label, path, roles in table
            if user.role in roles and (settings.DEMO or path != _PAPER_EXCHANGE)
        ]

    return Navigation(allowed(_LINKS), allowed(_SET_UP))
