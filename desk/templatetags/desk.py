"""Tags and filters that every template has."""

import secrets
import time
from collections.abc import Mapping
from urllib.parse import urlencode

from django import template
from django.utils.safestring import SafeString

from desk.web.pages.build import build_of_pages
from desk.web.pages.navigation import Group, navigation_for
from desk.web.pages.price_alerts import form_choices
from desk.web.pages.view_choices import ViewChoices
from desk.web.panels import formatting
from desk.web.panels.base import Panel
from marketdata.models import Instrument
from orders import risk
from orders.access import Preferences, preferences_of
from orders.models import Adjustment
from orders.ports import environment_shown
from orders.posttrade.positions import Units, held_units

register = template.Library()
for figure in (
    formatting.price,
    formatting.count,
    formatting.dollars,
    formatting.whole_dollars,
    formatting.clock,
    formatting.words,
):
    register.filter(figure)
register.filter(formatting.days_left)
register.filter(formatting.some_of)


@register.simple_tag(takes_context=True)
def panel(context: template.Context, name: str, /, **arguments: object) -> SafeString:
    given = {key: str(value) for key, value in arguments.items() if value not in (None, "")}
    return Panel.named(name, context["user"], given).html()


@register.simple_tag(takes_context=True)
def navigation(context: template.RequestContext) -> list[Group]:
    return navigation_for(context["user"], context.request.path)


@register.simple_tag(takes_context=True)
def user_preferences(context: template.Context) -> Preferences:
    return preferences_of(context["user"])


@register.simple_tag(takes_context=True)
def price_alert_choices(context: template.Context) -> Mapping[str, object]:
    return form_choices(context["user"])


@register.simple_tag
def view_choices(kept: str) -> ViewChoices:
    return ViewChoices.kept(kept)


@register.simple_tag
def build() -> str:
    return build_of_pages()


@register.simple_tag
def environment() -> str:
    return environment_shown()


@register.simple_tag
def idempotency_key() -> str:
    return secrets.token_urlsafe(16)


@register.simple_tag
def server_time() -> str:
    return f"{time.time():.3f}"


@register.filter
def month(name: str) -> str:
    """F7, of VX/F7."""
    return name.rpartition("/")[2]


@register.filter
def units_of(adjustment: Adjustment) -> Units:
    return held_units(adjustment.instrument, in_variance_units=adjustment.in_variance_units)


@register.filter
def takes_gtc(instrument: Instrument | None) -> bool:
    return risk.takes_gtc(instrument) if instrument else False


@register.filter
def query(arguments: Mapping[str, str]) -> str:
    """Return a query string, for a panel, which has no request for Django's querystring tag."""
    return urlencode(arguments)
