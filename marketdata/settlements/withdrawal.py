"""Listing a trade date's imports of settlement files, and taking one back."""

from collections import Counter
from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any, Self

from cfedesk.protocols.values import time_to_wire
from marketdata.instruments.models import Instrument, PriceUnit
from marketdata.instruments.variance import FeedUnitOf
from marketdata.settlements.contracts import Futures
from marketdata.settlements.models import ImportedSettlement, WithdrawnImport
from marketdata.settlements.precedence import OFFICIAL, Issue, Source, store_from_file


@dataclass(frozen=True)
class PriceVersion:
    """What one file gave for a contract. An ImportedSettlement holds the latest, and lists the others."""

    price: int
    is_reissue: bool
    file_name: str
    imported_by: str
    imported_at: datetime
    was_official: bool = True
    """False if the feed had overruled it by the time that the next file came."""

    @classmethod
    def latest_of(cls, row: ImportedSettlement, *, was_official: bool = True) -> Self:
        return cls(row.price, row.is_reissue, row.file_name, row.imported_by, row.imported_at, was_official)

    @classmethod
    def all_of(cls, row: ImportedSettlement) -> list[Self]:
        earlier = (each | {"imported_at": datetime.fromisoformat(each["imported_at"])} for each in row.replaced)
        return [*(cls(**each) for each in earlier), cls.latest_of(row)]

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"imported_at": self.imported_at.isoformat()}


@dataclass(frozen=True)
class FileImport:
    """One import of a settlement file."""

    trade_date: date
    imported_at: datetime
    file_name: str
    imported_by: str
    prices: int
    withdrawn_by: str | None = None
    withdrawn_at: datetime | None = None

    @property
    def id(self) -> int:
        """Its time in microseconds, which no other import of its trade date has."""
        return time_to_wire(self.imported_at) // 1000


def imports_of(trade_date: date) -> list[FileImport]:
    """Return a trade date's imports, withdrawn ones included, oldest first."""
    rows = ImportedSettlement.objects.filter(trade_date=trade_date)
    versions = (version for row in rows for version in PriceVersion.all_of(row))
    counts = Counter((each.imported_at, each.file_name, each.imported_by) for each in versions)
    standing = [FileImport(trade_date, *which, prices) for which, prices in counts.items()]
    withdrawn = [
        FileImport(
            trade_date, it.imported_at, it.file_name, it.imported_by, len(it.prices), it.withdrawn_by, it.withdrawn_at
        )
        for it in WithdrawnImport.objects.filter(trade_date=trade_date)
    ]
    return sorted([*standing, *withdrawn], key=lambda each: each.imported_at)


def withdraw(which: FileImport, withdrawn_by: str, feed_unit_of: FeedUnitOf) -> None:
    """Put back what stood before an import, wherever nothing later has replaced it. Call it in a transaction."""
    rows = list(ImportedSettlement.objects.filter(trade_date=which.trade_date))
    futures, prices = Futures(rows), []
    for row in rows:
        versions = PriceVersion.all_of(row)
        if not (taken := next((each for each in versions if each.imported_at == which.imported_at), None)):
            continue
        prices.append({"name": row.name, "expiration": row.expiration.isoformat(), "price": taken.price})
        left = [each for each in versions if each is not taken]
        if taken is versions[-1]:
            for instrument in futures.meant_by(row):
                _restore(instrument, row.trade_date, left[-1] if left else None, feed_unit_of(instrument))
        _keep(row, left)
    WithdrawnImport.objects.create(
        trade_date=which.trade_date,
        file_name=which.file_name,
        imported_by=which.imported_by,
        imported_at=which.imported_at,
        prices=prices,
        withdrawn_by=withdrawn_by,
    )


def _keep(row: ImportedSettlement, versions: list[PriceVersion]) -> None:
    if not versions:
        row.delete()
        return
    *earlier, latest = versions
    row.price, row.is_reissue, row.file_name = latest.price, latest.is_reissue, latest.file_name
    row.imported_by, row.imported_at = latest.imported_by, latest.imported_at
    row.replaced = [each.as_json() for each in earlier]
    row.save()


def _restore(
    instrument: Instrument, trade_date: date, earlier: PriceVersion | None, feed_unit: PriceUnit | None
) -> None:
    """Remove every file's price, so that the feed's stands, and then apply the earlier file's again."""
    official = instrument.settlements.filter(trade_date=trade_date, issue__in=OFFICIAL)
    feed_has_reissued = official.filter(issue=Issue.REISSUED, source=Source.FEED).exists()
    for row in official.filter(source=Source.FILE):
        if row.overruled_price is None:
            row.delete()
        else:
            row.price, row.source, row.overruled_price = row.overruled_price, Source.FEED, None
            row.save()
    standing = official.order_by("issue").first()  # R sorts before S, and outranks it.
    if earlier is None or feed_has_reissued:
        return
    is_alone_in_its_unit = standing is None or feed_unit == PriceUnit.VOLATILITY
    if is_alone_in_its_unit or (
        standing and earlier.was_official and earlier.is_reissue and standing.price != earlier.price
    ):
        store_from_file(instrument, trade_date, earlier.price, standing)
