"""A port's attributes as the pages present them: in groups, each with its default and who acts on it."""

from dataclasses import dataclass
from typing import Any

from django.utils.text import capfirst

from desk.web.pages.admin.history import Change, in_words
from orders.models import Port
from orders.models.ports import catalog
from orders.models.ports.attribute import Attribute

_SET_AT_THE_EXCHANGE = {each.key for group in catalog.ATTRIBUTE_GROUPS.values() for each in group}
_LOGIN_LABELS: dict[str, dict[str, str]] = {
    Port.Protocol.FIX: {"session_id": "SenderCompID", "session_sub_id": "SenderSubID"},
    Port.Protocol.BOE2_CFE: {"session_id": "Username"},
    Port.Protocol.BOE2_OPTIONS: {"session_id": "Username"},
}


@dataclass(frozen=True)
class Shown:
    """An attribute of one port."""

    attribute: Attribute
    port: Port

    @property
    def label(self) -> str:
        usual = str(capfirst(self.attribute.field.verbose_name))
        return _LOGIN_LABELS.get(self.port.protocol, {}).get(self.attribute.key, usual)

    @property
    def help_text(self) -> str:
        if self.attribute.key == "name":
            return "What the top bar, the logs and the API call it."
        if self.attribute.key in ("session_id", "session_sub_id"):
            return f"Given by Cboe: up to {16 if self.port.protocol == Port.Protocol.FIX else 4} letters and digits."
        return str(self.attribute.field.help_text)

    @property
    def value(self) -> str:
        return self._in_words(getattr(self.port, self.attribute.key))

    @property
    def default(self) -> str:
        """The default as text, or nothing where a value must be given."""
        default = self.attribute.default_on(self.port)
        is_required = not self.attribute.field.blank or self.attribute.key == "exchange"
        return "" if default in ("", []) and is_required else self._in_words(default)

    @property
    def is_enforced(self) -> bool:
        return self.attribute.is_enforced_on(self.port)

    @property
    def is_set_at_the_exchange(self) -> bool:
        return self.attribute.key in _SET_AT_THE_EXCHANGE

    def _in_words(self, value: Any) -> str:
        return self.attribute.empty_means if value in (None, "", []) else in_words(self.attribute.field, value)


def described(port: Port) -> dict[str, list[Shown]]:
    groups = {
        title: [Shown(each, port) for each in group if port in each.ports] for title, group in catalog.GROUPS.items()
    }
    return {title: shown for title, shown in groups.items() if shown}


def port_changes(record: Any, before: Any) -> list[Change]:
    """Between two records of a port's history. An attribute that is new to the port is compared with its default."""
    new, old = _as_port(record), before and _as_port(before)
    changes = []
    for attribute in (*catalog.attributes_of(new), Attribute("site", catalog.EVERY_PORT)):
        now = Shown(attribute, new)
        was = Shown(attribute, old).value if old and old in attribute.ports else ""
        if was != now.value and (was or getattr(new, attribute.key) != attribute.default_on(new)):
            changes.append(Change(now.label, was, now.value))
    return changes


def _as_port(record: Any) -> Port:
    return Port(**{field.attname: getattr(record, field.attname) for field in record.tracked_fields})
