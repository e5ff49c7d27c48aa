"""What a TAS or variance trade should clear into, and at what price."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from marketdata.models import Instrument, Product, Settlement
from marketdata.settlements.precedence import OFFICIAL
from orders.models import Execution

_AUTHORITY = {issue: rank for rank, issue in enumerate(Settlement.Issue.values)}


@dataclass(frozen=True)
class ExpectedPrice:
    """The settlement that a trade should clear against, and whether it is official."""

    settlement: int
    """For a spread, what its legs' settlements make."""
    is_official: bool


def is_variance(instrument: Instrument | None) -> bool:
    return bool(instrument and instrument.product and instrument.product.kind == Product.Kind.VARIANCE)


def best_settlements(trade_date: date, instruments: Collection[int] | None = None) -> dict[int, Settlement]:
    """Return each instrument's settlement of most authority so far."""
    rows = Settlement.objects.filter(trade_date=trade_date)
    rows = rows if instruments is None else rows.filter(instrument__in=instruments)
    return {row.instrument_id: row for row in sorted(rows, key=lambda row: _AUTHORITY[row.issue])}


class ClearingDay:
    """One trade date's futures and settlements, in two queries however many trades are asked about."""

    def __init__(self, trade_date: date) -> None:
        listed = Instrument.objects.filter(expiration__gte=trade_date, legs=[], product__isnull=False, is_option=False)
        # The nearest expiration wins a symbol that has since been given to another contract.
        futures = list(
            listed.exclude(source=Instrument.Source.REPLAY).select_related("product").order_by("-expiration")
        )
        self._by_symbol = {each.symbol: each for each in futures}
        self._by_expiry = {(str(each.product), each.expiration): each for each in futures}
        self._settlements = best_settlements(trade_date)

    def future_of(self, traded: Instrument) -> Instrument | None:
        """VXT clears into VX, VXMT into VXM, and VAO into VA, of the same expiry."""
        if traded.product is None or traded.is_spread:
            return None
        suffix = "T" if traded.product.kind == Product.Kind.TAS else "O"
        return self._by_expiry.get((traded.product.code.removesuffix(suffix), traded.expiration))

    def futures_of(self, traded: Instrument) -> list[tuple[Instrument | None, int]]:
        """Return the futures that an instrument clears in, each with its ratio."""
        legs = [(self._by_symbol.get(leg["symbol"]), leg["ratio"]) for leg in traded.legs] or [(traded, 1)]
        return [(self.future_of(leg) if leg else None, ratio) for leg, ratio in legs]

    def expectation(self, traded: Instrument) -> ExpectedPrice | None:
        """Add a TAS trade's differential to its settlement for the clearing price."""
        total, is_official = 0, True
        for future, ratio in self.futures_of(traded):
            if future is None or (settlement := self._settlements.get(future.pk)) is None:
                return None
            total, is_official = total + ratio * settlement.price, is_official and settlement.issue in OFFICIAL
        return ExpectedPrice(total, is_official)


def expected_price(execution: Execution, day: ClearingDay) -> int | None:
    """Return a TAS trade's differential plus its official settlement, or None until there is one."""
    expectation = day.expectation(execution.instrument)
    return expectation.settlement + execution.agreed_price if expectation and expectation.is_official else None
