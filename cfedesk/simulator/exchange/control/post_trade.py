"""Commands that settle the day, amend trades, and make restatements go wrong."""

import re
from datetime import date
from typing import Annotated

from pydantic import BeforeValidator, Field

from cfedesk.protocols.values import PRICE_SCALE, base36, format_price
from cfedesk.simulator.core.fills import Fill
from cfedesk.simulator.core.listings.contracts import CALENDAR
from cfedesk.simulator.core.listings.products import PRODUCTS
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange import settlements
from cfedesk.simulator.exchange.clearing import amendments, restatements
from cfedesk.simulator.exchange.control.arguments import (
    Answer,
    Command,
    Price,
    ProductCode,
    check_price,
    settling_book,
    symbol_named,
)
from cfedesk.simulator.exchange.servers import Servers
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import CENT, Instrument, ProductKind
from cfedesk.simulator.matching.orders import Side
from cfedesk.simulator.matching.rules import MAX_QUANTITY
from cfedesk.simulator.ports.port import Port

_LARGEST_ERROR = 1_000 * PRICE_SCALE


def _exec_id(typed: object) -> object:
    if not isinstance(typed, str):
        return typed
    if not re.fullmatch("[0-9A-Za-z]{1,12}", typed.strip()):
        raise ValueError("write an execution id in base 36, as `desk exchange executions` does")
    return int(typed, 36)


ExecId = Annotated[int, Field(strict=True, ge=0, lt=2**63), BeforeValidator(_exec_id)]


class Settle(Command):
    """Publish or reissue settlement prices, and restate the fills that depend on them."""

    product: ProductCode | None = None
    symbol: str | None = None
    price: Price | None = None
    prices: dict[str, Price] = Field(default_factory=dict)
    issue: settlements.Issue = "S"
    restate: bool = True
    trade_date: date | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        wanted, day = self._wanted(venue), self.trade_date or venue.trade_date
        if day == venue.trade_date:
            prices = {book: settlements.publish(venue, book, self.issue, price) for book, price in wanted.items()}
        else:
            prices = {book: price for book, price in wanted.items() if price is not None}
            if self.issue != "R" or prices != wanted:
                raise ExchangeError("another day's settlement can only be reissued, and at a given price")
            if day != CALENDAR.previous_business_day(venue.trade_date) and not venue.store.settlements(day):
                raise ExchangeError(f"the paper exchange has no settlements of {day}")
            for book, price in prices.items():
                settlements.reissue_earlier(venue, book, day, price)
        settled = {book.instrument.symbol: format_price(price) for book, price in prices.items()}
        restated = restatements.reissue(venue, day, settled) if self.restate and self.issue in "SR" else 0
        return {"settlements": settled, "restated": restated + restatements.restate_pending(venue)}

    def _wanted(self, venue: Venue) -> dict[Book, int | None]:
        given: dict[Book, int | None] = {
            settling_book(venue, typed, price): price for typed, price in self.prices.items()
        }
        if self.symbol is not None:
            return {settling_book(venue, self.symbol, self.price): self.price} | given
        if self.price is not None:
            raise ExchangeError("a settlement price needs the one future that it is for")
        if given and self.issue == "R":
            return given
        if not (books := settlements.books_that_settle(venue, [self.product] if self.product else PRODUCTS)):
            raise ExchangeError(f"{self.product} has no settlement of its own")
        return dict.fromkeys(books) | given


class Bust(Command):
    """Bust an execution."""

    exec_id: ExecId

    def run(self, venue: Venue, servers: Servers) -> Answer:
        return {"executions": len(amendments.bust(venue, self.exec_id))}


class Correct(Command):
    """Correct an execution's price."""

    exec_id: ExecId
    price: Price
    restate: bool = True

    def run(self, venue: Venue, servers: Servers) -> Answer:
        fills = amendments.correct(venue, self.exec_id, self.price)
        outdated = [fill for fill in fills if fill.cleared and self.restate]
        return {"executions": len(fills), "restated": restatements.restate(venue, outdated, "correction")}


