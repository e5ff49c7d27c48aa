"""Tags and filters that every template has."""

import secrets
import time
from collections.abc import Mapping
from datetime import datetime
from urllib.parse import urlencode

from django import template
from django.utils import timezone
from django.utils.safestring import SafeString

from desk.live.panels import Panel
from desk.pages.build import build_of_pages
from desk.pages.navigation import Navigation, navigation_for
from orders.ports.status import desk_environment
from orders.preferences.document import Preferences, preferences_of
from protocols.values import format_price, time_from_wire

register = template.Library()


@register.simple_tag(takes_context=True)
def panel(context: template.Context, name: str, /, **arguments: object) -> SafeString:
    given = {key: str(value) for key, value in arguments.items() if value not in (None, "")}
    return Panel.named(name, context["user"], given).html()


@register.simple_tag(takes_context=True)
def navigation(context: template.RequestContext) -> Navigation:
    return navigation_for(context["user"], context.request.path)


@register.simple_tag(takes_context=True)
def user_preferences(context: template.Context) -> Preferences:
    return preferences_of(context["user"])


@register.simple_tag
def build() -> str:
    return build_of_pages()


@register.simple_tag
def environment() -> str:
    return desk_environment()


@register.simple_tag
def one_use_key() -> str:
    return secrets.token_urlsafe(16)


@register.simple_tag
def server_time() -> str:
    return f"{time.time():.3f}"


@register.filter
def price(value: int | str | None) -> str:
    return format_price(value) if isinstance(value, int) else ""


@register.filter
def count(value: int | str | None) -> str:
    return f"{value:,}" if isinstance(value, int) else ""


@register.filter
def dollars(cents: int | str | None) -> str:
    if not isinstance(cents, int):
        return ""
    return f"{'-' if cents < 0 else ''}${abs(cents) // 100:,}.{abs(cents) % 100:02d}"


@register.filter
def clock(moment: datetime | int | str | None) -> str:
    """The time in Chicago, from a datetime or nanoseconds, with the date unless it is today's."""
    if not isinstance(moment, datetime | int):
        return ""
    local = timezone.localtime(time_from_wire(moment) if isinstance(moment, int) else moment)
    return f"{local:%H:%M:%S}" if local.date() == timezone.localdate() else f"{local:%b %d %H:%M:%S}"


@register.filter
def month(name: str) -> str:
    """F7, of VX/F7."""
    return name.rpartition("/")[2]


@register.filter
def words(code: str) -> str:
    return code.replace("_", " ")


@register.filter
def query(arguments: Mapping[str, str]) -> str:
    """For a panel, which has no request for Django's querystring tag."""
    return urlencode(arguments)
