"""Applying restatements, which may be repeated, reissued, ahead of their fill, or for an unknown trade."""

from functools import cache

from cfedesk.protocols.values import base36, format_price
from orders.domain.causes import Cause
from orders.domain.drop_copies import latest_report
from orders.domain.events import Restated
from orders.domain.terms import RestatementKind
from orders.models import Execution, Restatement, TradeException
from orders.posttrade.positions.keeper import PositionKeeper
from orders.posttrade.restatements.expected_price import ClearingDay, is_variance
from orders.posttrade.restatements.formatting import describe
from orders.posttrade.restatements.validation import review_afresh
from orders.posttrade.trade_exceptions import auto_resolve, day_changed, raise_exception
from orders.store.prefetch import Prefetch

Kind = TradeException.Kind


class RestatementHandler:
    """Applies the restatements of one batch of events."""

    def __init__(self, batch: Prefetch, position_keeper: PositionKeeper) -> None:
        self._batch = batch
        self._position_keeper = position_keeper
        self._day = cache(ClearingDay)

    def restated(self, event: Restated) -> None:
        if event.kind is RestatementKind.TAS and is_variance(self._batch.instrument(event.symbol, event.maturity)):
            return  # A drop's copy with no size in variance units. Only the order port's own can be booked.
        executions: list[Execution | None] = [*self._executions(event)]
        for execution in executions or [None]:
            self._receive(self._restatement(event, execution), execution)

    def _receive(self, told: Restatement, execution: Execution | None) -> None:
        known, port = _of_the_same_trade(told), self._batch.port
        restatement = next((each for each in known if _agree(each, told)), told)
        if restatement is told:
            known.append(told)
        elif latest_report(known, port.pk) is restatement:
            restatement.repeats += 1
        restatement.note(port, told.restated_at)
        restatement.save()
        news = _choose_current(known)
        self._batch.uow.log.note_restatements(known if news else [restatement])
        if execution:
            execution.to_match = True
            self._batch.uow.save(execution)
            if news:
                _apply(self._position_keeper, news, execution, self._day(execution.trade_date))
        elif news:
            _raise_no_execution(news)

    def _executions(self, event: Restated) -> list[Execution]:
        """Return the executions that a restatement may be for.

        A quote's restatement has no side and no trade date: it is for its latest day, on either side.
        """
        rows = Execution.objects.filter(exec_id=base36(event.exec_id), cl_ord_id=event.cl_ord_id)
        rows = rows.filter(side=event.side) if event.side else rows
        found = self._batch.uow.load(rows.filter(trade_date=event.trade_date) if event.trade_date else rows)
        symbol = self._batch.instrument(event.symbol, event.maturity).symbol
        found = [each for each in found if each.instrument.symbol == symbol]
        return [each for each in found if each.trade_date == max(other.trade_date for other in found)]

    def _restatement(self, event: Restated, execution: Execution | None) -> Restatement:
        batch = self._batch
        traded = execution.instrument if execution else batch.instrument(event.symbol, event.maturity)
        cleared = batch.instrument(event.clearing_symbol or event.symbol, traded.expiration)
        return Restatement(
            execution=execution,
            port=batch.port,
            kind=event.kind,
            exec_id=base36(event.exec_id),
            cl_ord_id=event.cl_ord_id,
            trade_date=execution.trade_date if execution else event.trade_date or batch.trade_date_at(event.at),
            instrument=traded,
            side=event.side or "",
            quantity=event.quantity,
            price=event.price,
            clearing_instrument=cleared,
            clearing_price=event.clearing_price,
            clearing_quantity=event.clearing_quantity,
            restated_at=event.at,
            variance=cleared.variance,
            is_current=False,
        )


def attach_early_restatements(position_keeper: PositionKeeper, execution: Execution) -> None:
    strays = Restatement.objects.filter(exec_id=execution.exec_id, execution=None)
    early = [each for each in strays if _is_for(each, execution)]
    for each in early:
        each.execution, each.trade_date, each.is_current = execution, execution.trade_date, False
        each.save()
        auto_resolve(TradeException.objects.filter(about=f"{Kind.NO_EXECUTION} {each.pk}"), "Its fill came.")
    known = list(execution.restatements.order_by("id")) if early else []
    position_keeper.log.note_restatements(known)
    if known and (news := _choose_current(known)):
        _apply(position_keeper, news, execution, ClearingDay(execution.trade_date))


def _is_for(restatement: Restatement, execution: Execution) -> bool:
    same = ("exec_id", "cl_ord_id", "instrument_id", *(("side", "trade_date") if restatement.side else ()))
    return all(getattr(restatement, name) == getattr(execution, name) for name in same)


def _of_the_same_trade(restatement: Restatement) -> list[Restatement]:
    if restatement.execution:
        return list(restatement.execution.restatements.order_by("id"))
    strays = Restatement.objects.filter(exec_id=restatement.exec_id).order_by("id")
    same = ("execution_id", "cl_ord_id", "trade_date", "instrument_id")
    return [
        each
        for each in strays
        if all(getattr(each, name) == getattr(restatement, name) for name in same)
        # A quote's restatement has a side on a drop port, and none on its own.
        if not (each.side and restatement.side) or each.side == restatement.side
    ]


def _choose_current(known: list[Restatement]) -> Restatement | None:
    """The one that now counts, if it did not before."""
    current = latest_report(known)
    if current is None or current.is_current:
        return None
    Restatement.objects.filter(pk__in=[each.pk for each in known if each.is_current]).update(is_current=False)
    current.is_current, current.checks = True, []
    current.restated_at = max(each.at for each in current.source_reports)
    current.save()
    return current


def _agree(known: Restatement, new: Restatement) -> bool:
    cleared = (known.clearing_instrument_id, known.clearing_price) == (new.clearing_instrument_id, new.clearing_price)
    sized = None in (known.quantity, new.quantity) or known.quantity == new.quantity
    return cleared and sized and new.clearing_quantity in (None, known.clearing_quantity)


def _apply(position_keeper: PositionKeeper, restatement: Restatement, execution: Execution, day: ClearingDay) -> None:
    if restatement.clearing_quantity is None:
        restatement.clearing_quantity = restatement.quantity or execution.agreed_quantity
        restatement.save(update_fields=["clearing_quantity"])
    execution.restatement_kind = restatement.kind
    position_keeper.move(execution, restatement, busted=execution.status == Execution.Status.BUSTED)
    position_keeper.log.explain(execution, Cause.RESTATEMENT)
    auto_resolve(execution.exceptions.filter(kind=Kind.OVERDUE), "Its restatement came.")
    day_changed(execution.trade_date, f"{describe(execution)} was restated.")
    review_afresh(restatement, execution, day)


def _raise_no_execution(restatement: Restatement) -> None:
    size = f"{restatement.side} {restatement.quantity:,} " if restatement.quantity else ""
    text = (
        f"The exchange restated execution {restatement.exec_id} ({size}{restatement.instrument.name}) as "
        f"{restatement.clearing_instrument.name} at {format_price(restatement.clearing_price)}, and the desk has no "
        "such fill. No position has moved."
    )
    raise_exception(Kind.NO_EXECUTION, str(restatement.pk), (restatement.trade_date, restatement.instrument), text)
