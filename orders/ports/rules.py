"""The rules of port attributes that span more than one field."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from django.apps import apps
from django.conf import settings
from django.core.exceptions import ValidationError

from backbone.addresses import is_loopback
from orders.fields import validate_efid

if TYPE_CHECKING:
    from orders.ports.models import Port

MAX_ORDER_SIZE = 25_000
TEST_PRODUCT_RATE = 10
MASS_CANCEL_RATE = 20

ENFORCED_BY_THE_DESK = frozenset(
    {
        "allowed_efids",
        "default_efid",
        "cancel_on_reject",
        "default_prevent_match",
        "default_handling_instruction",
        "max_order_size",
        "message_rate",
    }
)
"""Every other attribute records what was agreed with CFE, and only CFE can act on it."""


def highest_rate(kind: str) -> int:
    return 10_000 if kind == "quote" else 3_000


def broken_by(port: "Port") -> Iterator[tuple[str, str]]:
    """Each field that breaks a rule, with the reason."""
    yield from _broken_by_addresses(port)
    yield from _broken_by_efids(port)
    if not (isinstance(port.unit, int) and 1 <= port.unit <= 255):
        yield "unit", "A unit is from 1 to 255."
    if port.environment == "live" and _has_practice_fills():
        yield "environment", "This desk holds paper or certification fills. Go live in a new data folder."
    if port.kind == "quote":
        for name in ("cancel_on_disconnect", "cancel_on_me_disconnect"):
            if getattr(port, name) == "none":
                yield name, "A quote port must cancel on disconnect: choose all or day."
    if port.cancel_on_drop_disconnect != "none" and not port.reject_on_drop_disconnect:
        yield "cancel_on_drop_disconnect", "It applies only when orders are rejected on drop port disconnect."
    if port.max_order_size != MAX_ORDER_SIZE:
        yield "max_order_size", f"CFE fixes this at {MAX_ORDER_SIZE:,}. Set a lower limit on the account."
    if isinstance(port.message_rate, int) and not 1 <= port.message_rate <= highest_rate(port.kind):
        yield "message_rate", f"This kind of port takes from 1 to {highest_rate(port.kind):,} messages a second."


def _has_practice_fills() -> bool:
    """They would count in a live port's positions and limits."""
    practice = apps.get_model("orders", "Port").objects.exclude(environment="live")
    return bool(apps.get_model("orders", "Execution").objects.filter(port__in=practice).exists())


def _broken_by_addresses(port: "Port") -> Iterator[tuple[str, str]]:
    if not _is_list_of_text(port.addresses) or not 1 <= len(port.addresses) <= 2:
        yield "addresses", "Give one or two addresses: A, then B."
        return
    if len(set(port.addresses)) < len(port.addresses):
        yield "addresses", "A and B must differ."
    if port.site == "dr" and not port.dr_address:
        yield "dr_address", "The port is on disaster recovery, so it needs that address."
    if port.dr_address in port.addresses:
        yield "dr_address", "It must differ from A and B, which the desk tries by itself."
    named = [("addresses", address) for address in port.addresses] + [("dr_address", port.dr_address)]
    for name, address in named:
        try:
            if (address or name == "addresses") and not is_loopback(address) and settings.DEMO:
                yield name, "The demo connects only to this machine. Use `desk serve` for any other exchange."
        except ValidationError as error:
            yield name, error.messages[0]


def _broken_by_efids(port: "Port") -> Iterator[tuple[str, str]]:
    if not _is_list_of_text(port.allowed_efids):
        yield "allowed_efids", "Give a list of EFIDs."
        return
    for efid in port.allowed_efids:
        if not re.search(validate_efid.regex, efid):
            yield "allowed_efids", f"'{efid}' is not an EFID, which is up to 4 letters."
    if port.default_efid and not port.allows(port.default_efid):
        yield "default_efid", "It must be one of the allowed EFIDs."


def _is_list_of_text(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)
