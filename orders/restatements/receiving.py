"""Restatements as they come: repeated, reissued, before their fill, or for a trade that we do not know."""

from functools import cache

from orders.clearing.holdings import Holdings
from orders.lifecycle.batch import Batch
from orders.models import Execution, Restatement, TradeException
from orders.restatements.days import day_changed, mend, raise_exception
from orders.restatements.expecting import ClearingDay, is_variance
from orders.restatements.reviewing import review
from orders.restatements.words import describe
from orders.vocabulary.copies import TIME_PRECISION, same_moment
from orders.vocabulary.events import Restated
from orders.vocabulary.terms import RestatementKind
from protocols.values import base36, format_price

Kind = TradeException.Kind


class Receiving:
    def __init__(self, batch: Batch, holdings: Holdings) -> None:
        self._batch = batch
        self._holdings = holdings
        self._day = cache(ClearingDay)

    def restated(self, event: Restated) -> None:
        if event.kind is RestatementKind.TAS and is_variance(self._batch.instrument(event.symbol, event.maturity)):
            return  # A drop's copy with no size in variance units. Only the order port's own can be booked.
        executions: list[Execution | None] = [*self._executions(event)]
        for execution in executions or [None]:
            restatement = self._restatement(event, execution)
            if not _is_news(restatement):
                continue
            restatement.save()
            if execution:
                _apply(self._holdings, restatement, execution, self._day(execution.trade_date))
            else:
                _raise_no_execution(restatement)

    def _executions(self, event: Restated) -> list[Execution]:
        """A quote's restatement has no side and no trade date: it is for its latest day, on either side."""
        rows = Execution.objects.filter(exec_id=base36(event.exec_id), client_id=event.client_id)
        rows = rows.filter(side=event.side) if event.side else rows
        found = self._batch.ledger.load(rows.filter(trade_date=event.trade_date) if event.trade_date else rows)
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
            client_id=event.client_id,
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
        )


def attach_early_restatements(holdings: Holdings, execution: Execution) -> None:
    for restatement in Restatement.objects.filter(exec_id=execution.exec_id, execution=None).order_by("id"):
        if _is_for(restatement, execution):
            restatement.execution, restatement.trade_date = execution, execution.trade_date
            restatement.save()
            mend(TradeException.objects.filter(about=f"{Kind.NO_EXECUTION} {restatement.pk}"), "Its fill came.")
            if restatement.is_current:
                _apply(holdings, restatement, execution, ClearingDay(execution.trade_date))


def _is_for(restatement: Restatement, execution: Execution) -> bool:
    same = ("exec_id", "client_id", "instrument_id", *(("side", "trade_date") if restatement.side else ()))
    return all(getattr(restatement, name) == getattr(execution, name) for name in same)


def _is_news(restatement: Restatement) -> bool:
    """If so, it takes the place of the one before. If not, it is counted as a repeat, or kept as already replaced."""
    same = {
        name: getattr(restatement, name) for name in ("exec_id", "client_id", "trade_date", "instrument", "execution")
    }
    rows = Restatement.objects.filter(**same)
    # A quote's restatement has a side on a drop port, and none on its own.
    known = list(rows.filter(side__in=["", restatement.side]) if restatement.side else rows)
    current = next((each for each in known if each.is_current), None)
    if current is None:
        return True
    is_older = restatement.restated_at <= current.restated_at - TIME_PRECISION
    could_repeat = (each for each in known if is_older or each is current or _is_copy(restatement, each))
    if repeated := next((each for each in could_repeat if _agree(each, restatement)), None):
        if repeated.port_id == restatement.port_id:
            repeated.repeats += 1
            repeated.save(update_fields=["repeats"])
        return False
    replaced = restatement if is_older else current
    replaced.is_current = False
    replaced.save()
    return not is_older


def _is_copy(new: Restatement, known: Restatement) -> bool:
    return new.port_id != known.port_id and same_moment(new.restated_at, known.restated_at)


def _agree(known: Restatement, new: Restatement) -> bool:
    cleared = (known.clearing_instrument_id, known.clearing_price) == (new.clearing_instrument_id, new.clearing_price)
    return cleared and new.clearing_quantity in (None, known.clearing_quantity)


def _apply(holdings: Holdings, restatement: Restatement, execution: Execution, day: ClearingDay) -> None:
    restatement.based_on = execution.agreed_price
    if restatement.clearing_quantity is None:
        restatement.clearing_quantity = execution.quantity
    restatement.save(update_fields=["based_on", "clearing_quantity"])
    execution.restatement_kind = restatement.kind
    busted = execution.status == Execution.Status.BUSTED
    holdings.move(execution, restatement, busted=busted)
    mend(execution.exceptions.filter(kind=Kind.OVERDUE), "Its restatement came.")
    day_changed(execution.trade_date, f"{describe(execution)} was restated.")
    review(restatement, execution, day)
    if busted:
        text = f"{describe(execution)} was restated after it had been busted. It is still booked as a bust."
        raise_exception(Kind.MISMATCH, f"{restatement.pk} busted", execution, text)


def _raise_no_execution(restatement: Restatement) -> None:
    size = f"{restatement.side} {restatement.quantity:,} " if restatement.quantity else ""
    text = (
        f"The exchange restated execution {restatement.exec_id} ({size}{restatement.instrument.name}) as "
        f"{restatement.clearing_instrument.name} at {format_price(restatement.clearing_price)}, and the desk has no "
        "such fill. No position has moved."
    )
    raise_exception(Kind.NO_EXECUTION, str(restatement.pk), (restatement.trade_date, restatement.instrument), text)
