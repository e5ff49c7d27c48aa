"""Storing a feed's definitions, settlements, summaries, bars and trades."""

import itertools
import logging
from datetime import UTC, date, datetime
from typing import Any

from django.db import DataError, IntegrityError, transaction

from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.market import BarKey, MarketUpdates
from cfedesk.protocols.pitch.statistics import Bar
from cfedesk.protocols.values import date_from_wire
from marketdata.history.models import DaySummary, MinuteBar, OpenInterest
from marketdata.history.trades import store_trades
from marketdata.instruments.lookup import instrument_for
from marketdata.instruments.models import AnnouncedTradeDate, Instrument
from marketdata.refdata.futures import Definition, store_definition
from marketdata.settlements.models import Settlement
from marketdata.settlements.precedence import store_from_feed

logger = logging.getLogger(__name__)

# Orders wait for the same write lock, so a day's worth of definitions goes in short transactions.
_MESSAGES_AT_ONCE = 25
_BARS_AT_ONCE = _TRADES_AT_ONCE = 300
_HIGH_VALID, _HIGH_IS_BID, _LOW_VALID, _LOW_IS_OFFER, _OPEN_CLOSE_VALID = 1, 2, 4, 8, 16
_BAR_FIELDS = ["trade_date", "open", "high", "low", "close", "volume"]


def next_chunk(updates: MarketUpdates, *, with_bars: bool) -> MarketUpdates:
    """What to store next: the trade date first, and bars only once their instruments are defined.

    Trades go with the bars, and what is said of trades only after the last of them.
    """
    keys = sorted(updates.messages, key=lambda key: key[0] != m.TimeReference.message_type)
    chunk = MarketUpdates({key: updates.messages[key] for key in keys[:_MESSAGES_AT_ONCE]})
    if with_bars and len(keys) <= _MESSAGES_AT_ONCE:
        chunk.bars = dict(itertools.islice(updates.bars.items(), _BARS_AT_ONCE))
        chunk.trades = dict(itertools.islice(updates.trades.items(), _TRADES_AT_ONCE))
        if len(updates.trades) <= _TRADES_AT_ONCE:
            chunk.breaks, chunk.spans = dict(updates.breaks), dict(updates.spans)
    return chunk


def store_updates(unit: int, updates: MarketUpdates) -> None:
    for message in updates.messages.values():
        try:
            with transaction.atomic():
                _store_message(unit, message)
        except (DataError, IntegrityError, ValueError) as error:
            logger.warning("Unit %d sent a message that cannot be stored: %r: %s", unit, message, error)
    _store_bars(unit, updates.bars)
    store_trades(unit, updates)


