"""Every tag of CFE's dialect under the specification's name, and the kind of value that it holds."""

from enum import IntEnum


class Tag(IntEnum):
    """A FIX tag number."""

    Account = 1
    AvgPx = 6
    BeginSeqNo = 7
    BeginString = 8
    BodyLength = 9
    CheckSum = 10
    ClOrdID = 11
    CumQty = 14
    EndSeqNo = 16
    ExecID = 17
    ExecRefID = 19
    ExecTransType = 20
    LastPx = 31
    LastShares = 32
    MsgSeqNum = 34
    MsgType = 35
    NewSeqNo = 36
    OrderID = 37
    OrderQty = 38
    OrdStatus = 39
    OrdType = 40
    OrigClOrdID = 41
    OrigTime = 42
    PossDupFlag = 43
    Price = 44
    RefSeqNum = 45
    OrderCapacity = 47
    SecurityID = 48
    SenderCompID = 49
    SenderSubID = 50
    SendingTime = 52
    Side = 54
    Symbol = 55
    TargetCompID = 56
    TargetSubID = 57
    Text = 58
    TimeInForce = 59
    TransactTime = 60
    TradeDate = 75
    OpenClose = 77
    PossResend = 97
    EncryptMethod = 98
    StopPx = 99
    CxlRejReason = 102
    OrdRejReason = 103
    SecurityDesc = 107
    HeartbeatInterval = 108
    MinQty = 110
    TestReqID = 112
    OnBehalfOfCompID = 115
    OnBehalfOfSubID = 116
    OrigSendingTime = 122
    GapFillFlag = 123
    ExpireTime = 126
    DeliverToCompID = 128
    DeliverToSubID = 129
    SenderLocationID = 142
    ExecType = 150
    LeavesQty = 151
    SecurityType = 167
    SecondaryOrderID = 198
    MaturityMonth = 200
    MaturityDay = 205
    SecurityResponseType = 323
    RefTagID = 371
    RefMsgType = 372
    SessionRejectReason = 373
    ContraBroker = 375
    ExecRestatementReason = 378
    NoContraBrokers = 382
    DayOrderQty = 424
    DayCumQty = 425
    DayAvgPx = 426
    CxlRejResponseTo = 434
    CMTANumber = 439
    ClearingAccount = 440
    MultilegReportingType = 442
    SecondaryExecID = 527
    NoLegs = 555
    LegPositionEffect = 564
    LegSymbol = 600
    LegRatioQty = 623
    LegSide = 624
    LegRefID = 654
    TrdType = 828
    ManualOrderIndicator = 1028
    CustOrderHandlingInst = 1031
    RiskReset = 7692
    MassCancelID = 7695
    CancelledOrderCount = 7696
    CustomGroupIDCnt = 7698
    CustomGroupID = 7699
    MassCancelInst = 7700
    PreventMatch = 7928
    NoOfComplexInstruments = 8641
    ModifySequence = 9617
    CancelOrigOnReject = 9619
    CorrectedPrice = 9620
    OrigCompID = 9688
    OrigSubID = 9689
    CTICode = 9702
    TradeLiquidityIndicator = 9730
    FeeCode = 9882
    ClearingPrice = 21050
    ClearingSize = 21051
    ClearingSymbol = 21053
    FrequentTraderID = 21097
    OEOID = 25004

    # Not CFE's, but a log may hold them, and the secret ones must be known to be masked.
    SecureData = 91
    RawData = 96
    ResetSeqNumFlag = 141
    Username = 553
    Password = 554
    NewPassword = 925
    EncryptedPassword = 1402
    EncryptedNewPassword = 1404


NAMES: dict[int, str] = {tag: tag.name for tag in Tag}


def tags(names: str) -> tuple[Tag, ...]:
    return tuple(Tag[name] for name in names.split())


def label(tag: int) -> str:
    return f"{NAMES[tag]} ({tag})" if tag in NAMES else f"tag {tag}"


INTEGERS = frozenset(
    tags("""BeginSeqNo EndSeqNo MsgSeqNum NewSeqNo RefSeqNum RefTagID HeartbeatInterval MaturityDay
    OrderQty CumQty LeavesQty LastShares MinQty DayOrderQty DayCumQty ClearingSize LegRatioQty
    NoLegs NoContraBrokers NoOfComplexInstruments CancelledOrderCount CustomGroupIDCnt CustomGroupID""")
)
PRICES = frozenset(tags("Price StopPx LastPx AvgPx DayAvgPx CorrectedPrice ClearingPrice"))
TIMES = frozenset(tags("SendingTime OrigSendingTime TransactTime OrigTime ExpireTime"))
DATES = frozenset(tags("TradeDate"))
SECRETS = frozenset(tags("SecureData RawData Password NewPassword EncryptedPassword EncryptedNewPassword"))

ENVELOPE = frozenset(tags("BeginString BodyLength MsgType CheckSum"))
"""The codec writes these."""
SESSION_HEADER = frozenset(
    tags("MsgSeqNum SenderCompID SenderSubID TargetCompID TargetSubID SendingTime PossDupFlag OrigSendingTime")
)
"""The session writes these."""
APPLICATION_HEADER = frozenset(
    tags("OnBehalfOfCompID OnBehalfOfSubID DeliverToCompID DeliverToSubID SenderLocationID PossResend")
)
"""The application gives these among its fields, and the session moves them into the header."""

GROUPS: dict[int, tuple[Tag, ...]] = {
    Tag.NoLegs: tags("LegRefID LegSymbol LegRatioQty LegSide LegPositionEffect"),
    Tag.CustomGroupIDCnt: tags("CustomGroupID"),
    Tag.NoContraBrokers: tags("ContraBroker"),
}
"""The members of each repeating group, by the tag that counts it."""
