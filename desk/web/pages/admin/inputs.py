"""Form fields that take values as people type them."""

import re
from typing import Any

from django import forms

from cfedesk.protocols.values import format_price, parse_price
from orders.models.fields import UNLIMITED, prevent_match_as_meant

_LONGEST_LIST = 2000


class ListField(forms.Field):
    """A list of words, separated by commas, semicolons or spaces."""

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(value) if isinstance(value, list) else value

    def to_python(self, value: str | None) -> list[str]:
        if len(value or "") > _LONGEST_LIST:
            raise forms.ValidationError(f"A list takes at most {_LONGEST_LIST:,} characters.")
        return re.findall(r"[^\s,;]+", value or "")


class CapitalsListField(ListField):
    """A list of words, converted to upper case."""

    def to_python(self, value: str | None) -> list[str]:
        return list(dict.fromkeys(super().to_python((value or "").upper())))


class PriceField(forms.Field):
    """A decimal price, cleaned to the desk's integer form."""

    def prepare_value(self, value: Any) -> Any:
        return format_price(value) if isinstance(value, int) else value

    def to_python(self, value: str | None) -> int | None:
        try:
            return parse_price(value) if value else None
        except ValueError as error:
            raise forms.ValidationError(f"{error}.") from None


class CapitalsField(forms.CharField):
    """Text, converted to upper case."""

    def to_python(self, value: Any) -> str:
        return (super().to_python(value) or "").upper()


class OwnLimitField(forms.IntegerField):
    """A number of contracts, or the word "unlimited"."""

    widget = forms.TextInput
    default_error_messages = {"invalid": f"Type a whole number, like 500, or {UNLIMITED}."}

    def clean(self, value: Any) -> Any:
        return UNLIMITED if _says_unlimited(value) else super().clean(value)

    def has_changed(self, initial: Any, data: Any) -> bool:
        return initial != UNLIMITED if _says_unlimited(data) else super().has_changed(initial, data)


def _says_unlimited(typed: object) -> bool:
    return str(typed).strip().casefold() == UNLIMITED


class PreventMatchField(forms.CharField):
    """A match trade prevention code."""

    def __init__(self, **options: Any) -> None:
        options["max_length"] = len("none")
        super().__init__(**options)

    def to_python(self, value: Any) -> str:
        return prevent_match_as_meant(super().to_python(value) or "")


class DayField(forms.DateField):
    """A date. It refuses 01/02/2027, which is two different days on two sides of the Atlantic."""

    input_formats = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"]
    widget = forms.DateInput({"type": "date", "min": "2000-01-01", "max": "2099-12-31"}, "%Y-%m-%d")
    default_error_messages = {"invalid": "Write the date like 2027-01-20."}

    def validate(self, value: Any) -> None:
        super().validate(value)
        if value and not 2000 <= value.year <= 2099:
            raise forms.ValidationError("The year is from 2000 to 2099.")


def password_field(help_text: str, *, strip: bool) -> forms.CharField:
    # "new-password" keeps a browser from filling in the admin's own.
    widget = forms.PasswordInput({"autocomplete": "new-password"})
    return forms.CharField(
        label="Password", required=False, strip=strip, max_length=256, widget=widget, help_text=help_text
    )
