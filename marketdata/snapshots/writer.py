"""Writing market snapshots and unit reports to Redis."""

from collections.abc import Iterable

import redis
from redis.client import Pipeline
from redis.typing import EncodableT, FieldT

from marketdata.snapshots.keys import WATCHLIST_TOPIC, market_topic, report_key, snapshot_key
from marketdata.snapshots.schemas import MARKET, QUEUES, REPORT, SALES, Snapshot, UnitReport

_REPORT_LIFE_MILLISECONDS = 2000


def write_snapshots(pipeline: Pipeline, unit: int, snapshots: Iterable[Snapshot]) -> list[str]:
    """Add the writes to a pipeline. Returns the topics to wake once it has run."""
    topics = []
    for snapshot in snapshots:
        market = snapshot.market
        parts: dict[FieldT, EncodableT] = {
            "unit": unit,
            "market": MARKET.dump_json(market),
            "sales": SALES.dump_json(snapshot.sales),
            "queues": b"" if snapshot.queues is None else QUEUES.dump_json(snapshot.queues),
        }
        pipeline.hset(snapshot_key(market.symbol, replay=market.replay), mapping=parts)
        topics.append(market_topic(market.symbol))
    return [*topics, WATCHLIST_TOPIC] if topics else []


def write_report(client: redis.Redis, report: UnitReport) -> None:
    client.set(report_key(report.unit), REPORT.dump_json(report), px=_REPORT_LIFE_MILLISECONDS, get=True)
