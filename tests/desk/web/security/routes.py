"""All that the desk serves, and the table of who may reach it."""

import re
from pathlib import Path
from typing import NamedTuple

from django.urls import URLResolver, get_resolver

from desk.web.panels.base import Panel

TABLE = Path(__file__).with_name("who_may.txt")


class Line(NamedTuple):
    who: str
    kind: str
    """page, panel, or an API route's method."""
    route: str
    body: str = "{}"

    def __str__(self):
        return f"{self.who:8}{self.kind:8}{self.route}"


def read_table():
    lines = (line.strip() for line in TABLE.read_text().splitlines())
    return [Line(*line.split(maxsplit=3)) for line in lines if line and not line.startswith("#")]


def served():
    """The kind and route of each. It reads the URL table itself, since a route can be left out of the API's schema."""
    found = [("panel", name) for name in sorted(Panel.kinds())]
    for route, view in _views(get_resolver(), "/"):
        if methods := _api_methods(view):
            found += [(method, re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", route)) for method in methods]
        else:
            found.append(("page", route))
    return list(dict.fromkeys(found))


def _views(resolver, prefix):
    for each in resolver.url_patterns:
        route = f"{prefix}{each.pattern}"
        yield from _views(each, route) if isinstance(each, URLResolver) else [(route, each.callback)]


def _api_methods(view):
    """Ninja's view for a path is a closure over its operations."""
    held = (cell.cell_contents for cell in getattr(view, "__closure__", None) or ())
    return [method for each in held for operation in getattr(each, "operations", ()) for method in operation.methods]
