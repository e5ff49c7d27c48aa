"""Busts, and corrections of price and size. They move positions, through `positions.keeper`, and leave orders alone."""

from collections.abc import Sequence
from typing import Any

from cfedesk.protocols.values import base36, format_price
from marketdata.instruments.calendar import desk_calendar
from marketdata.models import Product
from orders.domain.causes import Cause
from orders.domain.drop_copies import TIME_PRECISION, latest_report, may_correct, same_moment
from orders.domain.events import TradeCorrected
from orders.domain.terms import FillKind
from orders.models import Correction, Execution, TradeException
from orders.posttrade.positions.keeper import PositionKeeper
from orders.posttrade.restatements.formatting import describe
from orders.posttrade.restatements.validation import review_afresh
from orders.posttrade.trade_exceptions import auto_resolve, day_changed, raise_exception
from orders.store.prefetch import Prefetch

Kind = TradeException.Kind


def corrected(batch: Prefetch, position_keeper: PositionKeeper, event: TradeCorrected) -> None:
    ids: dict[str, Any] = {"exec_id": base36(event.exec_id), "cl_ord_id": event.cl_ord_id, "side": event.side}
    instrument = batch.instrument(event.symbol, event.maturity)
    with_its_id = batch.uow.load(Execution.objects.filter(exec_id=ids["exec_id"], side=event.side))
    named = [each for each in with_its_id if each.cl_ord_id == event.cl_ord_id]
    # It may name the order by an id that a modify has given it since.
    named = named or [each for each in with_its_id if (each.port_id, each.instrument) == (batch.port.pk, instrument)]
    candidates = [each for each in named if may_correct(each.executed_at, event.traded_at, event.at)]
    candidates = [each for each in candidates if each.instrument.symbol == instrument.symbol] or candidates
    execution = min(candidates, key=lambda each: abs(each.executed_at - event.traded_at), default=None)

    reported = Correction(**ids, execution=execution, port=batch.port, price=event.corrected_price, made_at=event.at)
    reported.is_ambiguous, reported.quantity = event.is_bust is None and not event.price, event.quantity
    correction = next((each for each in Correction.objects.filter(**ids) if _is_same_message(each, reported)), reported)
    if correction.is_ambiguous and not reported.is_ambiguous:
        correction.price, correction.is_ambiguous = reported.price, False
        asked = TradeException.objects.filter(about=f"{Kind.AMBIGUOUS_BUST} {correction.pk}")
        auto_resolve(asked, f"A drop copy says that it was {'a bust' if event.is_bust else 'a correction to 0'}.")
    correction.quantity = correction.quantity or reported.quantity
    correction.note(batch.port, event.at)
    correction.save()

    if execution:
        execution.to_match = True
        batch.uow.save(execution)
        apply_corrections(position_keeper, execution)
    elif correction is reported:
        what = "busted it" if reported.price is None else f"corrected it to {format_price(reported.price)}"
        text = f"The desk has no execution {reported.exec_id} in {instrument.name}, and the exchange has {what}."
        day = desk_calendar().trade_date(event.traded_at)
        raise_exception(Kind.NO_EXECUTION, f"correction {reported.pk}", (day, instrument), text)


def attach_early_corrections(position_keeper: PositionKeeper, execution: Execution) -> None:
    ids = {name: getattr(execution, name) for name in ("exec_id", "cl_ord_id", "side")}
    # An id may be used again on another day, and a correction cannot be older than its trade.
    strays = Correction.objects.filter(**ids, execution=None, made_at__gt=execution.executed_at - TIME_PRECISION)
    if early := list(strays.values_list("pk", flat=True)):
        Correction.objects.filter(pk__in=early).update(execution=execution)
        abouts = [f"{Kind.NO_EXECUTION} correction {pk}" for pk in early]
        auto_resolve(TradeException.objects.filter(about__in=abouts), "Its fill came.")
        apply_corrections(position_keeper, execution)


def apply_corrections(position_keeper: PositionKeeper, execution: Execution) -> None:
    """Bring it into line with all that it has, in whatever order they came."""
    corrections = list(execution.corrections.order_by("id"))
    last = _in_force(corrections)
    assert last
    busted, was_busted = last.price is None, execution.status == Execution.Status.BUSTED
    priced = _in_force([each for each in corrections if each.price is not None]) if busted else last
    price = priced.price if priced else None
    sized = latest_report(each for each in corrections if each.quantity)
    size = sized.quantity if sized and sized.quantity != execution.quantity else None
    restatement = execution.restatements.filter(is_current=True).first()
    if (busted, price, size) != (was_busted, execution.corrected_price, execution.corrected_quantity):
        execution.corrected_price, execution.corrected_quantity, execution.to_match = price, size, True
        position_keeper.move(execution, restatement, busted=busted)
        position_keeper.log.explain(execution, Cause.BUST if busted else Cause.CORRECTION)
        resized = f"{size:,} at " if size else ""
        what = "was busted" if last.price is None else f"was corrected to {resized}{format_price(last.price)}"
        day_changed(execution.trade_date, f"{describe(execution)} {what}.")
    if busted and not was_busted:
        moot = execution.exceptions.filter(kind__in=[Kind.OVERDUE, Kind.MISMATCH, Kind.UNASSIGNED])
        auto_resolve(moot, "The trade was busted.")
    elif was_busted and not busted:
        auto_resolve(execution.exceptions.filter(about__endswith="busted"), "The trade stands after all.")
    if restatement:
        review_afresh(restatement, execution)
        position_keeper.log.note_restatements([restatement])
    _ask_if_ambiguous(execution, last)


def _is_same_message(known: Correction, reported: Correction) -> bool:
    """Sent again, or as another port told it."""
    if known.made_by_id or known.execution_id != reported.execution_id:
        return False
    times = [each.at for each in known.source_reports if each.port == reported.port_id]
    is_then = reported.made_at in times if times else same_moment(known.made_at, reported.made_at)
    sizes = {known.quantity, reported.quantity} - {None}
    return is_then and len(sizes) < 2 and known.may_mean(reported.price, is_ambiguous=reported.is_ambiguous)


def _in_force(corrections: Sequence[Correction]) -> Correction | None:
    """The exchange's last word, unless ops have since said what it meant."""
    last = latest_report(corrections)
    by_ops = (each for each in reversed(corrections) if each.made_by_id and (last is None or each.pk > last.pk))
    return next(by_ops, last)


def _ask_if_ambiguous(execution: Execution, last: Correction) -> None:
    product = execution.instrument.product
    may_be_zero = execution.kind == FillKind.SPREAD or (product is not None and product.kind == Product.Kind.TAS)
    if last.is_ambiguous and may_be_zero:
        text = (
            f"{describe(execution)} was given a corrected price of 0, which means a bust but is also a real price "
            "here. It is booked as a bust. Ask CFE which was meant."
        )
        raise_exception(Kind.AMBIGUOUS_BUST, str(last.pk), execution, text)
    elif may_be_zero and not last.made_by_id:
        auto_resolve(execution.exceptions.filter(kind=Kind.AMBIGUOUS_BUST), "The exchange corrected it again.")
