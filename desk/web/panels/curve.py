"""A product's monthly futures together: the term structure, and the calendar spreads between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cfedesk.protocols.pitch.book import Level
from desk.web.panels.boards import BoardPanel, Row, first_stale, read_rows
from desk.web.panels.scale import Scale
from marketdata.models import Instrument, Leg
from marketdata.snapshots import Market
from marketdata.snapshots.implied import ImpliedPrice, implied_market

_MOST_MONTHS = 12
_PLOT_TOP, _PLOT_FOOT = 5, 94


class ProductPanel(BoardPanel):
    """The base of the panels about one product. It takes `product`, a code such as VX."""

    @property
    def code(self) -> str:
        return self.arguments.get("product", "").upper()

    def of_product(self) -> list[Instrument]:
        tradable = (each for each in self.instruments() if each.takes_orders)
        return [each for each in tradable if each.product and each.product.code == self.code]

    def months(self) -> list[Instrument]:
        """Nearest first, without the weeklies."""
        monthly = (each for each in self.of_product() if each.report_symbol in ("", self.code))
        return [each for each in monthly if not each.is_spread][:_MOST_MONTHS]


@dataclass(frozen=True)
class Month:
    """One monthly future on the term structure."""

    row: Row

    @property
    def midpoint(self) -> int | None:
        """The middle of the book, or None if it is one-sided, or crossed as it may be before the open."""
        bid, ask = self.row.bid, self.row.ask
        return (bid.price + ask.price) // 2 if bid and ask and bid.price <= ask.price else None

    @property
    def now(self) -> int | None:
        return self.row.market.last if self.midpoint is None else self.midpoint

    @property
    def settled(self) -> int | None:
        return self.row.market.previous_settlement

    @property
    def change(self) -> int | None:
        return None if self.now is None or self.settled is None else self.now - self.settled


class TermStructure(ProductPanel, name="term-structure"):
    """A product's prices by expiry."""

    template = "market/term_structure.html"

    def context(self) -> dict[str, Any]:
        rows = read_rows(self.months())
        months = [Month(row) for row in rows]
        curves = {"settled": [month.settled for month in months], "now": [month.now for month in months]}
        prices = [price for curve in curves.values() for price in curve if price is not None]
        scale = Scale.around(prices, _PLOT_TOP, _PLOT_FOOT) if prices else None
        return {
            "months": months,
            "market": first_stale(rows),
            "scale": scale,
            "curves": {name: _points(curve, scale) for name, curve in curves.items()} if scale else {},
        }


def _points(prices: list[int | None], scale: Scale) -> list[tuple[float, float]]:
    """Return the curve's points, each over the middle of its column in the table below."""
    step = 100 / len(prices)
    return [(round((place + 0.5) * step, 2), scale.y(price)) for place, price in enumerate(prices) if price is not None]


@dataclass(frozen=True)
class Price:
    """One of the four prices in a cell of the spread matrix."""

    kind: str
    side: str
    """That of an order that would take it."""
    level: Level | ImpliedPrice | None
    stale: bool


@dataclass(frozen=True)
class Cell:
    """One calendar spread in the matrix."""

    spread: Instrument
    """Unsaved where the exchange does not list it."""
    prices: list[Price]


class SpreadMatrix(ProductPanel, name="spread-matrix"):
    """A product's calendar spreads.

    A row for each near leg, which buying the spread sells, and a column for each far leg.
    """

    template = "market/spread_matrix.html"

    def context(self) -> dict[str, Any]:
        months = self.months()
        listed = {_legs_key(each.legs): each for each in self.of_product() if len(each.legs) == 2}
        spreads = [[_calendar(near, far, listed) for far in months[place:]] for place, near in enumerate(months, 1)]
        rows = read_rows([*months, *(spread for line in spreads for spread in line if spread.pk)])
        markets = {row.instrument.symbol: row.market for row in rows}
        return {
            "far_legs": months[1:],
            "lines": [
                (near, place, [_cell(spread, markets) for spread in spreads[place]])
                for place, near in enumerate(months[:-1])
            ],
            "market": first_stale(rows),
        }


_LegsKey = frozenset[tuple[str, int]]


def _legs_key(legs: list[Leg]) -> _LegsKey:
    return frozenset((leg["symbol"], leg["ratio"]) for leg in legs)


def _calendar(near: Instrument, far: Instrument, listed: Mapping[_LegsKey, Instrument]) -> Instrument:
    legs = [Leg(symbol=near.symbol, ratio=-1), Leg(symbol=far.symbol, ratio=1)]
    return listed.get(_legs_key(legs)) or Instrument(name=f"-{near.name} +{far.name}", legs=legs)


def _cell(spread: Instrument, markets: Mapping[str, Market]) -> Cell:
    own, implied = markets.get(spread.symbol, Market(symbol="")), implied_market(spread, markets)
    return Cell(
        spread,
        [
            Price("listed", "sell", next(iter(own.bids), None), own.stale),
            Price("listed", "buy", next(iter(own.asks), None), own.stale),
            Price("implied", "sell", implied.bid, implied.stale),
            Price("implied", "buy", implied.ask, implied.stale),
        ],
    )
