"""The positions blotter, and the fuller table of the Positions page."""

from collections.abc import Collection, Iterator
from html import escape
from itertools import groupby

from django.db.models import Q

from cfedesk.infra.prepared import ListParam, Param, Prepared
from desk.web.panels.blotters import cells
from desk.web.panels.blotters.base import Blotter
from desk.web.panels.formatting import dollars, price
from desk.web.panels.render_priority import once_a_round
from marketdata.instruments.calendar import desk_calendar, latest_trade_date
from marketdata.models import Instrument
from orders.models import Position
from orders.posttrade.positions.units import SizeUnit
from orders.posttrade.positions.valuation import (
    HAS_FINAL_SETTLEMENT,
    ValuedPosition,
    unexpired,
    value_rows,
    with_settlements_of,
)

MOST_IN_THE_BLOTTER, MOST_ON_THE_PAGE = 300, 1000

_BLOTTER_HEAD = (
    cells.headings(account="", instrument="", position="num", average="num wide")
    + cells.heading("open", "num wide", "Open P&L")
    + cells.heading("today", "num", "Day P&L")
    + cells.ACTIONS
)
_PAGE_HEAD = (
    '<th>Account</th><th>Instrument</th><th class="num">Opening</th><th class="num">Position</th>'
    '<th class="num">Average</th><th class="num">Mark</th><th>Marked to</th><th class="num">Realised</th>'
    '<th class="num">Open</th><th class="num">Today</th><th class="num">Total</th>'
)
_MONEY = ("realised", "open", "day", "total")
_ENDED = ' class="ended"'

_TODAY = Param("today")
_OURS = with_settlements_of(
    Position.objects.filter(account__in=ListParam("accounts")), _TODAY, Param("before")
).order_by("account__name", "instrument__product__code", "instrument__expiration", "in_variance_units", "pk")
_HELD = ~Q(quantity=0)
_CURRENT = (unexpired(_TODAY) & (_HELD | Q(last_date__gte=_TODAY))) | (_HELD & Q(instrument__is_option=True))
_UNSETTLED = _HELD & ~HAS_FINAL_SETTLEMENT
_IN_THE_BLOTTER = Prepared(_OURS.filter(_CURRENT)[: MOST_IN_THE_BLOTTER + 1])
_ON_THE_PAGE = Prepared(_OURS.filter(_CURRENT | _UNSETTLED)[: MOST_ON_THE_PAGE + 1])
_WITH_THE_FLAT = Prepared(_OURS[: MOST_ON_THE_PAGE + 1])

_AWAITING = "awaiting expiry booking"


class Positions(Blotter, name="positions"):
    """The positions that are open, that moved today, or that await their expiry booking."""

    def lines(self, woken: Collection[str] | None) -> list[str]:
        if not (valued := _valued(_IN_THE_BLOTTER, self.account_ids)):
            return cells.empty("No positions. They appear with the first fill.")
        unseen = [None] if len(valued) > MOST_IN_THE_BLOTTER else []
        foot = (
            '<tfoot><tr><td colspan="3"><a href="/positions">All positions</a></td><td class="wide"></td>'
            f"{_blotter_total([*(row.open for row in valued), *unseen], 'wide')}"
            f"{_blotter_total([*(row.day for row in valued), *unseen], '')}<td></td></tr></tfoot>"
        )
        rows = [_blotter_row(row, self.user.is_trader) for row in valued[:MOST_IN_THE_BLOTTER]]
        more = '<p class="callout warn">There are more on the Positions page.</p>' if unseen else ""
        return cells.table("blotter positions", _BLOTTER_HEAD, [*rows, foot], more)


class ValuedPositions(Blotter, name="valued-positions"):
    """Positions with their valuations.

    It takes `account`, and `all` to include positions that are flat or have expired.
    """

    def lines(self, woken: Collection[str] | None) -> list[str]:
        chosen = [each.pk for each in self.accounts if self.arguments.get("account") in (None, each.name)]
        if not (valued := _valued(_WITH_THE_FLAT if "all" in self.arguments else _ON_THE_PAGE, chosen)):
            return cells.empty("No positions. They appear with the first fill, or when ops import opening positions.")
        by_account = groupby(valued[:MOST_ON_THE_PAGE], lambda each: each.position.account.name)
        lines = [line for name, its in by_account for line in _account_lines(name, list(its))]
        more = '<p class="callout warn">There are more. Choose one account, or export them from Records.</p>'
        return cells.table("valued", _PAGE_HEAD, lines, more * (len(valued) > MOST_ON_THE_PAGE))


def total_of(figures: Collection[int | None]) -> tuple[int | None, bool]:
    """The sum, and whether it leaves out a figure that is not known. Unknowns alone make no total."""
    if set(figures) == {None}:
        return None, False
    return sum(filter(None, figures)), None in figures


def _valued(positions: Prepared[Position], accounts: list[int]) -> list[ValuedPosition]:
    today = once_a_round(latest_trade_date)()
    rows = positions.all(accounts=accounts, today=today, before=desk_calendar().previous_business_day(today))
    return value_rows(rows, today) if rows else []


