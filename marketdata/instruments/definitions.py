"""The instrument that a symbol means now, and retiring one so that its symbol can be used again."""

from collections.abc import Collection
from datetime import date

from django.utils import timezone

from marketdata.instruments.models import Instrument
from marketdata.instruments.queries import INSTRUMENT_BY_SYMBOL, INSTRUMENTS_BY_SYMBOL


def current_instrument(symbol: str) -> Instrument | None:
    return INSTRUMENT_BY_SYMBOL.first(symbol=symbol)


def current_rows(symbols: Collection[str]) -> dict[str, Instrument]:
    return {row.symbol: row for row in INSTRUMENTS_BY_SYMBOL.all(symbols=symbols)}


def retire(instrument: Instrument) -> None:
    """Free a symbol for another contract. Old orders keep the old row, and the spreads made of it go with it."""
    spreads = [
        spread.pk
        for spread in spreads_over(instrument)
        if spread.from_replay == instrument.from_replay
        and (spread.expiration or date.max) <= (instrument.expiration or date.min)
    ]
    Instrument.objects.filter(pk__in=[instrument.pk, *spreads]).update(retired=True)


def has_expired(instrument: Instrument) -> bool:
    return instrument.expiration is not None and instrument.expiration < timezone.localdate()


def spreads_over(leg: Instrument) -> list[Instrument]:
    candidates = Instrument.objects.filter(retired=False, legs__icontains=leg.symbol)
    return [spread for spread in candidates if any(entry["symbol"] == leg.symbol for entry in spread.legs)]
