"""Writing market snapshots and unit reports to Redis."""

from collections.abc import Iterable

import redis
from redis.client import Pipeline
from redis.typing import EncodableT, FieldT

from marketdata.snapshots.keys import list_topic, market_topic, report_key, snapshot_field, snapshot_key
from marketdata.snapshots.schemas import MARKET, QUEUES, REPORT, SALES, Snapshot, UnitReport

_REPORT_LIFE_MILLISECONDS = 2000
_PARTS = ("unit", "market", "sales", "queues")


def write_snapshots(pipeline: Pipeline, unit: int | str, snapshots: Iterable[Snapshot]) -> list[str]:
    """Add the writes to a pipeline. Returns the topics to wake once it has run."""
    topics: dict[str, None] = {}
    for snapshot in snapshots:
        market = snapshot.market
        parts: dict[str, EncodableT] = {
            "unit": unit,
            "market": MARKET.dump_json(market),
            "sales": SALES.dump_json(snapshot.sales),
            "queues": b"" if snapshot.queues is None else QUEUES.dump_json(snapshot.queues),
        }
        fields: dict[FieldT, EncodableT] = {
            snapshot_field(market.symbol, market.exchange, part): value for part, value in parts.items()
        }
        pipeline.hset(snapshot_key(market.symbol, replay=market.replay), mapping=fields)
        topics[market_topic(market.symbol)] = topics[list_topic(market.on_request)] = None
    return list(topics)


def withdraw_snapshots(pipeline: Pipeline, exchange: str, symbols: Iterable[str]) -> None:
    for symbol in symbols:
        pipeline.hdel(snapshot_key(symbol, replay=False), *(snapshot_field(symbol, exchange, part) for part in _PARTS))


def write_report(client: redis.Redis, report: UnitReport) -> None:
    client.set(report_key(report.key), REPORT.dump_json(report), px=_REPORT_LIFE_MILLISECONDS, get=True)
