"""Validated types for values as people and programs write them, and the base of every form."""

import re
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.values import parse_price
from orders.domain.refusals import MOST_FAULTS, Refused, in_words

_WHOLE_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,12}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,3})")
_LONGEST_REMEMBERED = 20
_remembered_price = lru_cache(maxsize=4096)(parse_price)


def _price(typed: Any) -> int:
    if type(typed) is str and len(typed) < _LONGEST_REMEMBERED:
        return _remembered_price(typed)
    if isinstance(typed, bool) or not isinstance(typed, str | int | float | Decimal):
        raise ValueError("write a price like 19.35")
    return parse_price(typed)


def _whole_number(typed: Any) -> int:
    if type(typed) is int and abs(typed) < 10**12:
        return typed
    text = str(int(typed) if isinstance(typed, float) and typed.is_integer() else typed).strip()
    if not _WHOLE_NUMBER.fullmatch(text):
        raise ValueError(f"{text[:40]!r} is not a whole number")
    return int(text.replace(",", ""))


def _word(typed: Any) -> Any:
    return typed.strip().lower().replace(" ", "_").replace("-", "_") if isinstance(typed, str) else typed


def _capitals(typed: Any) -> Any:
    return str(typed).strip().upper() if isinstance(typed, str | int) else typed


def _in_chicago(moment: datetime) -> datetime:
    if not 2000 <= moment.year <= 2200:
        raise ValueError(f"{moment.year} is not a year for an order. For one with no end, use gtc")
    if moment.tzinfo:
        return moment
    local = moment.replace(tzinfo=CHICAGO)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise ValueError("Chicago's clocks change in that hour, so give the offset from UTC")
    return local


def _not_a_number(typed: Any) -> Any:
    if not isinstance(typed, datetime) and not (
        isinstance(typed, str) and re.match(r"\s*\d{4}-\d\d-\d\d[T ]\d", typed)
    ):
        raise ValueError("write a date and a time, like 2027-01-15T15:00")
    return typed


def text_of(most: int, least: int = 0) -> StringConstraints:
    """Trimmed, and with no NUL, which PostgreSQL cannot store."""
    return StringConstraints(strip_whitespace=True, min_length=least or None, max_length=most, pattern=r"^[^\x00]*$")


def one_of(choices: Mapping[str, str]) -> AfterValidator:
    def check(code: str) -> str:
        if code not in choices:
            raise ValueError(f"it is one of {', '.join(choices)}")
        return code

    return AfterValidator(check)


AnyCase = BeforeValidator(_word)
Whole = BeforeValidator(_whole_number)

Price = Annotated[int, BeforeValidator(_price), WithJsonSchema({"type": "string", "examples": ["19.35"]})]
Count = Annotated[int, Field(ge=0, le=999_999), Whole]
Quantity = Annotated[int, Field(ge=1, le=999_999), Whole]
CustomGroup = Annotated[int, Field(ge=0, lt=2**16), Whole]
Text = Annotated[str, text_of(100)]
Tag = Annotated[str, text_of(32)]
Note = Annotated[str, text_of(2000)]
Code = Annotated[Text, BeforeValidator(_capitals)]
Moment = Annotated[datetime, BeforeValidator(_not_a_number), AfterValidator(_in_chicago)]
"""With no offset, it is Chicago's."""


class Form(BaseModel):
    """The base of what users submit. It is immutable, and refuses unknown fields."""

    # A misspelt field must not be dropped in silence: the order would go without it.
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _limit_unknown_fields(cls, given: Any) -> Any:
        """Keep only as many unknown fields as a refusal names. Each costs an error, and a body can hold 200,000."""
        if type(given) is not dict or len(given) <= MOST_FAULTS:
            return given
        known = cls.model_fields
        unknown = islice((name for name in given if name not in known), MOST_FAULTS)
        return {name: given[name] for name in (*known, *unknown) if name in given}

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise Refused(in_words(error.errors())) from None
