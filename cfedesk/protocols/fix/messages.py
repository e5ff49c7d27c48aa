"""Every message of CFE's dialect with its fields, and the faults for which the session layer rejects one."""

from collections import Counter
from collections.abc import Callable
from enum import IntEnum, StrEnum
from typing import NamedTuple

from cfedesk.protocols.fix.message import FieldError, Message
from cfedesk.protocols.fix.tags import GROUPS, INTEGERS, PRICES, SESSION_HEADER, TIMES, Tag, label, tags
from cfedesk.protocols.fix.values import parse_decimal, parse_integer, parse_timestamp
from cfedesk.protocols.values import printable


class MsgType(StrEnum):
    """The values of MsgType (35)."""

    Heartbeat = "0"
    TestRequest = "1"
    ResendRequest = "2"
    Reject = "3"
    SequenceReset = "4"
    Logout = "5"
    Logon = "A"
    NewOrderSingle = "D"
    OrderCancelRequest = "F"
    """Also a mass cancel, and on a purge port a Purge Request."""
    OrderCancelReplaceRequest = "G"
    SecurityDefinitionRequest = "c"
    ExecutionReport = "8"
    """Also a Purge Acknowledgement."""
    CancelReject = "9"
    """Also a Purge Reject."""
    TradeCancelCorrect = "UCC"
    SecurityDefinition = "d"


class Definition(NamedTuple):
    """The required and optional tags of one message type."""

    required: tuple[Tag, ...] = ()
    optional: tuple[Tag, ...] = ()
    """A repeating group is listed by its count."""


def _define(required: str = "", optional: str = "") -> Definition:
    return Definition(tags(required), tags(optional))


SESSION_MESSAGES: dict[str, Definition] = {
    MsgType.Logon: _define("HeartbeatInterval", "EncryptMethod"),
    MsgType.Heartbeat: _define(optional="TestReqID"),
    MsgType.TestRequest: _define("TestReqID"),
    MsgType.ResendRequest: _define("BeginSeqNo EndSeqNo"),
    MsgType.Reject: _define("RefSeqNum", "RefTagID RefMsgType SessionRejectReason Text"),
    MsgType.SequenceReset: _define("NewSeqNo", "GapFillFlag"),
    MsgType.Logout: _define(optional="Text"),
}

_ON_REQUESTS = "SendingTime SenderLocationID TransactTime"
_ROUTING = "PossResend OnBehalfOfCompID OnBehalfOfSubID"

TO_EXCHANGE: dict[str, Definition] = {
    MsgType.NewOrderSingle: _define(
        f"{_ON_REQUESTS} Account ClOrdID SecurityType Side OrderQty OrdType OrderCapacity CTICode "
        "ManualOrderIndicator OEOID",
        f"{_ROUTING} Symbol MaturityMonth MaturityDay SecurityDesc Price StopPx TimeInForce ExpireTime MinQty "
        "OpenClose RiskReset PreventMatch CMTANumber ClearingAccount CustomGroupID CustOrderHandlingInst "
        "FrequentTraderID NoLegs",
    ),
    MsgType.OrderCancelRequest: _define(
        f"{_ON_REQUESTS} ClOrdID ManualOrderIndicator OEOID",
        f"{_ROUTING} OrigClOrdID OrderID Symbol MassCancelInst MassCancelID",
    ),
    MsgType.OrderCancelReplaceRequest: _define(
        f"{_ON_REQUESTS} ClOrdID OrderQty Price ManualOrderIndicator OEOID",
        f"{_ROUTING} Account OrigClOrdID OrderID Side OrdType StopPx CancelOrigOnReject CustOrderHandlingInst "
        "FrequentTraderID",
    ),
    MsgType.SecurityDefinitionRequest: _define(f"{_ON_REQUESTS} ClOrdID SecurityType NoLegs", _ROUTING),
}

TO_PURGE_PORT: dict[str, Definition] = {
    MsgType.OrderCancelRequest: _define(
        f"{_ON_REQUESTS} MassCancelInst ManualOrderIndicator OEOID", f"{_ROUTING} MassCancelID Symbol CustomGroupIDCnt"
    ),
}

