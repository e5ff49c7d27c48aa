"""What a settlement file would change, and changing it."""

import re
from copy import copy
from dataclasses import dataclass
from datetime import date

from django.utils import timezone

from backbone.sheets.grids import BadFile
from backbone.sheets.previews import Effect, Preview
from marketdata.instruments.calendar import desk_calendar, latest_trade_date
from marketdata.models import ImportedSettlement, Instrument, Settlement
from marketdata.settlements.files import FilePrice
from marketdata.settlements.matching import Futures, is_same_expiry
from marketdata.settlements.storing import OFFICIAL, store_from_file

_DATE_IN_A_NAME = re.compile(r"(20[0-9]{2})[-_]?([01][0-9])[-_]?([0-3][0-9])")


@dataclass(frozen=True)
class SettlementLine:
    given: FilePrice
    official: dict[Instrument, Settlement | None]
    """What stands now, for each instrument that the row means. It is empty if the desk does not list it."""
    imported: ImportedSettlement | None

    @property
    def earlier_price(self) -> int | None:
        standing = [each.price for each in self.official.values() if each]
        if not self.official and self.imported:
            return self.imported.price
        return next((price for price in standing if price != self.given.price), next(iter(standing), None))

    @property
    def effect(self) -> Effect:
        if self.earlier_price not in (None, self.given.price):
            return Effect.CHANGED
        return Effect.NEW if self.earlier_price is None or None in self.official.values() else Effect.UNCHANGED

    def __str__(self) -> str:
        return f"{self.given} {self.earlier_price}"


def preview_settlements(prices: list[FilePrice], file_name: str, trade_date: date) -> Preview[SettlementLine]:
    """Raises BadFile."""
    futures = Futures(prices)
    # R sorts before S, and outranks it.
    rows = Settlement.objects.filter(trade_date=trade_date, issue__in=OFFICIAL).order_by("-issue")
    official = {row.instrument_id: row for row in rows}
    imported = list(ImportedSettlement.objects.filter(trade_date=trade_date))
    lines = [
        SettlementLine(
            given,
            {future: official.get(future.pk) for future in futures.meant_by(given)},
            next((each for each in imported if each.name == given.name and is_same_expiry(each, given)), None),
        )
        for given in prices
    ]
    _refuse_two_prices(lines)
    return Preview(trade_date, lines, _doubts(prices, file_name, trade_date))


def store_settlements(preview: Preview[SettlementLine], file_name: str, imported_by: str) -> None:
    """Call it in the transaction that made the preview."""
    day, now = preview.trade_date, timezone.now()
    for line in preview.lines:
        given = line.given
        for instrument, official in line.official.items():
            if official is None or official.price != given.price:
                store_from_file(instrument, day, given.price, official)
        kept = copy(line.imported) or ImportedSettlement(trade_date=day, name=given.name, expiration=given.expiration)
        if line.effect is not Effect.UNCHANGED or kept.price != given.price:
            kept.price, kept.is_reissue = given.price, line.effect is Effect.CHANGED
            kept.file_name, kept.imported_by, kept.imported_at = file_name, imported_by, now
            kept.save()


def _refuse_two_prices(lines: list[SettlementLine]) -> None:
    firsts: dict[Instrument, FilePrice] = {}
    for line in lines:
        for instrument in line.official:
            if (first := firsts.setdefault(instrument, line.given)).price != line.given.price:
                raise BadFile(f"Row {line.given.row}: row {first.row} gives {instrument} another price. Keep one.")


def _doubts(prices: list[FilePrice], file_name: str, trade_date: date) -> list[str]:
    """The file does not say which day it is for, so these are the signs of a wrong one."""
    doubts = []
    if (named := _DATE_IN_A_NAME.search(file_name)) and "-".join(named.groups()) != str(trade_date):
        doubts.append(f"The file's name says {'-'.join(named.groups())}, and the trade date given is {trade_date}.")
    if not desk_calendar().is_business_day(trade_date):
        doubts.append(f"{trade_date:%A} {trade_date} is not a trade date in the desk's calendar.")
    elif trade_date > latest_trade_date():
        doubts.append(f"Trade date {trade_date} has not begun.")
    if expired := [each for each in prices if each.expiration < trade_date]:
        first = expired[0]
        doubts.append(
            f"Contracts that expired before {trade_date}: {len(expired):,}, such as {first.name} in row {first.row}."
        )
    if worthless := [each for each in prices if each.price <= 0]:
        first = worthless[0]
        doubts.append(f"Prices of zero or less: {len(worthless):,}, such as {first.name} in row {first.row}.")
    return doubts
