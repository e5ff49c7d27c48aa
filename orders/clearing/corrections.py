"""Busts and price corrections. They move positions, and leave orders alone."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.db.models import Q, QuerySet
from django.db.models.functions import Upper
from django.db.models.lookups import Exact

from marketdata.instruments.calendar import desk_calendar
from marketdata.models import Product
from orders.clearing.holdings import Holdings
from orders.lifecycle.batch import Batch
from orders.lifecycle.ledger import Ledger
from orders.models import Correction, Execution, TradeException
from orders.records.reading import unindexed
from orders.restatements.days import day_changed, mend, raise_exception
from orders.restatements.reviewing import LEGS_DIFFER, review
from orders.restatements.words import describe
from orders.vocabulary.copies import TIME_PRECISION, same_moment
from orders.vocabulary.events import TradeCorrected
from orders.vocabulary.terms import FillKind, Side
from protocols.values import base36, format_price

Kind = TradeException.Kind


def corrected(batch: Batch, holdings: Holdings, event: TradeCorrected) -> None:
    ids: dict[str, Any] = {"exec_id": base36(event.exec_id), "client_id": event.client_id, "side": event.side}
    instrument = batch.instrument(event.symbol, event.maturity)
    candidates = batch.ledger.load(Execution.objects.filter(**ids))
    candidates = [each for each in candidates if each.instrument.symbol == instrument.symbol] or candidates
    # The message has no trade date, and an id may be used again on another day.
    execution = min(candidates, key=lambda each: abs(each.executed_at - event.traded_at), default=None)
    if earlier := _same_message(Correction.objects.filter(**ids, execution=execution, made_by=None), event, batch):
        _clarify(holdings, execution, earlier, event)
        return
    correction = Correction.objects.create(
        **ids,
        execution=execution,
        port=batch.port,
        price=event.corrected_price,
        is_ambiguous=event.is_bust is None and not event.price,
        made_at=event.at,
    )
    if execution is None:
        what = "busted it" if correction.price is None else f"corrected it to {format_price(event.price)}"
        text = f"The desk has no execution {ids['exec_id']} in {instrument.name}, and the exchange has {what}."
        raise_exception(
            Kind.NO_EXECUTION,
            f"correction {correction.pk}",
            (desk_calendar().trade_date(event.traded_at), instrument),
            text,
        )
        return
    _take_in(holdings, execution, correction)


def _same_message(known: QuerySet[Correction], event: TradeCorrected, batch: Batch) -> Correction | None:
    """Sent again, or as another port told it. One protocol's price of 0 may be another's bust."""
    for each in known:
        is_then = each.made_at == event.at if each.port_id == batch.port.pk else same_moment(each.made_at, event.at)
        either_is_ambiguous = each.is_ambiguous or event.is_bust is None
        if is_then and (
            each.price == event.corrected_price or (either_is_ambiguous and not (each.price or event.price))
        ):
            return each
    return None


def _clarify(holdings: Holdings, execution: Execution | None, correction: Correction, event: TradeCorrected) -> None:
    """A drop port says in so many words what a BOE port's price of 0 meant."""
    if not correction.is_ambiguous or event.is_bust is None:
        return
    correction.price, correction.is_ambiguous = event.corrected_price, False
    correction.save()
    if execution:
        asked = execution.exceptions.filter(about=f"{Kind.AMBIGUOUS_BUST} {correction.pk}")
        mend(asked, f"A drop copy says that it was {'a bust' if event.is_bust else 'a correction to 0'}.")
        if not event.is_bust:
            _take_in(holdings, execution, correction)


def attach_early_corrections(holdings: Holdings, execution: Execution) -> None:
    ids = {name: getattr(execution, name) for name in ("exec_id", "client_id", "side")}
    # An id may be used again on another day, and a correction cannot be older than its trade.
    early = Correction.objects.filter(**ids, execution=None, made_at__gt=execution.executed_at - TIME_PRECISION)
    for correction in early.order_by("made_at", "id"):
        correction.execution = execution
        correction.save()
        mend(TradeException.objects.filter(about=f"{Kind.NO_EXECUTION} correction {correction.pk}"), "Its fill came.")
        _take_in(holdings, execution, correction)


