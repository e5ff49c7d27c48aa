"""The rows of the Restatements page: each trade as traded, as cleared, and as checked."""

import json
from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import Exists, OuterRef
from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Prepared
from desk.web.panels.cache import remembered
from desk.web.panels.jinja import macros
from marketdata.models import Instrument
from orders.models import Execution, Restatement, TradeException
from orders.posttrade.positions import VEGA_A_CONTRACT
from orders.posttrade.restatements import ClearingDay, ExpectedPrice

_OPEN_EXCEPTIONS = TradeException.objects.filter(execution=OuterRef("pk"), resolved_at=None)
HAS_EXCEPTION = Exists(_OPEN_EXCEPTIONS)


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
    """Return the rows of these executions, oldest first."""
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
    checks, variance = json.loads(cleared.checks) if cleared else [], json.loads((cleared or contract).variance)
    vega = (it.corrected_quantity or it.quantity) * VEGA_A_CONTRACT
    return str(macros("blotters/restated.html").row(it, contract, cleared, earlier, checks, variance, vega, today))
