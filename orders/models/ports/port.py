"""The port model: one session at an exchange."""

from collections.abc import Collection
from typing import Any, Self

from django.core.exceptions import ValidationError
from django.db import models
from simple_history.models import HistoricalRecords

from cfedesk.infra import secrets
from marketdata.instruments.markets import Market
from orders.models import fields, port_types
from orders.models.port_types import EVERY_UNIT
from orders.models.ports import catalog, validation
from orders.models.ports.base import BasePort
from orders.models.ports.features import Feature


class PortQuerySet(models.QuerySet["Port"]):
    """Ports, with filters by kind and by what they reach."""

    def trading(self) -> Self:
        """Return the ports that take orders."""
        return self.filter(kind__in=port_types.TRADING_KINDS)

    def drops(self) -> Self:
        return self.filter(kind__in=port_types.DROP_KINDS)

    def at_cfe(self) -> Self:
        return self.exclude(protocol=port_types.Protocol.BOE2_OPTIONS)

    def reaching(self, *units: int) -> Self:
        """Return the ports that reach any of these units of CFE."""
        return self.at_cfe().filter(unit__in=(*units, EVERY_UNIT))


class Port(BasePort):
    """One session at an exchange: how to reach it, and the attributes agreed for it.

    `catalog` says which ports have which attributes. Those with no column are properties, kept in `attributes`.
    """

    objects = PortQuerySet.as_manager()
    history = HistoricalRecords(excluded_fields=["encrypted_password"])

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                fields=["environment", "protocol", "exchange", "session_id", "session_sub_id", "unit"],
                name="one_port_for_each_session",
                violation_error_message="Another port has this session id, sub id and unit.",
            )
        ]

    def save(self, *args: Any, **kwargs: Any) -> None:
        self._drop_what_it_lacks()
        super().save(*args, **kwargs)

    def clean(self) -> None:
        self._drop_what_it_lacks()
        if broken := dict(validation.broken_by(self)):
            raise ValidationError(broken)

    def validate_constraints(self, exclude: Collection[str] | None = None) -> None:
        """A form leaves out the unit or the exchange where the port has none, and its session must still be unique."""
        super().validate_constraints(set(exclude or ()) - {"unit", "exchange"})

    def _drop_what_it_lacks(self) -> None:
        for attribute in catalog.ATTRIBUTES.values():
            if not attribute.stored and self not in attribute.ports:
                setattr(self, attribute.key, attribute.default_on(self))
        if self.protocol != port_types.Protocol.BOE3:
            self.unit = EVERY_UNIT
        self.attributes = {
            each.key: value
            for each in catalog.attributes_of(self)
            if each.stored and (value := getattr(self, each.key)) != each.default_on(self)
        }

    def values(self) -> dict[str, Any]:
        """Every attribute that this port has, by its key."""
        return catalog.values_of(self)

    @property
    def needs_password(self) -> bool:
        """Whether its login has a password.

        CFE knows a FIX session by its ids and the address that it comes from.
        """
        return self.protocol != port_types.Protocol.FIX

    def set_password(self, password: str) -> None:
        fields.validate_session_password(password)
        self.encrypted_password = secrets.encrypt(password)

    def password(self) -> str:
        return secrets.decrypt(self.encrypted_password) if self.needs_password else ""

    @property
    def lease_name(self) -> str:
        return f"port.{self.pk}"

    @property
    def topic(self) -> str:
        return port_topic(self.pk)

    @property
    def journal_topic(self) -> str:
        return f"journal.{self.pk}"

    @property
    def identity(self) -> str:
        """Whose sequence numbers it follows. Disaster recovery has its own."""
        reach = self.unit or self.exchange or self.protocol
        return f"{self.environment}/{self.session_id}/{self.session_sub_id}/{reach}/{self.site}"

    def reaches(self, unit: int) -> bool:
        """Whether it reaches that unit of CFE."""
        return self.market is Market.CFE and self.unit in (unit, EVERY_UNIT)

    def overlaps(self, other: "Port") -> bool:
        """Whether some matching unit is reached by both."""
        same_exchange = (self.environment, self.exchange) == (other.environment, other.exchange)
        return same_exchange and (self.unit == other.unit or EVERY_UNIT in (self.unit, other.unit))

    def copies(self, other: "Port") -> bool:
        """Whether this is a drop port that covers the other."""
        is_covered = not self.covers or other.name in self.covers
        return self.is_drop and other.takes_orders and self.overlaps(other) and is_covered

    def has(self, feature: Feature) -> bool:
        return feature.is_on(self)

    def lacks(self, feature: Feature) -> str:
        """The sentence for a page, or nothing if the port has the feature."""
        return feature.why_not_on(self)


for _attribute in catalog.ATTRIBUTES.values():
    if _attribute.stored:
        setattr(Port, _attribute.key, _attribute.as_property())


def port_topic(port_id: int) -> str:
    """Wakes the port's gateway."""
    return f"port.{port_id}"
