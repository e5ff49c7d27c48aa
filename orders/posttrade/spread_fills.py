"""A spread's fill and those of its legs, which must stay in step."""

from collections.abc import Sequence
from datetime import date

from django.db.models import Q, QuerySet
from django.db.models.functions import Upper
from django.db.models.lookups import Exact

from cfedesk.protocols.values import base36
from marketdata.models import Instrument
from orders.domain.causes import Cause
from orders.domain.events import TradeCorrected
from orders.domain.terms import FillKind, Side
from orders.models import Execution, TradeException
from orders.posttrade.positions.keeper import PositionKeeper
from orders.posttrade.restatements.formatting import describe
from orders.posttrade.restatements.validation import LEGS_DIFFER
from orders.posttrade.trade_exceptions import auto_resolve, raise_exception
from orders.store.chunked_reads import unindexed
from orders.store.unit_of_work import UnitOfWork

Kind = TradeException.Kind


def check_spreads(uow: UnitOfWork, happened: Sequence[TradeCorrected]) -> None:
    """Positions follow the legs, so a spread's bust or correction moves nothing until its legs' come too."""
    if not happened:
        return
    named = uow.load(Execution.objects.filter(exec_id__in={base36(event.exec_id) for event in happened}))
    for exec_id, cl_ord_id, day in {
        (each.spread_exec_id or each.exec_id, each.cl_ord_id, each.trade_date)
        for each in named
        if each.kind != FillKind.OUTRIGHT
    }:
        parts = uow.load(spread_and_legs(exec_id, cl_ord_id, day))
        if spread := next((each for each in parts if each.kind == FillKind.SPREAD), None):
            legs = [each for each in parts if each is not spread]
            if spread.instrument.market == Instrument.Market.CFE:
                _check_legs(spread, legs)
            else:
                _follow_legs(uow, spread, legs)


def spread_and_legs(exec_id: str, cl_ord_id: str, day: date) -> QuerySet[Execution]:
    same_order = Execution.objects.filter(Exact(Upper("cl_ord_id"), cl_ord_id.upper()), unindexed(Q(trade_date=day)))
    return same_order.filter(Q(exec_id=exec_id, kind=FillKind.SPREAD) | Q(spread_exec_id=exec_id), cl_ord_id=cl_ord_id)


def _follow_legs(uow: UnitOfWork, spread: Execution, legs: Sequence[Execution]) -> None:
    """The US options exchanges bust and correct only the legs."""
    if legs and not spread.corrections.exists():
        busted, position_keeper = all(leg.status == Execution.Status.BUSTED for leg in legs), PositionKeeper(uow)
        if busted != (spread.status == Execution.Status.BUSTED):
            uow.log.explain(spread, Cause.BUST if busted else Cause.CORRECTION)
        position_keeper.move(spread, None, busted=busted)
        position_keeper.finish()


def _check_legs(spread: Execution, legs: Sequence[Execution]) -> None:
    live = [each for each in (spread, *legs) if each.status != Execution.Status.BUSTED]
    paid = sum(
        (1 if each is spread else -1) * Side(each.side).sign * each.agreed_quantity * each.agreed_price for each in live
    )
    about = f"{spread.pk} {LEGS_DIFFER}"
    if paid or 0 < len(live) <= len(legs):
        text = (
            f"{describe(spread)} and its legs no longer agree, after a bust or a correction. Positions follow the legs."
        )
        raise_exception(Kind.MISMATCH, about, spread, text)
    else:
        auto_resolve(spread.exceptions.filter(about=f"{Kind.MISMATCH} {about}"), "The spread and its legs agree again.")
