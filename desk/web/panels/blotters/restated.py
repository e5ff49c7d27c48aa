"""The rows of the Restatements page: each trade as traded, as cleared, and as checked."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime
from html import escape
from typing import NamedTuple

from django.db.models import Exists, OuterRef
from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Prepared
from desk.web.panels.blotters import cells
from desk.web.panels.cache import remembered
from desk.web.panels.formatting import clock_on, count, price
from marketdata.models import Instrument
from orders.domain.terms import RestatementKind
from orders.models import Execution, Restatement, TradeException
from orders.posttrade.positions.units import VEGA_A_CONTRACT
from orders.posttrade.restatements.expected_price import ClearingDay, ExpectedPrice

_OPEN_EXCEPTIONS = TradeException.objects.filter(execution=OuterRef("pk"), resolved_at=None)
HAS_EXCEPTION = Exists(_OPEN_EXCEPTIONS)
_UNITS = " <small>units</small>"


class _Trade(NamedTuple):
    pk: int
    instrument: int
    quote: int | None
    account__name: str
    exec_id: str
    kind: str
    side: str
    quantity: int
    price: int
    corrected_quantity: int | None
    corrected_price: int | None
    status: str
    restatement_kind: str
    executed_at: datetime
    has_exception: bool
    is_overdue: bool


class _Cleared(NamedTuple):
    execution: int
    is_current: bool
    kind: str
    clearing_instrument__name: str
    clearing_quantity: int | None
    clearing_price: int
    expected_price: int | None
    verdict: str
    checks: str
    variance: str
    repeats: int
    restated_at: datetime


class _Contract(NamedTuple):
    name: str
    clears_into: str
    is_its_own_future: bool
    expectation: ExpectedPrice | None
    variance: str


_TRADES = Prepared(
    Execution.objects.filter(pk__in=ListParam("ids"))
    .annotate(has_exception=HAS_EXCEPTION, is_overdue=Exists(_OPEN_EXCEPTIONS.filter(kind=TradeException.Kind.OVERDUE)))
    .order_by("id")
    .values_list(*_Trade._fields)
)
_CLEARED = Prepared(
    Restatement.objects.filter(execution__in=ListParam("ids")).order_by("-id").values_list(*_Cleared._fields)
)
_INSTRUMENTS = Prepared(Instrument.objects.filter(pk__in=ListParam("ids")).select_related("product"))


def restated_rows(ids: Collection[int], trade_date: date) -> list[str]:
    """Of these executions, oldest first."""
    trades, day, today = list(map(_Trade._make, _TRADES.rows(ids=ids))), ClearingDay(trade_date), timezone.localdate()
    contracts = {each.pk: _contract(each, day) for each in _INSTRUMENTS.all(ids={each.instrument for each in trades})}
    restatements: dict[int, tuple[_Cleared, ...]] = defaultdict(tuple)
    for cleared in map(_Cleared._make, _CLEARED.rows(ids=ids)):
        restatements[cleared.execution] += (cleared,)
    return [_row(each, restatements[each.pk], contracts[each.instrument], today) for each in trades]


def _contract(traded: Instrument, day: ClearingDay) -> _Contract:
    future = day.future_of(traded)
    name = future.name if future else ""
    return _Contract(traded.name, name, future == traded, day.expectation(traded), json.dumps(traded.variance))


@remembered
def _row(it: _Trade, restatements: tuple[_Cleared, ...], contract: _Contract, today: date) -> str:
    cleared = next((each for each in restatements if each.is_current), None)
    earlier = [each for each in restatements if each is not cleared]
    classes = it.kind + " flagged" * it.has_exception + " ended" * (it.status == "busted")
    reissued = ' <span class="badge">reissued</span>' if earlier else ""
    return (
        f'<tbody id="trade-{it.pk}" data-status="{it.status}" class="{classes}"><tr>'
        f"<td>{clock_on(it.executed_at, today)}</td><td>{escape(it.account__name)}</td>"
        f'<td class="{it.side}">{it.side.capitalize()}</td>'
        f"{_as_traded(it, contract)}{_as_cleared(cleared, contract)}{_as_checked(it, cleared, contract)}"
        f'<td><button type="button" class="quiet small" data-unfold="trade-{it.pk}">'
        f"{_verdict(it, cleared)}{reissued} Details</button></td></tr>"
        '<tr class="workings"><td colspan="12" class="wrap">'
        f"<ul>{''.join(_workings(it, cleared, earlier, contract, today))}</ul></td></tr></tbody>"
    )


def _agreed_price(it: _Trade) -> int:
    return it.price if it.corrected_price is None else it.corrected_price


def _as_traded(it: _Trade, contract: _Contract) -> str:
    quantity, agreed = it.corrected_quantity or it.quantity, _agreed_price(it)
    if it.restatement_kind == RestatementKind.TAS:
        size, shown = f"{quantity:,}", "+" * (agreed > 0) + price(agreed)
    else:
        in_vega = f"{quantity * VEGA_A_CONTRACT:,} <small>vega</small>"
        size = in_vega if contract.is_its_own_future else f"{quantity:,}{_UNITS}"
        shown = f"{price(agreed)} <small>vol</small>"
    was = "" if it.corrected_price is None else f'<s class="muted">{price(it.price)}</s> '
    quoted = ' <span class="badge">quote</span>' if it.quote else ""
    return (
        f'<td class="starts symbol">{escape(contract.name)}{quoted}</td>'
        f'<td class="num">{size}</td><td class="num">{was}{shown}</td>'
    )


def _as_cleared(cleared: _Cleared | None, contract: _Contract) -> str:
    if cleared is None:
        return f'<td class="starts muted"><i>{escape(contract.clears_into)}</i></td><td></td><td></td>'
    return (
        f'<td class="starts">{escape(cleared.clearing_instrument__name)}</td>'
        f'<td class="num">{count(cleared.clearing_quantity)}{_UNITS * (cleared.kind == "variance")}</td>'
        f'<td class="num cleared">{price(cleared.clearing_price)}</td>'
    )


def _as_checked(it: _Trade, cleared: _Cleared | None, contract: _Contract) -> str:
    expected = off_by = ""
    if it.status != Execution.Status.BUSTED:
        if it.restatement_kind == RestatementKind.TAS and (expectation := contract.expectation):
            expected = "<small>indicative</small> " * (not expectation.is_official)
            expected += price(expectation.settlement + _agreed_price(it))
        if cleared and cleared.expected_price is not None and (gap := cleared.clearing_price - cleared.expected_price):
            off_by = "+" * (gap > 0) + price(gap)
    return f'<td class="num starts expected{" muted" * (not cleared)}">{expected}</td><td class="num bad">{off_by}</td>'


def _verdict(it: _Trade, cleared: _Cleared | None) -> str:
    if it.status == Execution.Status.BUSTED:
        tone, words = "", "busted"
    elif cleared is None:
        tone, words = (" bad", "overdue") if it.is_overdue else (" warn", "pending")
    elif cleared.verdict == Restatement.Verdict.MISMATCH:
        tone, words = " bad", "✕ differs"
    elif cleared.verdict == Restatement.Verdict.UNCHECKED:
        tone, words = " warn", "unchecked"
    else:
        tone, words = " good", "✓ passed, price unchecked" if cleared.kind == "variance" else "✓ agrees"
    return f'<span class="badge{tone}">{words}</span>'


def _workings(
    it: _Trade, cleared: _Cleared | None, earlier: list[_Cleared], contract: _Contract, today: date
) -> Iterator[str]:
    checks = json.loads(cleared.checks) if cleared else []
    for check in checks:
        name, result, words = (escape(check[part]) for part in ("name", "result", "words"))
        yield f'<li class="{result}"><b>{name}, {result.replace("_", " ")}.</b> {words}</li>'
    if not checks:
        yield "<li>No check has run: it has not been restated.</li>"
    for each in earlier:
        what = f"{count(each.clearing_quantity)} {escape(each.clearing_instrument__name)}"
        what += f" at {price(each.clearing_price)}"
        yield f"<li>Restated before, {clock_on(each.restated_at, today)}, as {what}.</li>"
    if parameters := json.loads((cleared or contract).variance):
        listed = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in parameters.items())
        yield f"<li>The feed's variance parameters: {escape(listed)}.</li>"
    when = f", restated {clock_on(cleared.restated_at, today)}" if cleared else ""
    if cleared and cleared.repeats:
        when += f" and repeated {cleared.repeats} time{'s' * (cleared.repeats != 1)}"
    timeline = f'<a href="{cells.path_to("execution-timeline", it.pk)}">Timeline</a>'
    yield f'<li>Execution <span class="mono">{escape(it.exec_id)}</span>{when}. {timeline}</li>'
