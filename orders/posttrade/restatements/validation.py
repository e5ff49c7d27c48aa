"""Running a restatement's checks, and raising or closing its mismatch."""

from itertools import product

from cfedesk.infra import bus
from orders.domain.drop_copies import TIME_PRECISION, latest_report
from orders.domain.terms import RestatementKind
from orders.models import Execution, Restatement, SeenSettlement, TradeException
from orders.posttrade.restatements import checks
from orders.posttrade.restatements.expected_price import ClearingDay, expected_price
from orders.posttrade.restatements.formatting import describe
from orders.posttrade.trade_exceptions import CLEARING_TOPIC, auto_resolve, day_changed, raise_exception

Kind, Verdict = TradeException.Kind, Restatement.Verdict

LEGS_DIFFER = "legs"
"""It ends the `about` of a mismatch between a spread and its legs, which no restatement mends."""


def review_afresh(restatement: Restatement, execution: Execution, day: ClearingDay | None = None) -> None:
    """Check an execution's restatement again, after a restatement, a bust or a correction.

    The exchange's clock says which was first, not their arrival.
    """
    is_busted = execution.status == Execution.Status.BUSTED
    corrections = execution.corrections.order_by("id") if is_busted or execution.corrected_price is not None else ()
    before = [each for each in corrections if each.made_at < restatement.restated_at + TIME_PRECISION]
    priced = [each for each in before if each.price is not None]
    repriced = latest_report(priced) or next(iter(priced), None)
    restatement.based_on = repriced.price if repriced else execution.price
    restatement.save(update_fields=["based_on"])
    if not is_busted:
        review(restatement, execution, day)
    elif latest_report(corrections) in before:
        text = f"{describe(execution)} was restated after it had been busted. It is still booked as a bust."
        raise_exception(Kind.MISMATCH, f"{restatement.pk} busted", execution, text)


def review(restatement: Restatement, execution: Execution, day: ClearingDay | None = None) -> None:
    day = day or ClearingDay(execution.trade_date)
    found = checks.run_checks(restatement, execution, day)
    if found == restatement.checks:
        return
    results = {check["result"] for check in found}
    verdict = Verdict.MISMATCH if "failed" in results else Verdict.UNCHECKED if "waiting" in results else Verdict.AGREES
    is_tas = restatement.kind == RestatementKind.TAS
    restatement.expected_price = expected_price(execution, day) if is_tas else None
    if restatement.checks:
        day_changed(execution.trade_date, f"{describe(execution)} was checked again.")
    restatement.checks, restatement.verdict = found, verdict
    restatement.save(update_fields=["checks", "verdict", "expected_price"])
    bus.wake(CLEARING_TOPIC)

    failed = [check for check in found if check["result"] == "failed"]
    about = f"{restatement.pk} {restatement.expected_price} {execution.agreed_price}"
    earlier = execution.exceptions.filter(kind=Kind.MISMATCH).exclude(about__endswith=LEGS_DIFFER)
    auto_resolve(
        earlier.exclude(about=f"{Kind.MISMATCH} {about}") if failed else earlier,
        "Replaced by a later check." if failed else "A later check passed.",
    )
    only_the_price = [check["name"] for check in failed] == [checks.PRICE]
    only_the_reissue = is_tas and only_the_price and _predates_reissue(restatement, execution, day)
    if failed and not only_the_reissue and execution.status != Execution.Status.BUSTED:
        text = " ".join([f"{describe(execution)}:", *(check["words"] for check in failed)])
        raise_exception(Kind.MISMATCH, about, execution, text)


def _predates_reissue(restatement: Restatement, execution: Execution, day: ClearingDay) -> bool:
    """One open exception for a reissued settlement stands for each trade or spread that cleared on an earlier price."""
    by_leg = []
    for future, ratio in day.futures_of(execution.instrument):
        where = {"instrument": future, "trade_date": restatement.trade_date}
        if (seen := SeenSettlement.objects.filter(**where).first()) is None:
            return False
        is_open = TradeException.objects.filter(**where, kind=Kind.REISSUED, resolved_at=None).exists()
        by_leg.append({ratio * price for price in (seen.price, *(seen.earlier_prices if is_open else ()))})
    is_reissued = any(len(prices) > 1 for prices in by_leg)
    return is_reissued and restatement.clearing_price - (restatement.based_on or 0) in map(sum, product(*by_leg))
