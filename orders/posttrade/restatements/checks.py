"""The checks on a restatement. Each says what it compared, or why it could not run."""

from collections.abc import Iterator
from typing import Literal, TypedDict

from cfedesk.protocols.values import format_price
from orders.domain.terms import RestatementKind
from orders.models import Execution, Restatement
from orders.posttrade.restatements.expected_price import ClearingDay, expected_price

PRICE = "Price"


class Check(TypedDict):
    """The result of one check on a restatement."""

    name: str
    result: Literal["passed", "failed", "waiting", "not_run"]
    words: str


def run_checks(restatement: Restatement, execution: Execution, day: ClearingDay) -> list[Check]:
    own = _tas_price if restatement.kind == RestatementKind.TAS else _variance
    return [
        *_same_trade(restatement, execution),
        _symbol(restatement, execution, day),
        *own(restatement, execution, day),
    ]


def _compared(name: str, agrees: bool, passed: str, failed: str) -> Check:
    return Check(name=name, result="passed" if agrees else "failed", words=passed if agrees else failed)


def _same_trade(restatement: Restatement, execution: Execution) -> Iterator[Check]:
    if restatement.quantity is not None and restatement.price is not None:
        yield _compared(
            "Trade",
            restatement.quantity == execution.agreed_quantity
            and restatement.price in (execution.price, execution.agreed_price),
            "It repeats the size and the price as traded.",
            f"It says that {restatement.quantity:,} traded at {format_price(restatement.price)}, and the fill "
            f"was {execution.agreed_quantity:,} at {format_price(execution.agreed_price)}.",
        )


def _symbol(restatement: Restatement, execution: Execution, day: ClearingDay) -> Check:
    traded, cleared = execution.instrument, restatement.clearing_instrument
    if traded.is_spread:
        return Check(name="Symbol", result="not_run", words="A spread clears by its legs, and each is checked.")
    if (future := day.future_of(traded)) is None:
        words = f"The desk lists no future with the expiry of {traded.name}."
        return Check(name="Symbol", result="not_run" if traded.is_test else "waiting", words=words)
    return _compared(
        "Symbol",
        cleared.pk == future.pk,
        f"{cleared.name} is the future of the same expiry.",
        f"It cleared into {cleared.name}, and the future of the same expiry is {future.name}.",
    )


def _tas_price(restatement: Restatement, execution: Execution, day: ClearingDay) -> Iterator[Check]:
    if (expected := expected_price(execution, day)) is None:
        result: Literal["waiting", "not_run"] = "not_run" if execution.instrument.is_test else "waiting"
        yield Check(name=PRICE, result=result, words="No settlement has come yet, from the feed or from a file.")
        return
    differential = execution.agreed_price
    working = (
        f"settlement {format_price(expected - differential)} {'−' if differential < 0 else '+'} "
        f"{format_price(abs(differential))} = {format_price(expected)}"
    )
    yield _compared(
        PRICE,
        restatement.clearing_price == expected,
        f"It cleared at {working}.",
        f"It cleared at {format_price(restatement.clearing_price)}, and {working}.",
    )


def _variance(restatement: Restatement, execution: Execution, day: ClearingDay) -> Iterator[Check]:
    units = restatement.clearing_quantity or 0
    future = day.future_of(execution.instrument)
    if future and future.pk != execution.instrument_id:
        words = f"{execution.agreed_quantity:,} variance units were traded"
        yield _compared("Size", units == execution.agreed_quantity, f"{words}.", f"{words}, and {units:,} cleared.")
    elif execution.clearing_quantity and execution.corrected_price is None:
        words = f"The fill gave {execution.clearing_quantity:,} variance units"
        yield _compared("Size", units == execution.clearing_quantity, f"{words}.", f"{words}, and {units:,} cleared.")
    else:
        yield Check(name="Size", result="not_run", words="The fill gave no size in variance units to compare with.")
    if not execution.instrument.is_spread:
        positive = units > 0 and restatement.clearing_price > 0
        yield _compared("Sign", positive, "Size and price are above zero.", "Its size or its price is not above zero.")
    if restatement.based_on != execution.agreed_price:
        yield Check(name=PRICE, result="failed", words="The trade has been corrected since, and not restated again.")
    else:
        words = "CFE's conversion formula is not public, so its price and size are taken as they come."
        yield Check(name=PRICE, result="not_run", words=words)
