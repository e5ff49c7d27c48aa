"""A journalled message of any protocol, field by field and in a line."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cfedesk.protocols.boe2 import codec as boe2
from cfedesk.protocols.boe2 import reasons as boe2_reasons
from cfedesk.protocols.boe2.dialects import DIALECTS as BOE2_DIALECTS
from cfedesk.protocols.boe3 import codec as boe3
from cfedesk.protocols.boe3 import reasons
from cfedesk.protocols.boe3.message import MESSAGE_TYPES as BOE3_TYPES
from cfedesk.protocols.fix import code_texts, display, tags
from cfedesk.protocols.fix import codec as fix
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.reasons import explain
from cfedesk.protocols.values import NANOSECONDS, base36
from orders.gateway import codes
from orders.gateway.boe import EXCHANGE_IDS
from orders.models import JournalEntry, Port

Row = tuple[str, str, str]
"""A field's name, its value on the wire, and what that means where it is not plain."""
Reasons = Mapping[str, Mapping[str, str]]

_WORDS = {
    name: {code: str(word).replace("_", " ") for word, code in table.items()}
    for name, table in (
        ("side", codes.SIDES),
        ("ord_type", codes.ORDER_TYPES),
        ("time_in_force", codes.TIMES_IN_FORCE),
        ("multileg_reporting_type", codes.FILL_KINDS),
    )
}
_ORDER_REASONS = (
    "order_reject_reason",
    "modify_reject_reason",
    "cancel_reason",
    "cancel_reject_reason",
    "mass_cancel_reject_reason",
    "purge_reject_reason",
    "reject_reason",
)


def _reasons(login: Mapping[str, str], logout: Mapping[str, str], others: boe2_reasons.Reasons) -> Reasons:
    return {
        "login_response_status": {"A": "The login was accepted", **login},
        "logout_reason": logout,
        **dict.fromkeys(_ORDER_REASONS, others.order),
        "quote_reject_reason": others.quote_update,
        "quote_result": {**others.quote_live, **reasons.QUOTE_GONE, **others.quote_refused},
        "restatement_reason": others.quote_restated,
        "risk_reset_result": {"Y": "The reset was made", **others.risk_reset},
    }


_REASONS: dict[str, Reasons] = {
    Port.Protocol.BOE3: _reasons(reasons.LOGIN, reasons.LOGOUT, boe2_reasons.CFE._replace(order=reasons.ORDER)),
    Port.Protocol.BOE2_CFE: _reasons(boe2_reasons.LOGIN, boe2_reasons.LOGOUT, boe2_reasons.CFE),
    Port.Protocol.BOE2_OPTIONS: _reasons(boe2_reasons.LOGIN, boe2_reasons.LOGOUT, boe2_reasons.OPTIONS),
}
_GIST = {
    "exec_type": "{}:",
    "side": "{}",
    "order_qty": "{:,}",
    "last_shares": "{:,}",
    "symbol": "{}",
    "price": "at {}",
    "last_px": "at {}",
    "leaves_qty": "({:,} left)",
    "quote_cnt": "quotes: {}",
    "cancelled_order_count": "canceled: {:,}",
    "begin_seq_no": "from {:,}",
    "new_seq_no": "next is {:,}",
    **dict.fromkeys(_REASONS[Port.Protocol.BOE3], "{}"),
    "logout_reason_text": "“{}”",
    "text": "“{}”",
}
_FIX_SECRET = re.compile(rb"(?<![0-9])(%b)=[^\x01]*" % b"|".join(b"%d" % tag for tag in tags.SECRETS))


@dataclass(frozen=True)
class LoggedMessage:
    """A journal entry, decoded for display."""

    entry: JournalEntry
    raw: bytes
    fields: list[Row] = field(default_factory=list)
    summary: str = ""
    problem: str = ""

    @property
    def fraction(self) -> str:
        """The fraction of its second, to the nanosecond."""
        return f"{self.entry.at_ns % NANOSECONDS:09d}"

    @property
    def gist(self) -> str:
        return " ".join(filter(None, (self.summary, self.problem)))

    @property
    def hex_dump(self) -> str:
        lines = (f"{start:04x}  {self.raw[start : start + 16].hex(' ')}" for start in range(0, len(self.raw), 16))
        return "\n".join(lines)

    @property
    def fix_line(self) -> str:
        """The message as a FIX log has it, to paste into a mail to the exchange."""
        return self.raw.decode("latin-1").replace("\x01", "|") if self.entry.protocol == Port.Protocol.FIX else ""