def stored_bars(unit: int, trade_date: date) -> list[tuple[str, int, Bar]]:
    """Return a unit's bars in order, each with its symbol and its minute since 1970."""
    rows = MinuteBar.objects.filter(trade_date=trade_date, instrument__unit=unit, instrument__retired=False)
    columns = rows.order_by("start").values_list("instrument__symbol", "start", *_BAR_FIELDS[1:])
    return [(symbol, int(start.timestamp()) // 60, Bar(*figures)) for symbol, start, *figures in columns]


def is_storable(text: str) -> bool:
    return bool(text) and text.isascii() and text.isprintable()


def checked_definition(message: m.FuturesInstrumentDefinition, unit: int) -> Definition:
    """Return a message's definition. Raises ValueError for one that no exchange would send."""
    legs = [leg.leg_symbol for leg in message.legs]
    if not all(map(is_storable, [message.symbol, message.report_symbol, message.listing_state, *legs])):
        raise ValueError("a symbol or code is empty, or is not printable")
    return Definition.from_message(message, unit)


def _store_message(unit: int, message: m.Message) -> None:
    match message:
        case m.TimeReference():
            AnnouncedTradeDate.objects.update_or_create(unit=unit, defaults={"trade_date": _day(message.trade_date)})
        case m.FuturesInstrumentDefinition():
            instrument = store_definition(checked_definition(message, unit), Instrument.Source.FEED)
            if message.variance:
                _update(instrument, variance=message.variance.describe())
        case m.FuturesVarianceSymbolMapping():
            wanted = ("accrued_day_variance", "num_final_returns", "num_elapsed_returns")
            _update(_instrument(message.feed_symbol, unit), variance={key: message.describe()[key] for key in wanted})
        case m.TradingStatus():
            _update(_instrument(message.symbol, unit), trading_status=Instrument.TradingStatus(message.trading_status))
        case m.Settlement():
            _store_settlement(unit, message)
        case m.OpenInterest():
            OpenInterest.objects.update_or_create(
                **_subject(message, unit), defaults={"contracts": message.open_interest}
            )
        case m.EndOfDaySummary():
            DaySummary.objects.update_or_create(**_subject(message, unit), defaults=_summary_fields(message))


def _store_settlement(unit: int, message: m.Settlement) -> None:
    subject = _subject(message, unit)
    store_from_feed(**subject, issue=Settlement.Issue(message.issue), price=message.settlement_price)
    # Variance parameters change daily, and each morning repeats the last settlement beside the new ones.
    variance = subject["instrument"].variance
    if variance and AnnouncedTradeDate.objects.filter(unit=unit, trade_date=subject["trade_date"]).exists():
        Settlement.objects.filter(**subject).update(variance=variance)


def _summary_fields(summary: m.EndOfDaySummary) -> dict[str, int | None]:
    flags = summary.summary_flags
    return {
        "open": summary.open_price if flags & _OPEN_CLOSE_VALID else None,
        "close": summary.close_price if flags & _OPEN_CLOSE_VALID else None,
        "high": summary.high_price if flags & _HIGH_VALID else None,
        "low": summary.low_price if flags & _LOW_VALID else None,
        "high_is_bid": bool(flags & _HIGH_IS_BID),
        "low_is_offer": bool(flags & _LOW_IS_OFFER),
        "volume": summary.total_volume,
        "block_volume": summary.block_volume,
        "ecrp_volume": summary.ecrp_volume,
        "open_interest": summary.open_interest,
    }


def _store_bars(unit: int, bars: dict[BarKey, tuple[date, Bar]]) -> None:
    symbols = {symbol for symbol, _ in bars if is_storable(symbol)}
    known = Instrument.objects.filter(symbol__in=symbols, retired=False).exclude(source=Instrument.Source.REPLAY)
    ids = dict(known.values_list("symbol", "pk"))
    ids |= {symbol: instrument_for(symbol, unit).pk for symbol in symbols - ids.keys()}
    rows = [
        MinuteBar(
            instrument_id=ids[symbol],
            start=datetime.fromtimestamp(minute * 60, UTC),
            trade_date=trade_date,
            **{name: getattr(bar, name) for name in _BAR_FIELDS[1:]},
        )
        for (symbol, minute), (trade_date, bar) in bars.items()
        if symbol in ids
    ]
    MinuteBar.objects.bulk_create(
        rows, update_conflicts=True, unique_fields=["instrument", "start"], update_fields=_BAR_FIELDS
    )


def _subject(message: m.Settlement | m.OpenInterest | m.EndOfDaySummary, unit: int) -> dict[str, Any]:
    return {"instrument": _instrument(message.symbol, unit), "trade_date": _day(message.trade_date)}


def _instrument(symbol: str, unit: int) -> Instrument:
    if not is_storable(symbol):
        raise ValueError("its symbol is empty, or is not printable")
    return instrument_for(symbol, unit)


def _day(yyyymmdd: int) -> date:
    if day := date_from_wire(yyyymmdd):
        return day
    raise ValueError(f"{yyyymmdd} is not a date")


def _update(instrument: Instrument, **fields: object) -> None:
    Instrument.objects.filter(pk=instrument.pk).update(**fields)
