"""Which price stands when both the feed and a file give one: the newer, but never a mere repeat."""

from datetime import date

from marketdata.instruments.models import Instrument, PriceUnit
from marketdata.instruments.variance import stored_price_unit
from marketdata.settlements.contracts import MOVED_AT_MOST, is_meant
from marketdata.settlements.models import ImportedSettlement, Settlement

Issue, Source = Settlement.Issue, Settlement.Source
OFFICIAL = (Issue.INITIAL, Issue.REISSUED)


def store_from_feed(instrument: Instrument, trade_date: date, issue: Settlement.Issue, price: int) -> None:
    stored, is_new = Settlement.objects.select_for_update().get_or_create(
        instrument=instrument, trade_date=trade_date, issue=issue, defaults={"price": price}
    )
    if not is_new and price != stored.overruled_price:
        if stored.source == Source.FILE and stored_price_unit(instrument) == PriceUnit.VOLATILITY:
            # A volatility does not replace a price in variance points. Both stand, as when the file comes second.
            kept = {"price": stored.price, "source": Source.FILE}
            instrument.settlements.get_or_create(trade_date=trade_date, issue=Issue.REISSUED, defaults=kept)
        stored.price, stored.source, stored.overruled_price = price, Source.FEED, None
        stored.save()


def store_from_file(instrument: Instrument, trade_date: date, price: int, official: Settlement | None) -> None:
    """Store a file's settlement price.

    `official` is the price that stands now.
    """
    if official is None or official.issue == Issue.INITIAL:
        issue = Issue.INITIAL if official is None else Issue.REISSUED
        instrument.settlements.update_or_create(
            trade_date=trade_date, issue=issue, defaults={"price": price, "source": Source.FILE}
        )
        return
    overruled = official.price if official.source == Source.FEED else official.overruled_price
    Settlement.objects.filter(pk=official.pk).update(price=price, source=Source.FILE, overruled_price=overruled)


def attach_imported(instrument: Instrument) -> None:
    """Give an instrument that has just become this contract the prices that files have had for it."""
    if instrument.expiration is None:
        return
    around = (instrument.expiration - MOVED_AT_MOST, instrument.expiration + MOVED_AT_MOST)
    imported = ImportedSettlement.objects.filter(expiration__range=around).order_by("imported_at")
    prices = {each.trade_date: each.price for each in imported if is_meant(instrument, each)}
    instrument.settlements.filter(source=Source.FILE).delete()
    settled = set(instrument.settlements.filter(issue__in=OFFICIAL).values_list("trade_date", flat=True))
    Settlement.objects.bulk_create(
        Settlement(instrument=instrument, trade_date=day, issue=Issue.INITIAL, price=price, source=Source.FILE)
        for day, price in prices.items()
        if day not in settled
    )
