"""Redis keys and topics. The number is the version of what is stored under them."""

WATCHLIST_TOPIC = "market.all"
"""Some future's snapshot changed."""
OPTIONS_TOPIC = "market.options"
"""Some option's snapshot changed."""

WATCHED = "market:1:watched"
"""A sorted set of the symbols whose queues are wanted, scored by when they last were."""
WATCHED_OPTIONS = "market:1:watched-options"
"""The same, of the options whose books are wanted. No other option has a snapshot."""
WATCHED_OPTIONS_GREW = "market:1:watched-options-grew"
"""The channel that tells the handlers so."""
WATCH_SECONDS = 30
_SHORTEST_OSI_SYMBOL = 16

STREAM_PREFIX = "market:1:stream:"
"""With a symbol, the channel of its books and trades. Each is JSON, and a trade begins with TRADE_MARK."""
TRADE_MARK = b"T"
HEARTBEATS = "market:1:heartbeats"
"""The channel on which each unit that is being streamed repeats its run."""
BOOK_REQUESTS = "market:1:requests"
"""The channel on which subscribers list the symbols whose books they lack."""


def market_topic(symbol: str) -> str:
    return f"market.symbol.{symbol.encode().hex()}"


def list_topic(of_options: bool) -> str:
    return OPTIONS_TOPIC if of_options else WATCHLIST_TOPIC


def is_multiply_listed(symbol: str) -> bool:
    """Whether it is a US series, the only instrument that several exchanges have a book for."""
    return len(symbol) >= _SHORTEST_OSI_SYMBOL


def snapshot_field(symbol: str, exchange: str, part: str) -> str:
    return f"{exchange}:{part}" if is_multiply_listed(symbol) else part


def snapshot_key(symbol: str, *, replay: bool) -> str:
    """A hash of `unit`, `market`, `sales` and, while they are wanted, `queues`."""
    return f"market:1:{'replay' if replay else 'live'}:{symbol}"


def unit_key(venue: str, unit: int) -> str:
    """Unit numbers repeat from one venue's feed to the next."""
    return f"{venue}:{unit}" if venue else str(unit)


def report_key(unit: int | str) -> str:
    """Return the Redis key of a unit's report.

    It expires unless the unit's handler keeps writing it, and with it goes the trust in the unit's snapshots.
    """
    return f"market:1:unit:{unit}"
