"""A port's journal, filtered and a page at a time."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.http import urlencode

from desk.web.panels.logged_message import LoggedMessage, message_names, read_message
from orders.models import JournalEntry, Port

PAGE_SIZE = 50


class LogFilter(forms.Form):
    """The form that filters a port's journal."""

    direction = forms.ChoiceField(choices=[("", "Both ways"), *JournalEntry.Direction.choices], required=False)
    type = forms.ChoiceField(required=False)
    client_id = forms.CharField(max_length=20, required=False, widget=forms.TextInput({"placeholder": "Client id"}))
    before = forms.IntegerField(min_value=1, max_value=2**63 - 1, required=False)

    def __init__(self, data: Mapping[str, Any], protocol: str = "") -> None:
        """Offer a protocol's message types, or with none, those of all."""
        super().__init__(data)
        names = {name for each in ([protocol] if protocol else Port.Protocol.values) for name in message_names(each)}
        choices = {"": "Every message"} | {name: name for name in sorted(names)}
        self.fields["type"] = forms.ChoiceField(choices=choices, required=False)

    @property
    def chosen(self) -> dict[str, Any]:
        """What was given and makes sense."""
        self.is_valid()
        return {name: value for name, value in self.cleaned_data.items() if value}

    def query(self, before: int | None = None) -> str:
        """The same filter at another place in the log, or at its live end."""
        return urlencode({name: value for name, value in (self.chosen | {"before": before}).items() if value})

    def entries(self, port_id: int) -> QuerySet[JournalEntry]:
        lookups = {"direction": "direction", "type": "message_name", "client_id": "cl_ord_id", "before": "id__lt"}
        wanted = {lookups[name]: value for name, value in self.chosen.items()}
        return JournalEntry.objects.filter(port=port_id, **wanted).order_by("-id")


class LogTail:
    """The newest page of a filtered log. The journal only grows, so each look reads only what has been added."""

    def __init__(self, port_id: int, log_filter: LogFilter) -> None:
        self._all = JournalEntry.objects.filter(port=port_id).order_by("-id")
        self._matching = log_filter.entries(port_id)
        self._messages: list[LoggedMessage] = []
        self.newest_id = 0

    def look(self) -> tuple[list[LoggedMessage], bool]:
        """The page, and whether there is an older one."""
        newest_id = self._all.values_list("id", flat=True).first() or 0
        if newest_id > self.newest_id:
            added = self._matching.filter(id__gt=self.newest_id, id__lte=newest_id)[: PAGE_SIZE + 1]
            self._messages = [*map(read_message, added), *self._messages][: PAGE_SIZE + 1]
            self.newest_id = newest_id
        return self._messages[:PAGE_SIZE], len(self._messages) > PAGE_SIZE
