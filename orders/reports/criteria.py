"""What a search or an export is narrowed to, as people type it and as the database needs it."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Self, TypeVar

from django.db.models import Q
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cfedesk.protocols.calendar import CHICAGO, RESTART_EARLIEST
from cfedesk.protocols.values import base36
from marketdata.instruments.calendar import desk_calendar
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.models import Instrument
from orders.domain.input_types import Form, Text
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.models import User

D = TypeVar("D", bound=date)

_DAY = timedelta(days=1)
_SUFFIXES = {".B": Side.BUY, ".S": Side.SELL}
_YEARS = range(2000, 2200)


def _moment(typed: Any, *, ends: bool = False) -> datetime:
    text = str(typed).strip()
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError("write a date, or a date and a time, like 2027-01-15T15:00") from None
    moment = _in_range(moment) + _DAY * (ends and len(text) <= len("2027-01-15"))
    return moment if moment.tzinfo else moment.replace(tzinfo=CHICAGO, fold=ends)


def _in_range(day: D) -> D:
    if day.year not in _YEARS:
        raise ValueError(f"give a year from {_YEARS[0]} to {_YEARS[-1]}")
    return day


class Criteria(Form):
    id: Text = Field(
        "",
        description="Our order number, a client id, or the exchange's order or execution id, in decimal or base 36.",
    )
    account: Text = ""
    operator: Text = Field("", description="A user's name or operator id.")
    instrument: Text = Field("", description="A name, a feed symbol or a product's code.")
    trade_date: Annotated[date, AfterValidator(_in_range)] | None = None
    since: Annotated[datetime, BeforeValidator(_moment)] | None = Field(
        None, description="With no offset, a time is Chicago's."
    )
    until: Annotated[datetime, BeforeValidator(lambda typed: _moment(typed, ends=True))] | None = Field(
        None, description="Up to this time, or to the end of this date."
    )

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.since and self.until and self.until <= self.since:
            raise ValueError("The period ends before it starts")
        return self


@dataclass(frozen=True)
class TypedId:
    """An id as it was typed, with all that it may mean. Digits alone are both decimal and base 36."""

    whole: str
    """In capitals. Another system's client id may itself end in .B or .S."""
    cl_ord_ids: frozenset[str]
    exchange_ids: frozenset[str]
    number: int | None
    side: Side | None

    @classmethod
    def read(cls, typed: str) -> "TypedId":
        whole = typed.upper()
        side = _SUFFIXES.get(whole[-2:])
        bare = (whole[:-2] if side else whole).lstrip("#'").strip()
        digits = bare.replace(",", "")
        number = int(digits) if re.fullmatch("[0-9]+", digits) else None
        exchange_ids = {bare.lstrip("0"), "" if number is None else base36(number)} - {""}
        small = number if number is not None and number < 2**63 else None
        return cls(whole, frozenset({whole, bare}), frozenset(exchange_ids), small, side)


@dataclass(frozen=True)
class Scope:
    """Criteria with their names looked up, within what the user may see. None does not narrow."""

    user: User
    id: TypedId | None
    accounts: list[int] | None
    operators: list[int] | None
    instruments: list[int] | None
    trade_date: date | None
    day: tuple[datetime, datetime] | None
    """When that trade date began and ended."""
    since: datetime | None
    until: datetime | None
    names_an_account: bool

    @classmethod
    def of(cls, user: User, criteria: Criteria) -> "Scope":
        return cls(
            user=user,
            id=TypedId.read(criteria.id) if criteria.id else None,
            accounts=_accounts(user, criteria.account),
            operators=_operators(criteria.operator) if criteria.operator else None,
            instruments=_instruments(criteria.instrument) if criteria.instrument else None,
            trade_date=criteria.trade_date,
            day=_span_of(criteria.trade_date) if criteria.trade_date else None,
            since=criteria.since,
            until=criteria.until,
            names_an_account=bool(criteria.account),
        )

    def in_accounts(self, field: str = "account") -> Q:
        return Q() if self.accounts is None else Q((f"{field}__in", self.accounts))

    def in_instruments(self, *fields: str) -> Q:
        if self.instruments is None:
            return Q()
        return Q(*((f"{field}__in", self.instruments) for field in fields), _connector=Q.OR)

    def in_period(self, field: str) -> Q:
        return between(field, self.since, self.until)

    def on_trade_date(self) -> Q:
        return Q(trade_date=self.trade_date) if self.trade_date else Q()

    def during_trade_date(self, field: str) -> Q:
        return between(field, *self.day) if self.day else Q()


def between(field: str, start: object, end: object) -> Q:
    return Q(*((f"{field}__{how}", bound) for how, bound in (("gte", start), ("lt", end)) if bound is not None))


def _span_of(day: date) -> tuple[datetime, datetime]:
    calendar = desk_calendar()
    if calendar.trade_date(datetime.combine(day, time(12), CHICAGO)) != day:
        start = datetime.combine(day, RESTART_EARLIEST, CHICAGO)
        return start, start
    before = calendar.previous_business_day(day)
    return datetime.combine(before, RESTART_EARLIEST, CHICAGO), datetime.combine(day, RESTART_EARLIEST, CHICAGO)


def _accounts(user: User, typed: str) -> list[int] | None:
    if not typed and not user.is_trader:
        return None
    visible = dict(user.visible_accounts().values_list("name", "pk"))
    if typed in visible:
        return [visible[typed]]
    found = [pk for name, pk in visible.items() if typed.upper() in ("", name.upper())]
    if typed and not found:
        raise Refused(f"account: you have none called {typed!r}.")
    return found


def _operators(typed: str) -> list[int]:
    if found := [
        user.pk for user in User.objects.all() if typed.upper() in (user.username.upper(), user.oeoid.upper())
    ]:
        return found
    raise Refused(f"operator: nobody has the name or the operator id {typed!r}.")


def _instruments(typed: str) -> list[int]:
    """Records outlive listings, so a name or a symbol means every contract that has had it."""
    named = Instrument.objects.filter(Q(symbol=typed) | Q(name__iexact=typed) | Q(product__code__iexact=typed))
    try:
        return list(named.values_list("pk", flat=True)) or [find_instrument(typed).pk]
    except UnknownInstrument as unknown:
        raise Refused(f"instrument: {unknown}") from None
