"""A port's journal, decoded for people."""

from dataclasses import dataclass
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.http import urlencode

from orders.gateway.boe3 import codes
from orders.models import JournalEntry
from protocols.boe3 import codec, reasons
from protocols.boe3.message import MESSAGE_TYPES
from protocols.layout import DecodeError
from protocols.values import NANOSECONDS, base36

PAGE_SIZE = 50
_EXCHANGE_IDS = ("order_id", "exec_id", "secondary_exec_id")
_WORDS = {
    name: {code: str(word).replace("_", " ") for word, code in table.items()}
    for name, table in (
        ("side", codes.SIDES),
        ("ord_type", codes.ORDER_TYPES),
        ("time_in_force", codes.TIMES_IN_FORCE),
        ("multileg_reporting_type", codes.FILL_KINDS),
    )
}
_REASONS = {
    "login_response_status": {"A": "The login was accepted", **reasons.LOGIN},
    "logout_reason": reasons.LOGOUT,
    "order_reject_reason": reasons.ORDER,
    "modify_reject_reason": reasons.ORDER,
    "cancel_reason": reasons.ORDER,
    "cancel_reject_reason": reasons.ORDER,
    "mass_cancel_reject_reason": reasons.ORDER,
    "purge_reject_reason": reasons.ORDER,
    "reject_reason": reasons.ORDER,
    "quote_reject_reason": reasons.QUOTE_UPDATE,
    "quote_result": reasons.QUOTE_LIVE | reasons.QUOTE_GONE | reasons.QUOTE_REFUSED,
    "restatement_reason": reasons.QUOTE_RESTATED,
    "risk_reset_result": reasons.RISK_RESET,
}
_GIST = {
    "side": "{}",
    "order_qty": "{:,}",
    "last_shares": "{:,}",
    "symbol": "{}",
    "price": "at {}",
    "last_px": "at {}",
    "leaves_qty": "({:,} left)",
    "quote_cnt": "quotes: {}",
    "cancelled_order_count": "cancelled: {:,}",
    **dict.fromkeys(_REASONS, "{}"),
    "logout_reason_text": "“{}”",
    "text": "“{}”",
}


class LogFilter(forms.Form):
    direction = forms.ChoiceField(choices=[("", "Both ways"), *JournalEntry.Direction.choices], required=False)
    type = forms.ChoiceField(
        choices=[("", "Every message"), *sorted((each.__name__,) * 2 for each in MESSAGE_TYPES.values())],
        required=False,
    )
    client_id = forms.CharField(max_length=20, required=False, widget=forms.TextInput({"placeholder": "Client id"}))
    before = forms.IntegerField(min_value=1, max_value=2**63 - 1, required=False)

    @property
    def chosen(self) -> dict[str, Any]:
        """What was given and makes sense."""
        self.is_valid()
        return {name: value for name, value in self.cleaned_data.items() if value}

    def query(self, before: int | None = None) -> str:
        """The same filter at another place in the log, or at its live end."""
        return urlencode({name: value for name, value in (self.chosen | {"before": before}).items() if value})

    def entries(self, port_id: int) -> QuerySet[JournalEntry]:
        lookups = {"direction": "direction", "type": "message_name", "client_id": "client_id", "before": "id__lt"}
        wanted = {lookups[name]: value for name, value in self.chosen.items()}
        return JournalEntry.objects.filter(port=port_id, **wanted).order_by("-id")


@dataclass(frozen=True)
class LoggedMessage:
    entry: JournalEntry
    raw: bytes
    values: dict[str, Any]
    problem: str = ""

    @property
    def fraction(self) -> str:
        """Of its second, to the nanosecond."""
        return f"{self.entry.at_ns % NANOSECONDS:09d}"

    @property
    def gist(self) -> str:
        values = {name: _meaning(name, value) or value for name, value in self.values.items()}
        parts = [shape.format(values[name]) for name, shape in _GIST.items() if values.get(name, "") != ""]
        return self.problem or " ".join(parts)

    @property
    def fields(self) -> list[tuple[str, str, str]]:
        """Each one's name, its value on the wire, and what that means where it is not plain."""
        rows = []
        for name, value in self.values.items():
            if isinstance(value, list):
                for number, item in enumerate(value, 1):
                    rows += [_row(f"{name} {number}: {key}", key, inner) for key, inner in item.items()]
            else:
                rows.append(_row(name, name, value))
        return rows

    @property
    def hex_dump(self) -> str:
        lines = (f"{start:04x}  {self.raw[start : start + 16].hex(' ')}" for start in range(0, len(self.raw), 16))
        return "\n".join(lines)


def read_message(entry: JournalEntry) -> LoggedMessage:
    raw = bytes(entry.raw)
    try:
        frame = codec.decode(raw)
    except DecodeError as error:
        return LoggedMessage(entry, raw, {}, f"It cannot be decoded: {error}.")
    if frame.message is None:
        return LoggedMessage(entry, raw, {}, f"The desk does not know message type {frame.message_type}.")
    return LoggedMessage(entry, codec.without_password(frame), frame.message.describe())


def _row(label: str, name: str, value: Any) -> tuple[str, str, str]:
    return label, "" if value is None else str(value), _meaning(name, value)


def _meaning(name: str, value: Any) -> str:
    if name in _EXCHANGE_IDS and value:
        return f"{base36(value)} in base 36"
    if name == "password":
        return "never stored"
    if name in _REASONS:
        return reasons.explain(_REASONS[name], value)
    return _WORDS[name].get(value, "") if name in _WORDS else ""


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
