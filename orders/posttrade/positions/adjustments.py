"""Changing positions by hand."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, TypeVar

from django.db.models import Model, QuerySet
from pydantic import BeforeValidator, Field

from cfedesk.infra.sheets.locale_parsing import parse_date
from cfedesk.protocols.values import PRICE_SCALE, format_price
from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.models import Instrument, Product
from orders.access import require_staff
from orders.domain.input_types import Form, Note, Price, Text, Whole
from orders.domain.refusals import NeedsConfirmation, Refused
from orders.models import Account, Adjustment, User
from orders.posttrade.positions.far_costs import cost_questions
from orders.posttrade.positions.keeper import PositionKeeper
from orders.posttrade.trade_exceptions import day_changed
from orders.store.idempotency import IdempotencyKey
from orders.store.unit_of_work import unit_of_work

LARGEST_QUANTITY = 99_999_999
_LARGEST_VALUE = 10**9
"""Quantity times price. It keeps a position's cost well within its column."""
_HALF_A_KEY = 40

M = TypeVar("M", bound=Model)
Day = Annotated[date, BeforeValidator(lambda typed: parse_date(str(typed)))]


class AdjustmentForm(Form):
    account: Text = Field(min_length=1)
    symbol: Text = Field(description="A feed symbol, or a name such as VX/F7.")
    quantity: Annotated[int, Whole] = Field(description="What to add to the position. Negative takes away.")
    price: Price = Field(description="As if it had been bought or sold at this price.")
    reason: Note = Field(min_length=1)
    trade_date: Day | None = Field(None, description="Left out, today's.")
    in_variance_units: bool = Field(False, description="For a variance future's position as cleared.")
    confirm: bool = Field(False, exclude=True, description="Book it even at half or double the last price.")


def adjust_position(user: User, form: AdjustmentForm, key: str = "") -> Adjustment:
    """A repeat of a key returns the first adjustment. Raises Refused."""
    require_staff(user)
    with unit_of_work():
        stored_key, first = find_repeat(form, key, Adjustment.objects.filter(made_by=user), "adjustment")
        if first:
            return first[0]
        if not form.quantity:
            raise Refused("A quantity of 0 would change nothing.")
        adjustment = Adjustment(
            account=account_called(form.account),
            instrument=future_called(form.symbol),
            kind=Adjustment.Kind.MANUAL,
            trade_date=begun(form.trade_date or latest_trade_date()),
            made_by=user,
            key=stored_key,
            **form.model_dump(include={"quantity", "price", "reason", "in_variance_units"}),
        )
        check_adjustment(adjustment)
        if not form.confirm and (questions := cost_questions({adjustment.instrument.name: adjustment})):
            raise NeedsConfirmation(f"{questions[0]} Nothing was booked.")
        book_adjustments([adjustment])
    return adjustment


def find_repeat(form: Form, key: str, rows: QuerySet[M], noun: str, column: str = "key") -> tuple[str, list[M]]:
    """An idempotency key as it is stored, and those of the rows that already have it. Raises Refused."""
    hashed = IdempotencyKey.of(key, form)
    used, asked = hashed.value[:_HALF_A_KEY], hashed.digest[:_HALF_A_KEY]
    first = list(rows.filter(**{f"{column}__startswith": used}).order_by("pk")) if key else []
    if first and getattr(first[0], column) != used + asked:
        raise Refused(f"This key was already used for a different {noun}. Use a new key for each.")
    return used + asked, first


def book_adjustments(adjustments: Sequence[Adjustment]) -> None:
    """Book all of these adjustments, or none.

    Call it inside `unit_of_work()` to check first, under the same locks, for a repeat.
    """
    with unit_of_work() as uow:
        position_keeper = PositionKeeper(uow)
        for adjustment in adjustments:
            position_keeper.adjust(adjustment)
        position_keeper.finish()
        for trade_date in {adjustment.trade_date for adjustment in adjustments}:
            day_changed(trade_date, "A position was adjusted.")


def visible_adjustments(user: User) -> QuerySet[Adjustment]:
    rows = Adjustment.objects.filter(account__in=user.visible_accounts())
    return rows.select_related("account", "instrument__product", "made_by")


def account_called(typed: str) -> Account:
    alike = list(Account.objects.filter(name__iexact=typed))
    found = [account for account in alike if account.name == typed] or alike
    if len(found) != 1:
        raise Refused(f"No account is called '{typed[:40]}'.")
    return found[0]


def future_called(typed: str) -> Instrument:
    try:
        instrument = find_instrument(typed)
    except UnknownInstrument as unknown:
        raise Refused(str(unknown)) from None
    if instrument.is_spread:
        raise Refused(f"{instrument.name} is a spread, and positions are held in its legs. Give each leg.")
    if instrument.from_replay:
        raise Refused(f"{instrument.name} is known only from a replayed capture.")
    return instrument


def begun(trade_date: date) -> date:
    if trade_date > latest_trade_date():
        raise Refused(f"Trade date {trade_date} has not begun.")
    return trade_date


def check_adjustment(adjustment: Adjustment) -> None:
    """A price need not be on the tick, since averages and settlements are not."""
    instrument, size, price = adjustment.instrument, abs(adjustment.quantity), adjustment.price
    rules = instrument.product or Product()
    if adjustment.in_variance_units and rules.kind != Product.Kind.VARIANCE:
        raise Refused(f"{instrument.name} is not a variance future, so it has no variance units.")
    if instrument.expiration and instrument.expiration < adjustment.trade_date:
        raise Refused(f"{instrument.name} expired on {instrument.expiration}, before {adjustment.trade_date}.")
    lowest = 0 if instrument.is_option else rules.lowest_price  # An option can be worth nothing.
    if size and not lowest <= price <= rules.highest_price:
        raise Refused(
            f"A price of {instrument.name} is from {format_price(lowest)} to "
            f"{format_price(rules.highest_price)}, and this is {format_price(price)}."
        )
    if size > LARGEST_QUANTITY or size * abs(price) > _LARGEST_VALUE * PRICE_SCALE:
        raise Refused(f"A quantity is at most {LARGEST_QUANTITY:,}, and times its price at most {_LARGEST_VALUE:,}.")