FROM_EXCHANGE: dict[str, Definition] = {
    MsgType.ExecutionReport: _define(
        "ExecTransType ExecType",
        """DeliverToCompID DeliverToSubID TradeDate ExecID SecondaryExecID MultilegReportingType ExecRefID
        ExecRestatementReason TrdType ClOrdID OrigClOrdID OrderID NoContraBrokers OrdStatus OrdRejReason Account
        TimeInForce ExpireTime MinQty CMTANumber ClearingAccount Symbol MaturityMonth MaturityDay SecurityDesc
        SecurityID SenderLocationID SecurityType Side OrdType OrderQty DayOrderQty CumQty DayCumQty LeavesQty
        LastShares Price LastPx AvgPx DayAvgPx StopPx SecondaryOrderID TradeLiquidityIndicator FeeCode ModifySequence
        OrigCompID OrigSubID TransactTime Text MassCancelID CancelledOrderCount CTICode ManualOrderIndicator OEOID
        OrderCapacity OpenClose ClearingPrice ClearingSize ClearingSymbol FrequentTraderID CustOrderHandlingInst
        NoLegs""",
    ),
    MsgType.CancelReject: _define(
        "OrdStatus CxlRejResponseTo",
        "DeliverToCompID DeliverToSubID ClOrdID OrigClOrdID OrderID Account CxlRejReason Text MassCancelID",
    ),
    MsgType.TradeCancelCorrect: _define(
        "ExecTransType ExecID ExecRefID",
        """DeliverToCompID OrderID ClOrdID Symbol MaturityMonth MaturityDay Side TradeLiquidityIndicator CMTANumber
        ClearingAccount CorrectedPrice LastShares LastPx OrigTime TransactTime""",
    ),
    MsgType.SecurityDefinition: _define(
        "ClOrdID SecurityResponseType", "SecurityType Symbol NoLegs NoOfComplexInstruments Text"
    ),
}


class RejectReason(IntEnum):
    """The values of SessionRejectReason (373)."""

    MISSING_TAG = 1
    EMPTY_VALUE = 4
    WRONG_VALUE = 5
    WRONG_FORMAT = 6
    WRONG_TYPE = 11


class Flaw(NamedTuple):
    """Why a message gets a session-level Reject."""

    reason: RejectReason
    tag: int
    text: str


_READERS: dict[int, Callable[[str], object]] = {
    **dict.fromkeys(INTEGERS, parse_integer),
    **dict.fromkeys(PRICES, parse_decimal),
    **dict.fromkeys(TIMES, parse_timestamp),
}


def find_flaw(message: Message, definition: Definition) -> Flaw | None:
    """The fault for which a message must be rejected, if it has one.

    Only its form is judged, and tags outside the definition are ignored. What a value means is the application's.
    """
    fields = message.fields
    counts, first_values = Counter([tag for tag, _ in fields]), dict(reversed(fields))
    for tag in definition.required:
        if tag not in counts:
            return Flaw(RejectReason.MISSING_TAG, tag, f"{label(tag)} is missing")
        if not first_values[tag]:
            return Flaw(RejectReason.EMPTY_VALUE, tag, f"{label(tag)} is empty")
    for tag in (*SESSION_HEADER, *definition.required, *definition.optional):
        if tag not in counts:
            continue
        if counts[tag] > 1:
            return Flaw(RejectReason.WRONG_VALUE, tag, f"{label(tag)} is given more than once")
        judged: list[tuple[int, str]] = [(tag, first_values[tag])]
        if tag in GROUPS:
            try:
                judged += (field for entry in message.group(tag) for field in entry.items() if field[0] in GROUPS[tag])
            except FieldError as error:
                return Flaw(RejectReason.WRONG_VALUE, tag, str(error))
        for each, value in judged:
            if cause := _wrong_format(each, value):
                return Flaw(RejectReason.WRONG_FORMAT, each, f"{label(each)} is {cause}")
    return None


def _wrong_format(tag: int, value: str) -> str:
    if "\0" in value and tag == Tag.PreventMatch:
        value = value.rstrip("\0")  # The specification lets NULs stand for the port's default.
    if value != printable(value):
        return "not printable ASCII"
    try:
        if value and tag in _READERS:
            _READERS[tag](value)
    except ValueError:
        return "not in the form that FIX gives it"
    return ""
