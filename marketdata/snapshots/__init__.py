"""Market snapshots in Redis, for pages and the API. Reading never raises, and stale data is marked."""

from marketdata.snapshots.keys import WATCHLIST_TOPIC, market_topic
from marketdata.snapshots.reader import read_market, read_markets, read_queues, read_sales, read_whole_books
from marketdata.snapshots.schemas import Market

__all__ = [
    "WATCHLIST_TOPIC",
    "Market",
    "market_topic",
    "read_market",
    "read_markets",
    "read_queues",
    "read_sales",
    "read_whole_books",
]
