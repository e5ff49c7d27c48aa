"""Trades made on C1's floor. A rejection repeats its request, and adds the reason."""

from cfedesk.protocols.boe2.message import Message, fields, message
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, reserved, text, yyyymmdd


@fields
class FloorTrade(Message):
    """The fields of a request to add a floor trade."""

    cl_ord_id: str = text(20)
    symbol: str = text(8)
    put_or_call: str = text(1)
    strike_price: int = binary_price()
    maturity_date: int = yyyymmdd()
    multileg_reporting_type: str = text(1)
    combo_order: str = text(1)
    account: str = text(16)
    clearing_optional_data: str = text(16)
    clearing_account: str = text(4)
    cmta_number: int = binary(4)
    floor_trader_acronym: str = text(3)
    side: str = text(1)
    order_qty: int = binary(4)
    price: int = binary_price()
    transaction_time: int = nanoseconds()
    open_close: str = text(1)
    trade_time: int = nanoseconds()
    contra_trader: str = text(4)
    reserved_bytes: bytes = reserved(16)


@message(0x5C, sequenced=True)
class AddFloorTrade(FloorTrade):
    pass


@message(0x5F, sequenced=False)
class AddFloorTradeRejected(FloorTrade):
    reject_text: str = text(60)


@fields
class Confirmation(Message):
    """The fields of a request to confirm a floor trade."""

    cl_ord_id: str = text(20)
    exec_id: int = binary(8)
    symbol: str = text(8)
    put_or_call: str = text(1)
    strike_price: int = binary_price()
    maturity_date: int = yyyymmdd()
    transaction_time: int = nanoseconds()
    price_type: str = text(1)
    reserved_bytes: bytes = reserved(15)


@message(0x5B, sequenced=True)
class FloorTradeConfirmation(Confirmation):
    pass


@message(0x5E, sequenced=False)
class FloorTradeConfirmationRejected(Confirmation):
    reject_text: str = text(60)


@fields
class Deletion(Message):
    """The fields of a request to delete a floor trade."""

    cl_ord_id: str = text(20)
    exec_id: int = binary(8)
    symbol: str = text(8)
    put_or_call: str = text(1)
    strike_price: int = binary_price()
    maturity_date: int = yyyymmdd()
    side: str = text(1)
    reserved_bytes: bytes = reserved(16)


@message(0x5D, sequenced=True)
class DeleteFloorTrade(Deletion):
    pass


@message(0x60, sequenced=False)
class DeleteFloorTradeRejected(Deletion):
    reject_text: str = text(60)


@message(0x61, sequenced=False)
class DeleteFloorTradeAcknowledgement(Message):
    """The report that a floor trade was deleted.

    Reserved bytes follow, on whose number the specification contradicts itself.
    """

    cl_ord_id: str = text(20)
    exec_id: int = binary(8)


@message(0x62, sequenced=True)
class FloorTradeNotification(Message):
    exec_id: int = binary(8)
    symbol: str = text(8)
    put_or_call: str = text(1)
    strike_price: int = binary_price()
    maturity_date: int = yyyymmdd()
    order_qty: int = binary(4)
    price: int = binary_price()
    side: str = text(1)
    contra_trader: str = text(4)
    floor_trader_acronym: str = text(3)
    trade_time: int = nanoseconds()
    trade_through_alert_type: str = text(1)
    price_type: str = text(1)
    reserved_bytes: bytes = reserved(15)
