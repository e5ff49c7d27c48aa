"""Setting up feeds."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import path, reverse
from django.views.decorators.http import require_POST

from cfedesk.infra import bus
from desk.web.pages.admin.edit_form import PASSWORD, EditForm, answer
from desk.web.pages.admin.inputs import CapitalsListField, ListField, password_field
from desk.web.security.guards import SignedIn, for_admins
from marketdata.feeds.config import FEED_KEYS, UNIT_KEYS, apply_feed, feed_table
from marketdata.feeds.models import Feed, FeedUnit, validate_password, validate_udp_addresses
from marketdata.feeds.underlyings import underlying_warnings
from marketdata.models import Instrument
from orders.models import Position

_LEAST_UNIT_ROWS = 4


def _unit_fields() -> dict[str, forms.Field]:
    def from_model(name: str, label: str) -> forms.Field:
        field: Any = FeedUnit._meta.get_field(name)
        made: forms.Field = field.formfield(label=label, required=False, validators=field.validators)
        return made

    def addresses(label: str) -> forms.Field:
        return ListField(label=label, required=False, validators=[validate_udp_addresses])

    return {
        "unit": forms.IntegerField(label="Unit", required=False, min_value=1, max_value=255),
        "addresses": addresses("Real-time addresses"),
        "gap_addresses": addresses("Gap response addresses"),
        "spin_server": from_model("spin_server", "Spin server"),
        "spin_session_sub_id": from_model("spin_session_sub_id", "Spin sub id"),
    }


class FeedForm(EditForm[Feed]):
    """The form of a feed and its units."""

    groups = {
        "Feed": ("name", "protocol", "interface", "enabled"),
        "Options": ("exchange", "underlyings"),
        "Recovery": ("gap_proxy", "session_sub_id", "username", PASSWORD),
        "Recording": ("record", "record_file_megabytes", "record_files"),
    }
    underlyings = CapitalsListField(required=False, help_text=Feed._meta.get_field("underlyings").help_text)
    new_password = password_field("For the gap proxy and the spin servers. Empty keeps the stored one.", strip=True)

    class Meta:
        model = Feed
        fields = list(FEED_KEYS)
        labels = {"record_file_megabytes": "Megabytes in a file", "record_files": "Files to keep"}

    def prepare(self) -> None:
        self.fields[PASSWORD].validators.append(validate_password)
        self.fields["protocol"].required = False
        stored = [] if self.is_new else feed_table(self.instance)["units"]
        self._rows = range(1, max(len(stored) + 1, _LEAST_UNIT_ROWS) + 1)
        for row in self._rows:
            for key, field in _unit_fields().items():
                field.label, field.help_text = f"{field.label}, row {row}", ""
                field.widget.attrs["aria-label"] = field.label
                self.fields[f"{key}_{row}"] = field
        for row, unit in enumerate(stored, 1):
            self.initial.update({f"{key}_{row}": value for key, value in unit.items()})

    def stored_password(self) -> str:
        return self.instance.encrypted_password

    def unit_rows(self) -> Iterator[list[forms.BoundField]]:
        for row in self._rows:
            yield [self[f"{key}_{row}"] for key in UNIT_KEYS]

    def clean_protocol(self) -> str:
        return str(self.cleaned_data["protocol"] or self.instance.protocol)

    def clean(self) -> dict[str, Any] | None:
        for row, unit in self._typed_units().items():
            for key in ("unit", "addresses"):
                if key not in unit and f"{key}_{row}" not in self.errors:
                    self.add_error(f"{key}_{row}", "Fill this in, or empty the whole row.")
        return super().clean()

    def store(self) -> None:
        table = {key: self.cleaned_data[key] for key in FEED_KEYS} | {"units": list(self._typed_units().values())}
        if password := self.cleaned_data[PASSWORD]:
            table["password"] = password
        apply_feed(table, self.instance)

    def _typed_units(self) -> dict[int, dict[str, Any]]:
        rows = {
            row: {key: value for key in UNIT_KEYS if (value := self.cleaned_data.get(f"{key}_{row}"))}
            for row in self._rows
        }
        return {row: unit for row, unit in rows.items() if unit}


@for_admins
def feed_list(request: SignedIn) -> HttpResponse:
    feeds = Feed.objects.prefetch_related("units")
    held = Instrument.objects.filter(pk__in=Position.objects.exclude(quantity=0).values("instrument"))
    return render(request, "feeds/list.html", {"feeds": feeds, "warnings": underlying_warnings(feeds, held)})


@for_admins
def edit_feed(request: SignedIn, pk: int | None = None) -> HttpResponse:
    form = FeedForm.handle(request, Feed.objects.all(), pk)
    return answer(request, form, "feeds/edit.html", reverse("feeds"), noun="feed")


@require_POST
@for_admins
def delete_feed(request: SignedIn, pk: int) -> HttpResponse:
    feed = Feed.objects.filter(pk=pk).first()
    if feed and feed.enabled:
        messages.error(request, f"Turn {feed} off before you delete it.")
    elif feed:
        feed.delete()
        bus.wake(bus.STATUS_TOPIC)
        messages.success(request, f"{feed} is deleted. Its instruments, history and recordings are kept.")
    return redirect("feeds")


urlpatterns = [
    path("admin/feeds", feed_list, name="feeds"),
    path("admin/feeds/new", edit_feed, name="new-feed"),
    path("admin/feeds/<int:pk>", edit_feed, name="feed"),
    path("admin/feeds/<int:pk>/delete", delete_feed, name="delete-feed"),
]
