"""One setting of a port: which ports have it, its default on each, and who acts on it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.db import models

from orders.models.port_types import Exchange, Kind, Protocol
from orders.models.ports.base import BasePort


@dataclass(frozen=True)
class Ports:
    """A class of ports. Its exchanges matter only on US options."""

    protocols: Collection[str] = tuple(Protocol)
    kinds: Collection[str] = tuple(Kind)
    exchanges: Collection[str] = ("", *Exchange)

    def __contains__(self, port: BasePort) -> bool:
        on_exchange = port.protocol != Protocol.BOE2_OPTIONS or port.exchange in self.exchanges
        return port.protocol in self.protocols and port.kind in self.kinds and on_exchange


@dataclass(frozen=True)
class Attribute:
    """One setting of a port."""

    key: str
    ports: Ports
    stored: "models.Field[Any, Any] | None" = None
    """Its label, type, default and choices, if it is kept in `Port.attributes`. Otherwise it has a column."""
    enforced: bool | Ports = False
    """The desk applies it to what it sends. Any other records what was agreed, and only the exchange acts on it."""
    default_by_port: Callable[[BasePort], Any] | None = None
    empty_means: str = "None"

    def __post_init__(self) -> None:
        if self.stored:
            self.stored.set_attributes_from_name(self.key)

    @property
    def field(self) -> "models.Field[Any, Any]":
        return self.stored or next(
            each for each in apps.get_model("orders", "Port")._meta.fields if each.name == self.key
        )

    def is_enforced_on(self, port: BasePort) -> bool:
        return port in self.enforced if isinstance(self.enforced, Ports) else self.enforced

    def default_on(self, port: BasePort) -> Any:
        return self.default_by_port(port) if self.default_by_port else self.field.get_default()

    def as_property(self) -> property:
        """Lets a stored attribute be read, set and given to `Port()` like a column."""

        def read(port: BasePort) -> Any:
            if self.key not in port.attributes:
                return self.default_on(port)
            value = port.attributes[self.key]
            return self.field.to_python(value) if isinstance(self.field, models.DecimalField) else value

        def write(port: BasePort, value: Any) -> None:
            port.attributes = {**port.attributes, self.key: value}

        return property(read, write)
