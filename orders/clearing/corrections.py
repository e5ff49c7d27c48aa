"""Busts and price corrections. They move positions, and leave orders alone."""

from typing import Any

from marketdata.models import Product
from orders.clearing.holdings import Holdings
from orders.lifecycle.batch import Batch
from orders.models import Correction, Execution, TradeException
from orders.restatements.days import day_changed, mend, raise_exception
from orders.restatements.reviewing import review
from orders.restatements.words import describe
from orders.vocabulary.events import TradeCorrected
from orders.vocabulary.terms import FillKind
from protocols.values import base36, format_price

Kind = TradeException.Kind


def corrected(batch: Batch, holdings: Holdings, event: TradeCorrected) -> None:
    ids: dict[str, Any] = {"exec_id": base36(event.exec_id), "client_id": event.client_id, "side": event.side}
    instrument = batch.instrument(event.symbol, event.maturity)
    candidates = batch.ledger.load(Execution.objects.filter(**ids))
    candidates = [each for each in candidates if each.instrument.symbol == instrument.symbol] or candidates
    # The message has no trade date, and an id may be used again on another day.
    execution = min(candidates, key=lambda each: abs(each.executed_at - event.traded_at), default=None)
    correction, is_new = Correction.objects.get_or_create(
        **ids, execution=execution, price=event.price or None, made_at=event.at, made_by=None, port=batch.port
    )
    if not is_new:
        return
    if execution is None:
        what = f"corrected it to {format_price(event.price)}" if event.price else "busted it"
        text = f"The desk has no execution {ids['exec_id']} in {instrument.name}, and the exchange has {what}."
        raise_exception(
            Kind.NO_EXECUTION, f"correction {correction.pk}", (batch.trade_date_at(event.traded_at), instrument), text
        )
        return
    apply_correction(holdings, execution, correction)
    if not event.price and _may_be_zero(execution):
        text = (
            f"{describe(execution)} was given a corrected price of 0, which means a bust but is also a real price "
            "here. It is booked as a bust. Ask CFE which was meant."
        )
        raise_exception(Kind.AMBIGUOUS_BUST, str(correction.pk), execution, text)


def apply_correction(holdings: Holdings, execution: Execution, correction: Correction) -> None:
    busted = correction.price is None
    if not busted:
        execution.corrected_price = correction.price
    restatement = execution.restatements.filter(is_current=True).first()
    holdings.move(execution, restatement, busted=busted)
    what = "was busted" if correction.price is None else f"was corrected to {format_price(correction.price)}"
    day_changed(execution.trade_date, f"{describe(execution)} {what}.")
    if busted:
        mend(execution.exceptions.filter(kind__in=[Kind.OVERDUE, Kind.MISMATCH]), "The trade was busted.")
    elif restatement:
        review(restatement, execution)


def _may_be_zero(execution: Execution) -> bool:
    product = execution.instrument.product
    return execution.kind == FillKind.SPREAD or (product is not None and product.kind == Product.Kind.TAS)
