"""Setting a FIX session's sequence numbers by hand."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render

from desk.web.pages.admin.port_actions import names_the_port
from desk.web.pages.admin.port_form import live_count
from desk.web.security.guards import SignedIn, for_admins
from orders.models import Port, Session
from orders.ports import sequences

_HIGHEST = 999_999_999
_LISTED = 25


def _number(label: str, help_text: str) -> forms.IntegerField:
    return forms.IntegerField(label=label, help_text=help_text, min_value=1, max_value=_HIGHEST, required=False)


class SequenceForm(forms.Form):
    """The form that overrides a session's next sequence numbers."""

    next_out = _number("Next to send", "The number that CFE says it expects. Empty leaves it alone.")
    next_in = _number("Next to receive", "Raising it skips messages, fills too, for good. Empty leaves it alone.")
    reason = forms.CharField(max_length=200, help_text="It is kept with your name and the numbers.")
    name = forms.CharField(label="The port's name", help_text="Type it to confirm.")

    def __init__(self, port: Port, data: QueryDict | None) -> None:
        super().__init__(data, label_suffix="")
        self._port = port
        self.fields["name"].widget.attrs["autocomplete"] = "off"

    def clean_name(self) -> str:
        if not names_the_port(self.cleaned_data["name"], self._port):
            raise forms.ValidationError("That is not the port's name, so nothing was done.")
        return self._port.name

    def clean(self) -> dict[str, Any] | None:
        if all(self.cleaned_data.get(key, 1) is None for key in ("next_out", "next_in")):
            self.add_error("next_out", "Give one number, or both.")
        return super().clean()


@for_admins
def set_sequences(request: SignedIn, pk: int) -> HttpResponse:
    port = get_object_or_404(Port, pk=pk)
    form = SequenceForm(port, request.POST if request.method == "POST" else None)
    if port.protocol == Port.Protocol.FIX and form.is_valid():
        with transaction.atomic():
            port = Port.objects.select_for_update().get(pk=pk)
            given = {key: form.cleaned_data[key] for key in ("next_out", "next_in", "reason")}
            sequences.override_numbers(port, request.user, **given)
        messages.success(request, f"{port} will log on with those numbers.")
        return redirect("port-sequences", pk)
    next_out, next_in = sequences.next_numbers(Session.objects.filter(port=port).first())
    context = {
        "port": port,
        "form": form,
        "next_out": next_out,
        "next_in": next_in,
        "live": live_count(port),
        "waiting": sequences.pending_override(port),
        "orders": port.sequence_overrides.select_related("user")[:_LISTED],
    }
    return render(request, "admin/ports/sequences.html", context)
