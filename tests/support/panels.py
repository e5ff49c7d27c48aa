"""A panel's HTML, without a browser."""

from django.utils.html import strip_tags

from desk.web.panels.base import Panel
from orders.models import User


def drawn(name, user=None, **arguments):
    user = user or User.objects.get_or_create(username="onlooker", role="trader")[0]
    return Panel.named(name, user, arguments).content()


def words(html):
    return " ".join(strip_tags(html.replace("><", "> <")).split())
