"""Session messages, section 3 of the specification."""

from cfedesk.protocols.boe3.message import Message, message
from cfedesk.protocols.layout import Record, binary, group, record, text


@record
class UnitSequence(Record):
    """A matching unit and its last sequence number."""

    unit_number: int = binary(1)
    unit_sequence: int = binary(4)


@message(1, sequenced=False)
class LoginRequest(Message):
    session_id: str = text(4)
    session_sub_id: str = text(4)
    password: str = text(10, secret=True)
    replay_unspecified_unit: str = text(1)
    units: tuple[UnitSequence, ...] = group(UnitSequence, count="number_of_units")


@message(2, sequenced=False)
class LogoutRequest(Message):
    pass


@message(3, sequenced=False)
class ClientHeartbeat(Message):
    pass


@message(501, sequenced=False)
class LoginResponse(Message):
    login_response_status: str = text(1)
    login_response_text: str = text(60)
    client_sequence: int = binary(4)
    units: tuple[UnitSequence, ...] = group(UnitSequence, count="number_of_units")


@message(502, sequenced=False)
class ReplayComplete(Message):
    pass


@message(503, sequenced=False)
class LogoutResponse(Message):
    logout_reason: str = text(1)
    logout_reason_text: str = text(60)


@message(504, sequenced=False)
class ServerHeartbeat(Message):
    pass
