"""Decoding an options feed's messages, and choosing the form of a TOP update. Blocks are framed as on PITCH."""

from collections.abc import Set
from typing import Any

from cfedesk.protocols.layout import EncodeError
from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.pitch.codec import encode
from cfedesk.protocols.pitch.messages import MESSAGE_TYPES, Message, MessageTypes, Time

_PREFIX_SIZE = 2
_TIME_SIZE = _PREFIX_SIZE + Time.layout.size


def decode(raw: bytes, types: MessageTypes) -> Message | None:
    """Decode one message of a block by a feed's types. None for a type that the feed does not have."""
    declared = types.get(raw[1])
    if declared is None:
        return None
    if declared is Time and len(raw) < _TIME_SIZE and m.TopTrade.message_type in types:
        declared = m.TimeShort
    message: Message = declared.layout.unpack(raw, _PREFIX_SIZE, len(raw))
    return message


def protocol_hint(unknown_types: Set[int]) -> str:
    """Return advice to name a protocol, if types that PITCH lacks are those of an options feed."""
    foreign = unknown_types - MESSAGE_TYPES.keys()
    known = {name: len(foreign & types.keys()) for name, types in m.OPTIONS_FEED_TYPES.items()}
    likely = " or ".join(name for name, count in known.items() if count == max(known.values()))
    return f"Some messages look like an options feed's: try --protocol {likely}" if any(known.values()) else ""


def shortest(update: m.SingleSideUpdateExpanded | m.TwoSideUpdateExpanded, types: MessageTypes) -> Message:
    """Return an update in the feed's short form if its values fit that, as the exchange sends it."""
    is_two_sided = isinstance(update, m.TwoSideUpdateExpanded)
    short_type = (m.TwoSideUpdateExpandedShort if is_two_sided else m.SingleSideUpdateExpandedShort).message_type
    values: dict[str, Any] = {name: getattr(update, name) for name, _ in update.layout.fields}
    short = types[short_type](**values)
    try:
        encode(short)
    except EncodeError:
        return update
    return short
