"""The parts that blotters' tables are made of."""

from collections.abc import Iterable
from datetime import date, datetime
from functools import cache, lru_cache
from html import escape
from urllib.parse import quote

from django.urls import reverse

from desk.web.panels.formatting import clock_on
from desk.web.panels.queue_position import QueuePosition

PICK_ALL = (
    '<th scope="col" class="pick-column">'
    '<input type="checkbox" class="pick-all" aria-label="Select all that are shown"></th>'
)
ACTIONS = '<th scope="col" class="actions-column"><span class="unseen">Actions</span></th>'
REASON = '<th scope="col" class="roomy">Reason</th>'
UNFOLD = '<button type="button" class="unfold" aria-expanded="false" aria-label="Legs"></button>'
CANCEL = '<button class="small danger" type="button" data-cancel>Cancel</button>'
OPTION = ' class="option"'
SIDES = {
    "buy": '<td><span class="side buy">▲ Buy</span></td>',
    "sell": '<td><span class="side sell">▼ Sell</span></td>',
}
_TONES = {"working": "good", "pending": "warn", "denied": "bad", "rejected": "bad", "unknown": "bad"}


def headings(**classes: str) -> str:
    """By the key of each column that can be sorted."""
    return "".join(heading(key, names) for key, names in classes.items())


def heading(key: str, classes: str, label: str = "") -> str:
    button = f'<button type="button">{escape(label or key.capitalize())}</button>'
    return f'<th scope="col" class="{key}-column {classes}" data-column="{key}">{button}</th>'


def table(classes: str, head: str, rows: Iterable[str], after: str = "") -> list[str]:
    """A line for each row, since the websocket sends the lines that changed."""
    return [f'<table class="grid {classes}"><thead><tr>{head}</tr></thead>', *rows, f"</table>{after}"]


def empty(html: str) -> list[str]:
    return [f'<p class="empty">{html}</p>']


def path_to(view: str, pk: int) -> str:
    before, after = _path_around(view)
    return f"{before}{pk}{after}"


@cache
def _path_around(view: str) -> list[str]:
    return reverse(view, args=[0]).split("0")


def time_link(view: str, pk: int, moment: datetime, today: date) -> str:
    return f'<a href="{path_to(view, pk)}" title="Open its timeline">{clock_on(moment, today)}</a>'


@lru_cache(1000)
def instrument_link(symbol: str, name: str, is_option: bool) -> str:
    return f'<a href="/trade/{quote(symbol, safe="")}" title="{escape(name)}"{OPTION * is_option}>{escape(name)}</a>'


def us_options_button(label: str, classes: str, **arguments: object) -> str:
    query = "&amp;".join(f"{name}={quote(str(value), safe='')}" for name, value in arguments.items())
    return f'<a class="button {classes}" href="{reverse("us-options")}?{query}">{label}</a>'


def place_cell(place: QueuePosition | None) -> str:
    if place is None:
        return '<td class="num wide place" data-value=""></td>'
    ahead = f'<span class="muted">· {place.ahead:,}<span class="roomy"> ahead</span></span>'
    return f'<td class="num wide place" data-value="{place.ahead}">#{place.rank:,} {ahead}</td>'


CANCEL_PENDING = '<br><span class="badge warn">cancelling</span>'


def port_down_badges(status: str, *, cancelling: bool) -> str:
    title = f"It was {status}. It may have been filled or cancelled. The exchange will tell when the port is back."
    return f'<span class="badge bad" title="{title}">port down</span>{CANCEL_PENDING * cancelling}'


def status_badge(status: str) -> str:
    return f'<span class="badge {_TONES.get(status, "")}">{status}</span>'