def _blotter_row(row: ValuedPosition, trades: bool) -> str:
    held, instrument = row.position, row.position.instrument
    units = ' <small title="In variance units">units</small>' * held.in_variance_units
    units += ' <small title="In thousands of vega">vega</small>' * (row.units.size is SizeUnit.VEGA)
    expired = f'<span class="badge warn" title="Expired, and {_AWAITING}">expired</span>' * row.awaits_expiry_booking
    can_close = trades and row.quantity and not (held.in_variance_units or row.expired)
    title = f' title="Marked to {row.source}, {price(row.mark)}"' if row.source else ""
    sign = '<span class="warn">*</span>' * (row.source == "last settlement")
    return (
        f'<tbody id="position-{held.pk}"{_ENDED * (not row.quantity)}><tr><td>{escape(held.account.name)}</td>'
        f"<td>{cells.instrument_link(instrument.symbol, instrument.name, instrument.is_option)}{units}</td>"
        f'{_quantity_cell(row.quantity)}<td class="num wide">{price(row.average_price)}</td>'
        f"{_money_cell(row.open, 'wide', title, sign)}{_money_cell(row.day, '', title, sign)}"
        f'<td class="actions">{_close_button(row) if can_close else expired}</td></tr></tbody>'
    )


def _close_button(row: ValuedPosition) -> str:
    symbol, account = row.position.instrument.symbol, row.position.account.name
    if row.position.instrument.market == Instrument.Market.US:
        return cells.us_options_button("Close", "small", symbol=symbol, account=account, closes=row.quantity)
    which = f'data-flatten="{escape(symbol)}" data-account="{escape(account)}"'
    return f'<button class="small" type="button" {which}>Flatten</button>'


def _blotter_total(figures: Collection[int | None], classes: str) -> str:
    cents, is_partial = total_of(figures)
    return _money_cell(cents, classes, ' title="In part: a position has no figure"' * is_partial, "≈ " * is_partial)


def _account_lines(name: str, rows: list[ValuedPosition]) -> Iterator[str]:
    yield "<tbody>"
    yield from map(_page_row, rows)
    in_part = '<small title="A row has no figure">in part</small> '
    columns = {column: [getattr(row, column) for row in rows] for column in _MONEY}
    columns["total"] += [row.realised for row in rows if row.total is None]
    sums = map(total_of, columns.values())
    totals = "".join(_money_cell(cents, sign=in_part * is_partial) for cents, is_partial in sums)
    yield f'<tr class="subtotal"><td colspan="7">{escape(name)}, these rows</td>{totals}</tr></tbody>'


def _page_row(row: ValuedPosition) -> str:
    held = row.position
    notes = f" <small>{note}</small>" if (note := row.units.size_note) else ""
    if row.awaits_expiry_booking:
        notes += f' <span class="badge warn">{_AWAITING}</span>'
    elif row.expired:
        tone = " warn" * bool(held.quantity and not row.source)
        notes += f' <span class="badge{tone}">expired{f" with {held.quantity:,}" * bool(held.quantity)}</span>'
    if row.units.multiplier is None and row.units.size is SizeUnit.CONTRACTS:
        notes += ' <span class="badge warn" title="An admin can set it under Products">no multiplier</span>'
    marked_to = f"{row.source}{', converted' * row.mark_is_converted}" if row.source else _why_unmarked(row)
    is_doubtful = row.source == "last settlement" or (not row.source and held.quantity)
    return (
        f'<tr id="position-{held.pk}"{_ENDED * (not row.quantity)}><td>{escape(held.account.name)}</td>'
        f'<td>{escape(held.instrument.name)}{notes}</td><td class="num muted">{row.opening:,}</td>'
        f"{_quantity_cell(row.quantity)}{_price_cell(row, row.average_price)}{_price_cell(row, row.mark)}"
        f'<td class="{"warn" if is_doubtful else "muted"}">{marked_to}</td>'
        f"{''.join(_money_cell(getattr(row, column)) for column in _MONEY)}</tr>"
    )


def _why_unmarked(row: ValuedPosition) -> str:
    if not row.position.quantity:
        return ""
    if row.position.instrument.is_option:
        return "expired" if row.expired else "no options feed"
    return "no final settlement yet" if row.expired else "no price"


def _price_cell(row: ValuedPosition, figure: int | None) -> str:
    note = row.units.price_note if figure is not None else None
    return f'<td class="num">{price(figure)}{f" <small>{note}</small>" if note else ""}</td>'


def _quantity_cell(quantity: int) -> str:
    side = "buy" if quantity > 0 else "sell" if quantity else ""
    return f'<td class="num quantity {side}">{"+" * (quantity > 0)}{quantity:,}</td>'


def _money_cell(cents: int | None, classes: str = "", title: str = "", sign: str = "") -> str:
    tone = "" if not cents else " good" if cents > 0 else " bad"
    value = "" if cents is None else cents
    return f'<td class="num {classes}{tone}" data-value="{value}"{title}>{sign}{dollars(cents) or "–"}</td>'
