"""The instrument that a symbol means now, and retiring one so that its symbol can be used again."""

from collections.abc import Collection
from datetime import date

from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Param, Prepared
from marketdata.instruments.models import Instrument

_IN_USE = Instrument.objects.filter(retired=False).select_related("product")
_CURRENT = Prepared(_IN_USE.filter(symbol=Param("symbol")))
_CURRENT_ROWS = Prepared(_IN_USE.filter(symbol__in=ListParam("symbols", text=True)))


def current_instrument(symbol: str) -> Instrument | None:
    return _CURRENT.first(symbol=symbol)


def current_rows(symbols: Collection[str]) -> dict[str, Instrument]:
    return {row.symbol: row for row in _CURRENT_ROWS.all(symbols=symbols)}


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