def check_spreads(ledger: Ledger, happened: Sequence[TradeCorrected]) -> None:
    """Positions follow the legs, so a spread's bust or correction moves nothing until its legs' come too."""
    named = (
        ledger.load(Execution.objects.filter(exec_id__in={base36(event.exec_id) for event in happened}))
        if happened
        else []
    )
    for exec_id, client_id, day in {
        (each.spread_exec_id or each.exec_id, each.client_id, each.trade_date)
        for each in named
        # The US options exchanges bust and correct only the legs.
        if each.kind != FillKind.OUTRIGHT and each.instrument.market == each.instrument.Market.CFE
    }:
        parts = ledger.load(spread_and_legs(exec_id, client_id, day))
        if spread := next((each for each in parts if each.kind == FillKind.SPREAD), None):
            _check_legs(spread, [each for each in parts if each is not spread])


def spread_and_legs(exec_id: str, client_id: str, day: date) -> QuerySet[Execution]:
    same_order = Execution.objects.filter(Exact(Upper("client_id"), client_id.upper()), unindexed(Q(trade_date=day)))
    return same_order.filter(Q(exec_id=exec_id, kind=FillKind.SPREAD) | Q(spread_exec_id=exec_id), client_id=client_id)


def _check_legs(spread: Execution, legs: Sequence[Execution]) -> None:
    live = [each for each in (spread, *legs) if each.status != Execution.Status.BUSTED]
    paid = sum(
        (1 if each is spread else -1) * Side(each.side).sign * each.quantity * each.agreed_price for each in live
    )
    about = f"{spread.pk} {LEGS_DIFFER}"
    if paid or 0 < len(live) <= len(legs):
        text = (
            f"{describe(spread)} and its legs no longer agree, after a bust or a correction. Positions follow the legs."
        )
        raise_exception(Kind.MISMATCH, about, spread, text)
    else:
        mend(spread.exceptions.filter(about=f"{Kind.MISMATCH} {about}"), "The spread and its legs agree again.")


def _take_in(holdings: Holdings, execution: Execution, correction: Correction) -> None:
    later = execution.corrections.filter(made_by=None, made_at__gte=correction.made_at + TIME_PRECISION)
    if later.exists():
        # Another port brought a later word first. If that was a bust, this price is still the last that it had.
        if correction.price is not None and not later.filter(price__isnull=False).exists():
            with holdings.rebooking(execution):
                execution.corrected_price = correction.price
        return
    apply_correction(holdings, execution, correction)
    if correction.price is not None:
        mend(execution.exceptions.filter(kind=Kind.AMBIGUOUS_BUST), "The exchange corrected it again.")
    elif correction.is_ambiguous and _may_be_zero(execution):
        text = (
            f"{describe(execution)} was given a corrected price of 0, which means a bust but is also a real price "
            "here. It is booked as a bust. Ask CFE which was meant."
        )
        raise_exception(Kind.AMBIGUOUS_BUST, str(correction.pk), execution, text)


def apply_correction(holdings: Holdings, execution: Execution, correction: Correction) -> None:
    busted, execution.to_match = correction.price is None, True
    if not busted:
        execution.corrected_price = correction.price
    restatement = execution.restatements.filter(is_current=True).first()
    holdings.move(execution, restatement, busted=busted)
    what = "was busted" if correction.price is None else f"was corrected to {format_price(correction.price)}"
    day_changed(execution.trade_date, f"{describe(execution)} {what}.")
    if busted:
        mend(
            execution.exceptions.filter(kind__in=[Kind.OVERDUE, Kind.MISMATCH, Kind.UNASSIGNED]),
            "The trade was busted.",
        )
    elif restatement:
        mend(execution.exceptions.filter(about__endswith="busted"), "The trade stands after all.")
        review(restatement, execution)


def _may_be_zero(execution: Execution) -> bool:
    product = execution.instrument.product
    return execution.kind == FillKind.SPREAD or (product is not None and product.kind == Product.Kind.TAS)