def message_names(protocol: str) -> set[str]:
    if protocol == Port.Protocol.FIX:
        return {kind.name for kind in MsgType}
    types = BOE2_DIALECTS[protocol].types if protocol in BOE2_DIALECTS else BOE3_TYPES
    return {each.__name__ for each in types.values()}


def read_message(entry: JournalEntry) -> LoggedMessage:
    raw, is_fix = bytes(entry.raw), entry.protocol == Port.Protocol.FIX
    try:
        return _read_fix(entry, raw) if is_fix else _read_boe(entry, raw)
    except DecodeError as error:
        return LoggedMessage(entry, _masked(raw) if is_fix else raw, problem=f"It cannot be decoded: {error}.")


def _gist(values: Mapping[str, Any]) -> str:
    """Return a message's main values in a few words.

    FIX may have any text where a number belongs.
    """
    return " ".join(
        (shape if isinstance(values[name], int) else shape.replace(":,", "")).format(values[name])
        for name, shape in _GIST.items()
        if values.get(name) not in (None, "")
    )


def _masked(raw: bytes) -> bytes:
    return _FIX_SECRET.sub(rb"\1=********", raw)


def _read_fix(entry: JournalEntry, raw: bytes) -> LoggedMessage:
    message = fix.decode(raw)
    rows = [
        (
            f"{tag} {tags.NAMES.get(tag, 'unknown')}",
            "********" if tag in tags.SECRETS else value,
            display.type_name(message) if tag == tags.Tag.MsgType else code_texts.meaning(tag, value),
        )
        for tag, value in message.fields
    ]
    values, words = display.describe(message)
    values |= {name: words[name].lower() for name in ("exec_type", "side") if name in words}
    unsaid = ("order_qty", "price") if values.get("last_shares") else ("last_shares", "last_px")
    return LoggedMessage(entry, _masked(raw), rows, _gist(values | dict.fromkeys(unsaid)))


def _read_boe(entry: JournalEntry, raw: bytes) -> LoggedMessage:
    frame: boe2.Frame | boe3.Frame
    if dialect := BOE2_DIALECTS.get(entry.protocol):
        frame = dialect.decode(raw)
        raw, warning = boe2.without_password(frame), frame.warning and f"Not all of it was read: {frame.warning}."
    else:
        frame = boe3.decode(raw)
        raw, warning = boe3.without_password(frame), ""
    if frame.message is None:
        return LoggedMessage(entry, raw, problem=f"The desk does not know message type {frame.message_type}.")
    known = _REASONS[entry.protocol]
    if frame.name == "OrderRestated":
        known = {**known, "restatement_reason": boe2_reasons.ORDER_RESTATED}
    values = frame.message.describe()
    rows = [
        (label, "" if value is None else str(value), _meaning(known, name, value))
        for label, name, value in _flattened(values)
    ]
    in_words = {name: _meaning(known, name, value) or value for name, value in values.items()}
    unsaid = ("order_qty", "price") if "last_shares" in values else ()
    return LoggedMessage(entry, raw, rows, _gist(in_words | dict.fromkeys(unsaid)), warning)


def _flattened(values: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, str, Any]]:
    """Each field's label, name and value, with those of repeating groups numbered."""
    for name, value in values.items():
        if not isinstance(value, list):
            yield within + name, name, value
        elif all(isinstance(item, dict) for item in value):
            for number, item in enumerate(value, 1):
                yield from _flattened(item, f"{within}{name} {number}: ")
        else:
            yield within + name, name, ", ".join(map(str, value))


def _meaning(known: Reasons, name: str, value: Any) -> str:
    if name in EXCHANGE_IDS and value:
        return f"{base36(value)} in base 36"
    if name == "password":
        return "never stored"
    if name in known:
        return explain(known[name], value)
    return _WORDS[name].get(value, "") if name in _WORDS else ""
