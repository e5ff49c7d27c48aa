"""A trade date's settlements, one for each contract, wherever they came from."""

from dataclasses import dataclass
from datetime import date

from django.db.models import Max

from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.models import Instrument, PriceUnit
from marketdata.instruments.variance import FeedUnitOf
from marketdata.settlements.contracts import Futures
from marketdata.settlements.models import ImportedSettlement, Settlement
from marketdata.settlements.precedence import OFFICIAL

Issue = Settlement.Issue


@dataclass(frozen=True)
class DaySettlement:
    """A contract's settlement on one trade date, and its source."""

    name: str
    expiration: date | None
    instrument: Instrument | None
    """None for a contract that the desk does not list."""
    price: int
    issue: Issue
    source: str
    replaced_price: int | None
    imported: ImportedSettlement | None
    unit: PriceUnit | None = None
    """None for anything but a listed variance future."""
    feeds_volatility: int | None = None
    """What the feed gave, where the price is a file's in variance points."""

    @property
    def is_official(self) -> bool:
        return self.issue in OFFICIAL


def settlements_of(trade_date: date, feed_unit_of: FeedUnitOf) -> list[DaySettlement]:
    """Each contract's price of most authority, by product and expiration, with the listed ones first."""
    imported = list(ImportedSettlement.objects.filter(trade_date=trade_date).order_by("imported_at"))
    futures = Futures(imported)
    meant = {each: futures.meant_by(each) for each in imported}
    in_files = {future.pk: each for each, instruments in meant.items() for future in instruments}
    issued: dict[int, list[Settlement]] = {}
    rows = Settlement.objects.filter(trade_date=trade_date).select_related("instrument__product")
    for row in sorted(rows, key=lambda each: Issue.values.index(each.issue)):
        issued.setdefault(row.instrument_id, []).append(row)
    listed = [_listed(issues, in_files.get(pk), feed_unit_of(issues[0].instrument)) for pk, issues in issued.items()]
    return sorted([*listed, *(_unlisted(each) for each in imported if not meant[each])], key=_place)


def last_settled_date() -> date:
    """Return the last trade date with a settlement, or today's if nothing has ever settled."""
    today = latest_trade_date()
    days = [
        rows.filter(trade_date__lte=today).aggregate(last=Max("trade_date"))["last"]
        for rows in (Settlement.objects.filter(issue__in=OFFICIAL), ImportedSettlement.objects)
    ]
    return max(filter(None, days), default=today)


def _listed(issues: list[Settlement], imported: ImportedSettlement | None, unit: PriceUnit | None) -> DaySettlement:
    best, instrument = issues[-1], issues[-1].instrument
    issue, volatility = Issue(best.issue), None
    initial = [each for each in issues if each.issue == Issue.INITIAL]
    earlier = [best.overruled_price, *(each.price for each in initial)]
    if unit == PriceUnit.VOLATILITY:
        # The feed and a file then give different things, and neither reissues the other.
        earlier = [each.price for each in initial if each.source == best.source]
        if best.source == Settlement.Source.FILE:
            unit, issue = PriceUnit.VARIANCE, Issue.REISSUED if imported and imported.is_reissue else Issue.INITIAL
            volatility = best.overruled_price or next((it.price for it in initial if it.source != best.source), None)
    replaced = next((price for price in earlier if price not in (None, best.price)), None)
    contract = (instrument.name, instrument.expiration, instrument)
    return DaySettlement(*contract, best.price, issue, best.source, replaced, imported, unit, volatility)


def _unlisted(row: ImportedSettlement) -> DaySettlement:
    issue = Issue.REISSUED if row.is_reissue else Issue.INITIAL
    return DaySettlement(row.name, row.expiration, None, row.price, issue, Settlement.Source.FILE, None, row)


def _place(each: DaySettlement) -> tuple[object, ...]:
    product = each.name.partition("/")[0].rstrip("0123456789")
    return each.instrument.unit if each.instrument else 256, product, each.expiration or date.max, each.name
