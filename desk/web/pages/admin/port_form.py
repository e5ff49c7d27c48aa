"""The form of a port. It has only the attributes of the protocol, kind and exchange that are chosen in it."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

from django import forms
from django.http import QueryDict

from cfedesk.infra import secrets
from desk.web.pages.admin.edit_form import PASSWORD, EditForm
from desk.web.pages.admin.inputs import CapitalsField, CapitalsListField, ListField, PreventMatchField, password_field
from desk.web.pages.admin.port_attributes import Shown, described
from marketdata.instruments.markets import Market
from orders.models import Port
from orders.models.fields import validate_session_password
from orders.models.port_types import KINDS_OF
from orders.models.ports import catalog
from orders.models.ports.attribute import Attribute
from orders.ports import actions, stranded_by

REDRAW = "redraw"
"""Posted when the shape changes, to ask for the fields again and save nothing."""

_SHAPE = ("protocol", "kind", "exchange", "environment")
"""These decide which attributes a port has, and their defaults."""
_SESSION_IDENTITY = {*_SHAPE, "unit", "session_id", "session_sub_id"}
_LISTS = {"addresses": ListField, "allowed_efids": CapitalsListField, "purge_efids": CapitalsListField}
_TYPED = {
    "default_efid": CapitalsField,
    "quote_country": CapitalsField,
    "default_equity_party_id": CapitalsField,
    "default_prevent_match": PreventMatchField,
}
_ASKS_TO_REDRAW = {
    "hx-post": "",
    "hx-vals": f'{{"{REDRAW}": "1"}}',
    "hx-params": f"not {PASSWORD}",
    "hx-target": "#port-fields",
    "hx-sync": "#port-fields:replace",
}


def live_count(port: Port) -> int:
    """Return how many open orders and working quotes a port has."""
    return port.orders.filter(is_open=True).count() + port.quotes.filter(leaves__gt=0).count()


def _shape(given: Mapping[str, Any]) -> Port:
    """A port of the nearest shape that exists."""

    def one_of(key: str, choices: Any, otherwise: str) -> str:
        return str(given[key] if given.get(key) in choices else otherwise)

    protocol = one_of("protocol", Port.Protocol.values, Port.Protocol.BOE3)
    has_exchange = protocol == Port.Protocol.BOE2_OPTIONS
    return Port(
        protocol=protocol,
        kind=one_of("kind", KINDS_OF[protocol], Port.Kind.ORDER),
        exchange=one_of("exchange", Port.Exchange.values, Port.Exchange.C1) if has_exchange else "",
        environment=one_of("environment", Port.Environment.values, Port().environment),
    )


class PortForm(EditForm[Port]):
    """The form that creates or edits a port."""

    new_password = password_field("Given by Cboe. It is stored encrypted, and never shown.", strip=True)
    abandon_orders = forms.BooleanField(label="Save it although the port has live orders", required=False)

    class Meta:
        model = Port
        fields = [each.key for each in catalog.ATTRIBUTES.values() if not each.stored]

    def __init__(self, data: QueryDict | None = None, *, instance: Port | None = None) -> None:
        self.shape = _shape(vars(instance or Port()) if data is None else data)
        drawn_for = data.get("drawn_for", "") if data else ""
        self._drawn_for = _shape(dict(zip(_SHAPE, drawn_for.split("/"), strict=False))) if drawn_for else self.shape
        self._shown = described(self.shape)
        self._attributes = catalog.attributes_of(self.shape)
        self._unseen = [each for each in self._attributes if self._drawn_for not in each.ports]
        super().__init__(None if data is None else self._reshaped(data.copy(), instance), instance=instance)

    @classmethod
    def redrawn(cls, data: QueryDict, instance: Port | None) -> "PortForm":
        """Return the form with what has been typed so far, and no complaint about it yet."""
        form = cls(data, instance=instance)
        form.initial = {**form.initial, **{each.name: each.data for each in form if not each.field.disabled}}
        form.is_bound = False
        return form

    @property
    def drawn_for(self) -> str:
        return "/".join(getattr(self.shape, key) for key in _SHAPE)

    def prepare(self) -> None:
        self.fields = {name: field for name, field in self.fields.items() if name not in catalog.ATTRIBUTES}
        self.initial = dict(self.initial)
        for shown in (each for group in self._shown.values() for each in group):
            key = shown.attribute.key
            self.fields[key] = self._field_for(shown)
            self.initial[key] = self._starting_value(shown.attribute, None if self.is_new else self.instance)
        self.order_fields(catalog.ATTRIBUTES)
        if self.shape.needs_password:
            password = self.fields[PASSWORD]
            password.validators.append(validate_session_password)
            password.required = not self.instance.encrypted_password
            password.widget.attrs |= {"hx-preserve": "true"} | (
                {} if password.required else {"placeholder": "Unchanged"}
            )
        else:
            del self.fields[PASSWORD]

    def attribute_sections(self) -> Iterator[tuple[str, list[tuple[forms.BoundField, Shown | None]]]]:
        for title, group in self._shown.items():
            fields: list[tuple[forms.BoundField, Shown | None]] = [(self[each.attribute.key], each) for each in group]
            if title == "Connection" and PASSWORD in self.fields:
                fields.append((self[PASSWORD], None))
            yield title, fields

    def stored_password(self) -> str:
        return self.instance.encrypted_password

    @property
    def changes_something(self) -> bool:
        return self.is_new or bool({*catalog.ATTRIBUTES, PASSWORD}.intersection(self.changed_data))

    def clean(self) -> dict[str, Any] | None:
        if self._unseen:
            self.add_error(None, "This kind of port has other attributes, which are now shown. Check them, and save.")
        moved = not self.is_new and _SESSION_IDENTITY.intersection(self.changed_data)
        if moved and not self.cleaned_data["abandon_orders"] and (live := live_count(self.instance)):
            self.add_error(
                "abandon_orders",
                f"This change makes the port another session, which cannot reach the orders and quotes that are live "
                f"on this one ({live:,}). Cancel them first, or tick the box.",
            )
        elif not self.cleaned_data["abandon_orders"] and (stranded := self._stranded()):
            self.add_error("abandon_orders", f"{stranded} Cancel them first, or tick the box.")
        # The model's rules must judge the port that the fields are for, or they would name fields that are not here.
        for key in _SHAPE:
            setattr(self.instance, key, getattr(self.shape, key))
        for attribute in self._attributes:
            if attribute.stored and attribute.key in self.cleaned_data:
                setattr(self.instance, attribute.key, self.cleaned_data[attribute.key])
        return super().clean()

    def store(self) -> None:
        # The same password encrypts differently each time, and the gateway would log out for it.
        password = self.cleaned_data.get(PASSWORD)
        if password and not secrets.matches(self.instance.encrypted_password, password):
            self.instance.set_password(password)
            if not self.is_new:
                self.instance._change_reason = "Password changed"  # type: ignore[attr-defined]
        self.save()
        if not self.is_new and self.subject != self.instance.name:
            actions.follow_rename(self.subject, self.instance.name)

    def _stranded(self) -> str:
        is_changed = "allowed_efids" in self.changed_data
        return stranded_by(self.instance, self.cleaned_data.get("allowed_efids", [])) if is_changed else ""

    def _starting_value(self, attribute: Attribute, port: Port | None) -> Any:
        if port is not None and port in attribute.ports and not _is_fixed(attribute.key, self.shape):
            return getattr(port, attribute.key)
        return attribute.default_on(self.shape)

    def _reshaped(self, data: QueryDict, port: Port | None) -> QueryDict:
        """Fill in the fields that were not drawn, and let those that were left at a default follow it."""
        for attribute in self._attributes:
            key = attribute.key
            if attribute in self._unseen or _is_fixed(key, self._drawn_for):
                value = self._starting_value(attribute, port)
            elif attribute.default_by_port and data.getlist(key) == _as_typed(attribute.default_on(self._drawn_for)):
                value = attribute.default_on(self.shape)
            else:
                continue
            data.setlist(key, _as_typed(", ".join(value) if key in _LISTS else value))
        if REDRAW in data:
            data["kind"] = self.shape.kind
        if self.shape.exchange and not data.get("exchange"):
            data["exchange"] = self.shape.exchange
        return data

    def _field_for(self, shown: Shown) -> forms.Field:
        key, declared = shown.attribute.key, shown.attribute.field
        words: dict[str, Any] = {"label": shown.label, "help_text": shown.help_text}
        if key in _LISTS:
            return _LISTS[key](required=not declared.blank, **words)
        if key == "covers":
            names = Port.objects.trading().at_cfe().filter(environment=self.shape.environment).values_list("name")
            choices = {name: name for name in sorted({name for (name,) in names} | set(self.instance.covers))}
            return forms.MultipleChoiceField(
                choices=choices, required=False, widget=forms.CheckboxSelectMultiple, **words
            )
        field: forms.Field
        if declared.choices:
            offered = [each for each in declared.flatchoices if catalog.offers(self.shape, key, each[0])]
            field = forms.ChoiceField(choices=offered, **words)
        else:
            words |= {"form_class": _TYPED[key]} if key in _TYPED else {}
            field = cast("forms.Field", declared.formfield(**words))
        field.disabled = _is_fixed(key, self.shape)
        if key in _SHAPE:
            field.widget.attrs |= _ASKS_TO_REDRAW
        return field


def _is_fixed(key: str, shape: Port) -> bool:
    return key == "target_sub_id" or (key == "max_order_size" and shape.market is Market.CFE)


def _as_typed(value: Any) -> list[str]:
    if isinstance(value, list):
        return value
    return [] if value is None or value is False else ["on" if value is True else str(value)]
