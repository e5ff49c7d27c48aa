"""The words that orders are made of."""

from enum import StrEnum


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"

    @property
    def sign(self) -> int:
        return 1 if self is Side.BUY else -1


class OrderType(StrEnum):
    LIMIT = "limit"
    MARKET = "market"
    STOP_LIMIT = "stop_limit"


class TimeInForce(StrEnum):
    DAY = "day"
    GTC = "gtc"
    GTD = "gtd"
    IOC = "ioc"
    FOK = "fok"

    @property
    def outlives_the_day(self) -> bool:
        return self in (TimeInForce.GTC, TimeInForce.GTD)

    @property
    def is_immediate(self) -> bool:
        return self in (TimeInForce.IOC, TimeInForce.FOK)


class FillKind(StrEnum):
    """A spread is reported once as a whole, which moves the order, and once for each leg, which moves positions."""

    OUTRIGHT = "outright"
    SPREAD = "spread"
    LEG = "leg"


class RestatementKind(StrEnum):
    TAS = "tas"
    VARIANCE = "variance"


class RiskLevel(StrEnum):
    FIRM = "firm"
    PRODUCT = "product"
    CUSTOM_GROUP = "custom_group"


class Acknowledgement(StrEnum):
    """How the exchange confirms a mass cancel."""

    EACH = "each"
    SUMMARY = "summary"
    BOTH = "both"


class Securities(StrEnum):
    """What a mass cancel, a lockout or a risk reset concerns. CFE keeps the risk of futures and of options apart."""

    ALL = "all"
    FUTURES = "futures"
    OPTIONS = "options"

    @classmethod
    def of(cls, *, is_option: bool) -> "Securities":
        return cls.OPTIONS if is_option else cls.FUTURES

    def includes(self, other: "Securities") -> bool:
        return self in (Securities.ALL, other)


class InstrumentFilter(StrEnum):
    ALL = "all"
    OUTRIGHTS = "outrights"
    SPREADS = "spreads"
