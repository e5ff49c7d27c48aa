"""Mass cancels, purges and risk resets, and their answers."""

from cfedesk.protocols.boe3.message import Message, message
from cfedesk.protocols.layout import Record, binary, group, nanoseconds, record, text


@message(1004, sequenced=True)
class MassCancelOrder(Message):
    mass_cancel_id: str = text(20)
    clearing_firm: str = text(4)
    product_name: str = text(6)
    mass_cancel_inst: str = text(16)
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)


@record
class CustomGroup(Record):
    """One custom group of a purge."""

    custom_group_id: int = binary(2)


@message(1005, sequenced=True)
class PurgeOrders(Message):
    mass_cancel_id: str = text(20)
    clearing_firm: str = text(4)
    product_name: str = text(6)
    mass_cancel_inst: str = text(16)
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)
    custom_groups: tuple[CustomGroup, ...] = group(CustomGroup, count="custom_group_id_cnt")


@message(1007, sequenced=True)
class ResetRisk(Message):
    risk_status_id: str = text(16)
    risk_reset: str = text(8)
    clearing_firm: str = text(4)
    product_name: str = text(6)
    custom_group_id: int = binary(2)


@message(1508, sequenced=False)
class MassCancelAcknowledgement(Message):
    transaction_time: int = nanoseconds()
    mass_cancel_id: str = text(20)
    cancelled_order_count: int = binary(4)
    request_received_time: int = nanoseconds()


@message(1509, sequenced=False)
class MassCancelRejected(Message):
    transaction_time: int = nanoseconds()
    mass_cancel_id: str = text(20)
    mass_cancel_reject_reason: str = text(1)
    text: str = text(60)


@message(1510, sequenced=False)
class PurgeAcknowledgement(Message):
    transaction_time: int = nanoseconds()
    mass_cancel_id: str = text(20)
    cancelled_order_count: int = binary(4)
    request_received_time: int = nanoseconds()


@message(1511, sequenced=False)
class PurgeRejected(Message):
    transaction_time: int = nanoseconds()
    mass_cancel_id: str = text(20)
    purge_reject_reason: str = text(1)
    text: str = text(60)


@message(1522, sequenced=False)
class ResetRiskAcknowledgement(Message):
    risk_status_id: str = text(16)
    risk_reset_result: str = text(1)
    request_received_time: int = nanoseconds()
