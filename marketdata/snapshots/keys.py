"""Redis keys and topics. The number is the version of what is stored under them."""

WATCHLIST_TOPIC = "market.all"
"""Some instrument's snapshot changed."""

WATCHED = "market:1:watched"
"""A sorted set of the symbols whose queues are wanted, scored by when they last were."""
WATCH_SECONDS = 30

STREAM_PREFIX = "market:1:stream:"
"""With a symbol, the channel of its books and trades. Each is JSON, and a trade begins with TRADE_MARK."""
TRADE_MARK = b"T"
HEARTBEATS = "market:1:heartbeats"
"""The channel on which each unit that is being streamed repeats its run."""
BOOK_REQUESTS = "market:1:requests"
"""The channel on which subscribers list the symbols whose books they lack."""


def market_topic(symbol: str) -> str:
    return f"market.symbol.{symbol.encode().hex()}"


def snapshot_key(symbol: str, *, replay: bool) -> str:
    """A hash of `unit`, `market`, `sales` and, while they are wanted, `queues`."""
    return f"market:1:{'replay' if replay else 'live'}:{symbol}"


def report_key(unit: int) -> str:
    """It expires unless the unit's handler keeps writing it, and with it goes the trust in the unit's snapshots."""
    return f"market:1:unit:{unit}"
