"""What some ports can do and others cannot, and what a page says of one that cannot."""

from enum import Enum

from marketdata.instruments.markets import Market
from orders.models.port_types import Exchange, Protocol
from orders.models.ports.base import BasePort

_BOE3_FIRST, _BOE3_CURRENT = "1.0", "1.1"
_BOE3 = (_BOE3_FIRST, _BOE3_CURRENT)
_BOE = (*_BOE3, Protocol.BOE2_CFE, *Exchange)


class Feature(Enum):
    """Something that only some ports can do.

    Each has a label, the end of the sentence for a port that lacks it, and the dialects that have it.
    """

    FUTURES = "Futures", "trades no futures", (*_BOE3, Protocol.FIX, Protocol.BOE2_CFE)
    OPTIONS_ON_FUTURES = (
        "Options on futures",
        "has no options on futures. Use a FIX port, or BOEv3 1.1",
        (_BOE3_CURRENT, Protocol.FIX),
    )
    US_OPTIONS = "US options", "trades no US options", tuple(Exchange)
    QUOTES = "Quotes", "has no quotes. Use a BOE quote port", _BOE
    OVERLAPPING_MODIFIES = "Overlapping modifies", "sends a modify only once the one before it is answered", _BOE3
    STANDALONE_RISK_RESET = "Risk reset without an order", "resets risk only with a new order", _BOE
    END_CLIENT = "End client", "cannot name an order's end client. Use a FIX port", (Protocol.FIX,)
    VARIANCE_RESTATEMENTS = (
        "Variance restatements",
        "has no variance restatements",
        (_BOE3_FIRST, Protocol.BOE2_CFE),
    )
    COMPLEX_US_OPTIONS = (
        "Complex US options",
        "has no complex US options. C1, C2 and EDGX do",
        (Exchange.C1, Exchange.C2, Exchange.EDGX),
    )
    CROSSES = "Crosses", "has no crosses. C1 and EDGX do", (Exchange.C1, Exchange.EDGX)
    FLOOR = "Floor trades", "has no trading floor. C1 does", (Exchange.C1,)

    def __init__(self, label: str, lack: str, dialects: tuple[str, ...]) -> None:
        self.label = label
        self._lack = lack
        self._dialects = dialects

    def is_on(self, port: BasePort) -> bool:
        dialects: dict[str, str] = {Protocol.BOE3: port.revision, Protocol.BOE2_OPTIONS: port.exchange}
        return dialects.get(port.protocol, port.protocol) in self._dialects

    def why_not_on(self, port: BasePort) -> str:
        return "" if self.is_on(port) else f"Port {port} speaks {port.dialect}, which {self._lack}."

    def is_in(self, market: Market) -> bool:
        """Whether some port there has it."""
        return any((dialect in Exchange.values) == (market is Market.US) for dialect in self._dialects)


def features_in_its_market(port: BasePort) -> list[Feature]:
    """Return the features that a trader might expect of the port."""
    return [feature for feature in Feature if feature.is_in(port.market)] if port.takes_orders else []


def names_carried_orders(port: BasePort) -> bool:
    """Return whether a refused cancel tells a carried order from an unknown one. The older texts give both alike."""
    return port.protocol == Protocol.FIX or (port.protocol == Protocol.BOE3 and port.revision == _BOE3_CURRENT)