def _restatable(venue: Venue, exec_id: int, *, with_legs: bool = True) -> list[Fill]:
    trades = amendments.with_legs(venue, exec_id) if with_legs else [amendments.sides_of(venue, exec_id)]
    if fills := [fill for sides in trades for fill in sides if fill.needs_restating]:
        return fills
    raise ExchangeError(f"execution {base36(exec_id)} cleared as it traded, and has no restatement")


class Withhold(Command):
    """Hold back the restatement of one pending fill, or of all."""

    exec_id: ExecId | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        if self.exec_id is None:
            fills = venue.store.fills(standing="pending")
        elif not (fills := [fill for fill in _restatable(venue, self.exec_id) if not fill.cleared]):
            raise ExchangeError(f"execution {base36(self.exec_id)} has been restated already")
        for fill in fills:
            with venue.ledger.amending(fill):
                fill.is_withheld = True
        return {"withheld": len(fills)}


class Release(Command):
    """Send restatements that were withheld, or put a mispriced one right."""

    exec_id: ExecId | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        fills = venue.store.fills(standing="withheld") if self.exec_id is None else _restatable(venue, self.exec_id)
        for fill in fills:
            with venue.ledger.amending(fill):
                fill.is_withheld, fill.price_error, fill.wrong_symbol = False, 0, ""
        return {"restated": restatements.restate(venue, fills, "release")}


class RepeatRestatement(Command):
    """Send restatements a second time."""

    exec_id: ExecId | None = None
    trade_date: date | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        if self.exec_id is None:
            fills = venue.store.fills(standing="restated", trade_date=(self.trade_date or venue.trade_date).isoformat())
        elif not (fills := [fill for fill in _restatable(venue, self.exec_id) if fill.cleared]):
            raise ExchangeError(f"execution {base36(self.exec_id)} has not been restated yet")
        return {"restated": restatements.repeat(venue, fills)}


class Misprice(Command):
    """Restate an execution with a wrong price or symbol."""

    exec_id: ExecId
    by: Price | None = None
    clearing_symbol: str | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        fills = _restatable(venue, self.exec_id, with_legs=False)
        symbol = "" if self.clearing_symbol is None else symbol_named(venue, self.clearing_symbol)
        error = self.by if self.by is not None else 0 if symbol else 5 * CENT
        if abs(error) > _LARGEST_ERROR or not (error or symbol):
            raise ExchangeError(f"misprice by more than nothing, and by at most {format_price(_LARGEST_ERROR)}")
        for fill in fills:
            with venue.ledger.amending(fill):
                fill.price_error, fill.wrong_symbol = error, symbol
        return {"restated": restatements.restate(venue, fills, "misprice")}


class StrayRestatement(Command):
    """Restate a trade that was never reported."""

    symbol: str
    port: str | None = None
    side: Side = Side.BUY
    quantity: int = Field(1, ge=1, le=MAX_QUANTITY)
    price: Price | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        book = venue.engine.books[symbol_named(venue, self.symbol)]
        instrument = book.instrument
        if instrument.legs or instrument.product.kind not in (ProductKind.TAS, ProductKind.VARIANCE):
            raise ExchangeError(f"{instrument.name} is not an outright TAS or variance contract")
        check_price(instrument, self.price)
        price = book.reference_price // instrument.tick * instrument.tick if self.price is None else self.price
        price = max(price, instrument.product.lowest_price)
        port = self._port(venue, instrument)
        exec_id = restatements.send_stray(venue, port, instrument, self.side, self.quantity, price)
        return {"exec_id": base36(exec_id), "port": port.config.name}

    def _port(self, venue: Venue, instrument: Instrument) -> Port:
        for port in venue.ports.values() if self.port is None else [venue.port(self.port)]:
            if (
                port.engine is venue.engine
                and instrument.product.unit in port.units
                and port.config.kind in ("order", "quote")
                and port.restates(instrument)
            ):
                return port
        revision = "" if instrument.product.kind is ProductKind.TAS else ", of revision 1.0 or BOEv2"
        raise ExchangeError(
            f"{instrument.name} needs an order or quote port on unit {instrument.product.unit}{revision}"
        )
