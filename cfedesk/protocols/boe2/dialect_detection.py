"""Telling the dialects apart by one message, for a capture that does not say which it is."""

from cfedesk.protocols.boe2.codec import Dialect
from cfedesk.protocols.boe2.dialects import CFE, OPTIONS
from cfedesk.protocols.boe2.messages.parameters import ReturnBitfields
from cfedesk.protocols.boe2.messages.session import LoginRequest, LoginResponse
from cfedesk.protocols.layout import DecodeError

_UNKNOWN_TYPE = 10_000


def likelier_dialect(raw: bytes) -> Dialect | None:
    """The one to which less of the message is strange. None if there is nothing to choose between them."""
    as_cfe, as_options = _mismatch_score(CFE, raw), _mismatch_score(OPTIONS, raw)
    return None if as_cfe == as_options else CFE if as_cfe < as_options else OPTIONS


def _mismatch_score(dialect: Dialect, raw: bytes) -> int:
    try:
        frame = dialect.decode(raw)
    except DecodeError:
        return 0  # Damage stays a fault: it must not pass for the other dialect's unknown type.
    if isinstance(frame.message, LoginRequest | LoginResponse):
        asked = (each for each in frame.message.param_groups if isinstance(each, ReturnBitfields))
        bodies = ((dialect.bodies.get(each.message_type), each.bitfields) for each in asked)
        return sum(len(body.unknown_in(bitfields)) if body else 1 for body, bitfields in bodies)
    return len(frame.unknown_bits) if frame.message else _UNKNOWN_TYPE
