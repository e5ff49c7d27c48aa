"""A trade date's settlements, one for each contract, wherever they came from."""

from dataclasses import dataclass
from datetime import date

from django.db.models import Max

from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.models import Instrument
from marketdata.settlements.contracts import Futures
from marketdata.settlements.models import ImportedSettlement, Settlement
from marketdata.settlements.precedence import OFFICIAL

Issue = Settlement.Issue


@dataclass(frozen=True)
class DaySettlement:
    name: str
    expiration: date | None
    instrument: Instrument | None
    """None for a contract that the desk does not list."""
    price: int
    issue: Issue
    source: str
    replaced_price: int | None
    imported: ImportedSettlement | None

    @property
    def is_official(self) -> bool:
        return self.issue in OFFICIAL


def settlements_of(trade_date: date) -> list[DaySettlement]:
    """Each contract's price of most authority, by product and expiration, with the listed ones first."""
    imported = list(ImportedSettlement.objects.filter(trade_date=trade_date).order_by("imported_at"))
    futures = Futures(imported)
    meant = {each: futures.meant_by(each) for each in imported}
    in_files = {future.pk: each for each, instruments in meant.items() for future in instruments}
    issued: dict[int, list[Settlement]] = {}
    rows = Settlement.objects.filter(trade_date=trade_date).select_related("instrument")
    for row in sorted(rows, key=lambda each: Issue.values.index(each.issue)):
        issued.setdefault(row.instrument_id, []).append(row)
    listed = [_listed(issues, in_files.get(pk)) for pk, issues in issued.items()]
    return sorted([*listed, *(_unlisted(each) for each in imported if not meant[each])], key=_place)


def last_settled_date() -> date:
    """Today's trade date if nothing has ever settled."""
    today = latest_trade_date()
    days = [
        rows.filter(trade_date__lte=today).aggregate(last=Max("trade_date"))["last"]
        for rows in (Settlement.objects.filter(issue__in=OFFICIAL), ImportedSettlement.objects)
    ]
    return max(filter(None, days), default=today)


def _listed(issues: list[Settlement], imported: ImportedSettlement | None) -> DaySettlement:
    best, instrument = issues[-1], issues[-1].instrument
    earlier = [best.overruled_price, *(each.price for each in issues if each.issue == Issue.INITIAL)]
    replaced = next((price for price in earlier if price not in (None, best.price)), None)
    return DaySettlement(
        instrument.name,
        instrument.expiration,
        instrument,
        best.price,
        Issue(best.issue),
        best.source,
        replaced,
        imported,
    )


def _unlisted(row: ImportedSettlement) -> DaySettlement:
    issue = Issue.REISSUED if row.is_reissue else Issue.INITIAL
    return DaySettlement(row.name, row.expiration, None, row.price, issue, Settlement.Source.FILE, None, row)


def _place(each: DaySettlement) -> tuple[object, ...]:
    product = each.name.partition("/")[0].rstrip("0123456789")
    return each.instrument.unit if each.instrument else 256, product, each.expiration or date.max, each.name
