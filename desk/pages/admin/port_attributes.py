"""A port's attributes as the pages present them: in groups, each with its default and who acts on it."""

from dataclasses import dataclass
from typing import Any

from django.db import models
from django.utils.text import capfirst

from desk.pages.admin.history import in_words
from orders.models import Port
from orders.ports import rules

CONNECTION_GROUPS = {
    "Port": ("name", "kind", "unit", "environment", "protocol", "revision", "schedule", "enabled"),
    "Connection": ("addresses", "dr_address", "session_id", "session_sub_id"),
}
ATTRIBUTE_GROUPS = {
    "Firms and limits": ("allowed_efids", "default_efid", "max_order_size", "message_rate"),
    "Order defaults": ("default_prevent_match", "default_handling_instruction", "quote_country", "cancel_on_reject"),
    "Disconnects and new days": (
        "cancel_on_disconnect",
        "cancel_on_me_disconnect",
        "carried_order_restatements",
        "keep_day_orders_on_holidays",
    ),
    "Drop ports": ("reject_on_drop_disconnect", "drop_timeout", "cancel_on_drop_disconnect"),
}
GROUPS = CONNECTION_GROUPS | ATTRIBUTE_GROUPS

_EXCHANGE_ATTRIBUTES = {name for names in ATTRIBUTE_GROUPS.values() for name in names}
_EMPTY_MEANS = {
    "allowed_efids": "All",
    "default_efid": "None",
    "default_prevent_match": "None",
    "dr_address": "None",
    "message_rate": "CFE's highest",
}


@dataclass(frozen=True)
class Attribute:
    name: str

    @property
    def field(self) -> "models.Field[Any, Any]":
        return next(field for field in Port._meta.fields if field.name == self.name)

    @property
    def label(self) -> str:
        return str(capfirst(self.field.verbose_name))

    @property
    def default(self) -> str:
        """Empty where a value must be given."""
        default = self.field.get_default()
        return "" if default in ("", []) and not self.field.blank else self.show(default)

    @property
    def is_set_at_cfe(self) -> bool:
        return self.name in _EXCHANGE_ATTRIBUTES

    @property
    def is_enforced(self) -> bool:
        return self.name in rules.ENFORCED_BY_THE_DESK

    def show(self, value: Any) -> str:
        if not value and self.name in _EMPTY_MEANS:
            return _EMPTY_MEANS[self.name]
        return in_words(self.field, value)


def described(port: Port) -> dict[str, list[tuple[Attribute, str]]]:
    return {
        title: [(Attribute(name), Attribute(name).show(getattr(port, name))) for name in names]
        for title, names in GROUPS.items()
    }
