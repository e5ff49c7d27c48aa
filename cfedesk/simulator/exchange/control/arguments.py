"""What all commands share. Where a port, product or unit may be left out, that means all."""

from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator

from cfedesk.protocols.values import format_price, parse_price
from cfedesk.simulator.config import Model
from cfedesk.simulator.core.listings.products import PRODUCTS
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange.servers import Servers
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.instruments import Instrument

Answer = dict[str, Any]


def _product(code: str) -> str:
    if code.upper() not in PRODUCTS:
        raise ValueError(f"there is no product {code[:20]!r}: the products are {', '.join(PRODUCTS)}")
    return code.upper()


ProductCode = Annotated[str, AfterValidator(_product)]
Price = Annotated[int, BeforeValidator(parse_price)]


def symbol_named(venue: Venue, typed: str) -> str:
    if typed in venue.engine.books:
        return typed

    def plain(name: str) -> str:
        return name.upper().replace("/", "").replace(" ", "")

    for symbol, book in venue.engine.books.items():
        if plain(book.instrument.name) == plain(typed):
            return symbol
    raise ExchangeError(f"no instrument is called {typed[:40]!r}")


def check_price(instrument: Instrument, price: int | None) -> None:
    lowest, highest = instrument.price_range
    if price is not None and not lowest <= price <= highest:
        raise ExchangeError(f"the price must be from {format_price(lowest)} to {format_price(highest)}")


def settling_book(venue: Venue, typed: str, price: int | None) -> Book:
    book = venue.engine.books[symbol_named(venue, typed)]
    if not book.instrument.settles:
        raise ExchangeError(f"{book.instrument.name} is a spread, an option or a TAS contract: name a future")
    check_price(book.instrument, price)
    return book


class Command(Model):
    """A control command: its fields are its arguments, and `run` carries it out."""

    changes_state: ClassVar[bool] = True

    def engine(self, venue: Venue) -> Engine:
        return venue.engine

    def book(self, venue: Venue, typed: str) -> Book:
        return venue.engine.books[symbol_named(venue, typed)]

    def run(self, venue: Venue, servers: Servers) -> Answer:
        raise NotImplementedError
