"""The whole market's trades by execution id, for the few days in which the firm's own may be matched with them."""

from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta

from django.utils import timezone

from cfedesk.protocols.pitch.market import MarketUpdates, TradeKey
from cfedesk.protocols.values import base36
from marketdata.history.models import FeedSpan, FeedTrade

KEPT_FOR = timedelta(days=5)
"""A long weekend, and a day."""
_FORGOTTEN_AT_ONCE = 1000
_MARGIN = timedelta(seconds=5)
"""Silence takes a while to notice, and the exchange's clock is not ours."""


def store_trades(unit: int, updates: MarketUpdates) -> None:
    trades = (
        FeedTrade(**_named(key), symbol=sale.symbol, quantity=sale.quantity, price=sale.price)
        for key, sale in updates.trades.items()
        if sale.symbol.isascii() and sale.symbol.isprintable()
    )
    _upsert(list(trades), "symbol", "quantity", "price")
    amended = [FeedTrade(**_named(key), is_broken=is_broken, is_news=True) for key, is_broken in updates.breaks.items()]
    _upsert(amended, "is_broken", "is_news", "heard_at")
    spans = [FeedSpan(unit=unit, start=_moment(start), end=_moment(end)) for start, end in updates.spans.items()]
    FeedSpan.objects.bulk_create(spans, update_conflicts=True, unique_fields=["unit", "start"], update_fields=["end"])


def forget_old_trades() -> None:
    """A little at a time. With nothing to forget, it only reads."""
    oldest = timezone.now() - KEPT_FOR
    if spans := list(FeedSpan.objects.filter(end__lt=oldest).values_list("pk", flat=True)[:_FORGOTTEN_AT_ONCE]):
        FeedSpan.objects.filter(pk__in=spans).delete()
    old = FeedTrade.objects.filter(trade_date__lt=oldest.date())
    if trades := list(old.values_list("pk", flat=True)[:_FORGOTTEN_AT_ONCE]):
        FeedTrade.objects.filter(pk__in=trades).delete()


def feed_trades(keys: Collection[tuple[date, str]]) -> dict[tuple[date, str], FeedTrade]:
    """Return the feed's trades, by trade date and execution id."""
    rows = FeedTrade.objects.filter(trade_date__in={day for day, _ in keys}, exec_id__in={each for _, each in keys})
    return {(row.trade_date, row.exec_id): row for row in rows}


def had_no_gaps(unit: int, moment: datetime) -> bool:
    """Whether a trade of that moment would be stored by now, had the feed carried it."""
    spans = FeedSpan.objects.filter(unit=unit, start__lte=moment - _MARGIN, end__gte=moment + _MARGIN)
    return moment > timezone.now() - KEPT_FOR and spans.exists()


def _named(key: TradeKey) -> dict[str, object]:
    return {"trade_date": key[0], "exec_id": base36(key[1])}


def _upsert(rows: list[FeedTrade], *fields: str) -> None:
    FeedTrade.objects.bulk_create(
        rows, update_conflicts=True, unique_fields=["trade_date", "exec_id"], update_fields=fields
    )


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
