"""Redis keys and topics. The number is the version of what is stored under them."""

WATCHLIST_TOPIC = "market.all"
"""Some instrument's snapshot changed."""

WATCHED = "market:1:watched"
"""A sorted set of the symbols whose queues are wanted, scored by when they last were."""
WATCH_SECONDS = 30


def market_topic(symbol: str) -> str:
    return f"market.symbol.{symbol.encode().hex()}"


def snapshot_key(symbol: str, *, replay: bool) -> str:
    """A hash of `unit`, `market`, `sales` and, while they are wanted, `queues`."""
    return f"market:1:{'replay' if replay else 'live'}:{symbol}"


def report_key(unit: int) -> str:
    """It expires unless the unit's handler keeps writing it, and with it goes the trust in the unit's snapshots."""
    return f"market:1:unit:{unit}"
