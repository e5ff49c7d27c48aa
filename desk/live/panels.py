"""A panel is drawn by one piece of code, both into the page and over the websocket."""

import json
import pkgutil
import re
from collections.abc import Collection, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

from django.core.exceptions import PermissionDenied
from django.template.loader import render_to_string
from django.utils.html import format_html
from django.utils.safestring import SafeString

from desk.datadir import fingerprint
from orders.models import Role, User


class UnknownPanel(LookupError):
    pass


class Panel:
    """Declare one as `class Depth(Panel, name="depth")`. Its arguments come from the browser: treat them as input."""

    name: ClassVar[str]
    template: ClassVar[str]
    roles: ClassVar[Collection[str]] = tuple(Role)
    _kinds: ClassVar[dict[str, type["Panel"]]] = {}

    def __init_subclass__(cls, name: str = "") -> None:
        if name:
            cls.name = name
            cls._kinds[name] = cls

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        self.user = user
        self.arguments = arguments

    @classmethod
    def kinds(cls) -> Mapping[str, type["Panel"]]:
        _import_panels()
        return cls._kinds

    @classmethod
    def named(cls, name: str, user: User, arguments: Mapping[str, str]) -> "Panel":
        if name not in cls.kinds():
            raise UnknownPanel(name)
        if user.role not in cls._kinds[name].roles:
            raise PermissionDenied
        return cls._kinds[name](user, arguments)

    def topics(self) -> Collection[str]:
        """The wake-ups that have it redrawn at once. It is also redrawn each second, whatever happens."""
        return ()

    def context(self) -> dict[str, Any]:
        return {}

    def content(self) -> SafeString:
        return render_to_string(self.template, {"user": self.user, **self.context()})

    def html(self, *, pushed: bool = False) -> SafeString:
        described = json.dumps({"name": self.name, "arguments": self.arguments}, sort_keys=True)
        return format_html(
            '<div id="panel-{}" class="live live-{}" data-panel="{}"{}>{}</div>',
            fingerprint(described),
            self.name,
            described,
            SafeString(' hx-swap-oob="morph"') if pushed else "",
            self.content(),
        )


@cache
def _import_panels() -> None:
    """Importing a panel registers it. Only a process that draws one needs to."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f"{__package__}.{module.name}")


def is_topic(text: str) -> bool:
    return re.fullmatch(r"[\w.-]{1,99}", text, re.ASCII) is not None
