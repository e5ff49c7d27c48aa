"""Reading market snapshots and unit reports from Redis."""

import contextlib
import time
from collections.abc import Iterable, Sequence
from typing import Any

import redis

from cfedesk.infra import bus
from cfedesk.protocols.pitch.statistics import Sale
from marketdata.snapshots.keys import WATCH_SECONDS, WATCHED, report_key, snapshot_key
from marketdata.snapshots.schemas import LIVE, MARKET, QUEUES, REPORT, SALES, Market, UnitReport, WholeBook

NO_HANDLER = "The feed's handler is not running."
NO_REDIS = "Redis is not answering."
NO_SNAPSHOT = "No feed has sent a book for this instrument."
_EARLIER_RUN = "The feed has not sent this instrument since its handler started again."
_NO_QUEUES = "The feed's handler has not sent the whole book yet."
_QUEUES_WAIT_SECONDS = 2.0

_units_met: set[int] = set()
_ask_again_at: dict[str, float] = {}
_last_parsed: dict[str, tuple[bytes, WholeBook]] = {}


def read_market(symbol: str, *, replay: bool = False) -> Market:
    """The best ten levels and the day's figures. A replay is shown where no feed is, or when asked for."""
    return _read([symbol], replay=replay)[0][0]


def read_markets(symbols: Sequence[str], *, replay: bool = False) -> dict[str, Market]:
    return {market.symbol: market for market, _ in _read(symbols, replay=replay)}


def read_sales(symbol: str, *, replay: bool = False) -> tuple[Market, list[Sale]]:
    """With the latest sales, newest first."""
    market, sales = _read([symbol], "sales", replay=replay)[0]
    return market, SALES.validate_json(sales)[::-1] if sales else []


def read_queues(symbol: str, *, replay: bool = False, wait: float = _QUEUES_WAIT_SECONDS) -> Market:
    """With every level, queue and price's volume. A handler sends those only on request, so the first call waits."""
    deadline = time.monotonic() + wait
    while True:
        [(market, may_come)] = _read_whole([symbol], replay=replay)
        if not may_come or time.monotonic() >= deadline:
            return market
        time.sleep(0.02)


def read_whole_books(symbols: Sequence[str]) -> dict[str, Market]:
    """As `read_queues`, with no waiting."""
    return {market.symbol: market for market, _ in _read_whole(symbols, replay=False)}


def _read_whole(symbols: Sequence[str], *, replay: bool) -> list[tuple[Market, bool]]:
    """Each market, and whether it lacks queues that may yet come."""
    found, now = _read(symbols, "queues", replay=replay), time.monotonic()
    sent = {market.symbol for market, queues in found if queues}
    to_ask = [each for each in symbols if each not in sent or now >= _ask_again_at.get(each, 0)]
    if to_ask and not any(market.why_stale == NO_REDIS for market, _ in found):
        with contextlib.suppress(redis.RedisError):
            client = bus.redis_client()
            client.zadd(WATCHED, dict.fromkeys(to_ask, client.time()[0]))
            _ask_again_at.update(dict.fromkeys(sent.intersection(to_ask), now + WATCH_SECONDS / 6))
    return [_with_queues(market, queues) for market, queues in found]


def _with_queues(market: Market, queues: bytes | None) -> tuple[Market, bool]:
    if queues:
        (market.bids, market.asks), market.volume_at = _parsed(market.symbol, queues)
    elif market.bids or market.asks:
        market.why_stale = market.why_stale or _NO_QUEUES
        return market, market.why_stale not in (NO_HANDLER, _EARLIER_RUN)
    return market, False


def _parsed(symbol: str, queues: bytes) -> WholeBook:
    """A deep book takes milliseconds, and many panels read it between its changes."""
    if (last := _last_parsed.get(symbol)) is None or last[0] != queues:
        last = _last_parsed[symbol] = queues, QUEUES.validate_json(queues)
    return last[1]


def read_reports(units: Iterable[int]) -> dict[int, UnitReport]:
    """Those of the units that have a handler. Raises redis.RedisError."""
    return _reports(bus.redis_client().mget([report_key(unit) for unit in units]))


def _reports(stored: Iterable[Any]) -> dict[int, UnitReport]:
    return {report.unit: report for report in map(REPORT.validate_json, filter(None, stored))}


def _read(symbols: Sequence[str], part: str = "unit", *, replay: bool) -> list[tuple[Market, bytes | None]]:
    """Each symbol's market, and one more part of its snapshot."""
    try:
        answers, reports = _fetch(symbols, part) if symbols else ([], {})
    except redis.RedisError:
        return [(Market(symbol=symbol, why_stale=NO_REDIS), None) for symbol in symbols]
    return [
        _choose(symbol, (None, None, None) if replay else answers[2 * index], answers[2 * index + 1], reports)
        for index, symbol in enumerate(symbols)
    ]


def _fetch(symbols: Sequence[str], part: str) -> tuple[list[Any], dict[int, UnitReport]]:
    """In one transaction, or an old book could be paired with the report that came with its repair."""
    while True:
        units = list(_units_met)
        pipeline = bus.redis_client().pipeline(transaction=True)
        for symbol in symbols:
            pipeline.hmget(snapshot_key(symbol, replay=False), ["unit", "market", part])
            pipeline.hmget(snapshot_key(symbol, replay=True), ["market", part])
        if units:
            pipeline.mget([report_key(unit) for unit in units])
        answers = pipeline.execute()
        stored = dict(zip(units, answers.pop(), strict=True)) if units else {}
        needed = {int(unit) for unit, *_ in answers[::2] if unit}
        if needed <= stored.keys():
            return answers, _reports(stored[unit] for unit in needed)
        _units_met.update(needed)


def _choose(symbol: str, live: Any, replayed: Any, reports: dict[int, UnitReport]) -> tuple[Market, bytes | None]:
    unit, stored, part = live
    market = MARKET.validate_json(stored) if stored else Market(symbol=symbol, why_stale=NO_SNAPSHOT)
    report = reports.get(int(unit)) if unit else None
    if report is None and replayed[0]:
        replay = MARKET.validate_json(replayed[0])
        if (replay.time or 0) > (market.time or 0):
            return replay, replayed[1]
    if stored:
        market.why_stale = _why_stale(market, report)
    return market, part


def _why_stale(market: Market, report: UnitReport | None) -> str:
    if report is None:
        return NO_HANDLER
    if report.state != LIVE:
        return report.detail
    return "" if report.run == market.run else _EARLIER_RUN
