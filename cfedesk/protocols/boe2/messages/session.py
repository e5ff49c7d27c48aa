"""Session messages, section 3 of both specifications."""

from cfedesk.protocols.boe2.message import Entry, Message, fields, group, message
from cfedesk.protocols.boe2.messages.parameters import ParamGroup, parameter_groups
from cfedesk.protocols.layout import binary, text


@fields
class UnitSequence(Entry):
    """A matching unit and its last sequence number."""

    unit_number: int = binary(1)
    unit_sequence: int = binary(4)


@message(0x37, sequenced=False)
class LoginRequest(Message):
    session_sub_id: str = text(4)
    username: str = text(4)
    password: str = text(10, secret=True)
    param_groups: tuple[ParamGroup, ...] = parameter_groups()


@message(0x02, sequenced=False)
class LogoutRequest(Message):
    pass


@message(0x03, sequenced=False)
class ClientHeartbeat(Message):
    pass


@message(0x24, sequenced=False)
class LoginResponse(Message):
    login_response_status: str = text(1)
    login_response_text: str = text(60)
    no_unspecified_unit_replay: int = binary(1)
    last_received_sequence_number: int = binary(4)
    units: tuple[UnitSequence, ...] = group(UnitSequence, count="number_of_units")
    param_groups: tuple[ParamGroup, ...] = parameter_groups()


@message(0x08, sequenced=False)
class Logout(Message):
    logout_reason: str = text(1)
    logout_reason_text: str = text(60)
    last_received_sequence_number: int = binary(4)
    units: tuple[UnitSequence, ...] = group(UnitSequence, count="number_of_units")


@message(0x09, sequenced=False)
class ServerHeartbeat(Message):
    pass


@message(0x13, sequenced=False)
class ReplayComplete(Message):
    pass
