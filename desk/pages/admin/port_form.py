"""The form of a port."""

from typing import Any

from django import forms

from backbone.secrets import UnreadableSecret
from desk.pages.admin.editing import PASSWORD, EditForm
from desk.pages.admin.inputs import CapitalsField, CapitalsListField, ListField, PreventMatchField, password_field
from desk.pages.admin.port_attributes import GROUPS, Attribute
from orders.fields import validate_session_password
from orders.models import Port

_SESSION_IDENTITY = {"environment", "kind", "unit", "session_id", "session_sub_id"}
_HELP = {
    "protocol": "The order-entry protocol that the port speaks.",
    "session_id": "Given by CFE: up to 4 letters and digits.",
    "session_sub_id": "Given by CFE: up to 4 letters and digits.",
    "addresses": "host:port of A, a comma, then that of B. The desk tries them in turn.",
}


def live_count(port: Port) -> int:
    """Its open orders and working quotes."""
    return port.orders.filter(is_open=True).count() + port.quotes.filter(leaves__gt=0).count()


def _has_password(port: Port, password: str) -> bool:
    try:
        return port.password() == password
    except UnreadableSecret:
        return False


class PortForm(EditForm[Port]):
    groups = GROUPS | {"Connection": (*GROUPS["Connection"], PASSWORD)}

    new_password = password_field("Given by CFE. It is stored encrypted, and never shown.", strip=True)
    abandon_orders = forms.BooleanField(label="Save it although the port has live orders", required=False)

    class Meta:
        model = Port
        fields = [name for names in GROUPS.values() for name in names]
        help_texts = _HELP
        field_classes = {
            "default_efid": CapitalsField,
            "quote_country": CapitalsField,
            "default_prevent_match": PreventMatchField,
        }

    def prepare(self) -> None:
        for name, kind in (("addresses", ListField), ("allowed_efids", CapitalsListField)):
            given = self.fields[name]
            self.fields[name] = kind(label=given.label, help_text=given.help_text, required=given.required)
        self.fields["max_order_size"].disabled = True
        self.fields[PASSWORD].validators.append(validate_session_password)
        self.fields[PASSWORD].required = not self.instance.encrypted_password
        if self.instance.encrypted_password:
            self.fields[PASSWORD].widget.attrs["placeholder"] = "Unchanged"

    def attribute_sections(self) -> list[tuple[str, list[tuple[forms.BoundField, Attribute | None]]]]:
        return [
            (title, [(field, None if field.name == PASSWORD else Attribute(field.name)) for field in fields])
            for title, fields in self.sections()
        ]

    def stored_password(self) -> str:
        return self.instance.encrypted_password

    @property
    def changes_something(self) -> bool:
        return self.is_new or bool({*self.Meta.fields, PASSWORD}.intersection(self.changed_data))

    def clean(self) -> dict[str, Any] | None:
        moved = not self.is_new and _SESSION_IDENTITY.intersection(self.changed_data)
        if moved and not self.cleaned_data["abandon_orders"] and (live := live_count(self.instance)):
            self.add_error(
                "abandon_orders",
                f"This change makes the port another session, which cannot reach the orders and quotes that are live "
                f"on this one ({live:,}). Cancel them first, or tick the box.",
            )
        return super().clean()

    def store(self) -> None:
        # The same password encrypts differently each time, and the gateway would log out for it.
        if (password := self.cleaned_data[PASSWORD]) and not _has_password(self.instance, password):
            self.instance.set_password(password)
            if not self.is_new:
                self.instance._change_reason = "Password changed"  # type: ignore[attr-defined]
        self.save()
