"""The context of a request to a US options exchange."""

from dataclasses import dataclass

from cfedesk.simulator.front_ends.boe2.values import Values
from cfedesk.simulator.front_ends.us_options.port import OptionsPort
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.orders import Reason, require
from cfedesk.simulator.ports.context import RequestContext
from cfedesk.simulator.ports.orders import check_port_takes_orders


@dataclass(frozen=True)
class OptionsContext(RequestContext):
    """A request's context, which also finds the book that the request names."""

    port: OptionsPort

    def book_named(self, fields: Values) -> Book:
        """The book named by Cboe's symbol, or by a root with the other OSI fields. It raises Refusal."""
        symbol, put_or_call = fields.get("symbol", ""), fields.get("put_or_call", "")
        maturity_date, strike = fields.get("maturity_date", 0), fields.get("strike_price", 0)
        if maturity_date or strike or put_or_call:
            require(put_or_call in ("0", "1"), "A root needs its put or call", Reason.UNKNOWN_SYMBOL)
            symbol = self.port.market.listings.series(symbol, maturity_date, strike, is_call=put_or_call == "1").symbol
        return self.port.market.book(symbol)

    def book_to_trade(self, fields: Values, *, is_complex: bool) -> Book:
        """The book that `book_named` finds, if the port may trade there now."""
        book = self.book_named(fields)
        check_port_takes_orders(self, book.instrument)
        kind = "a complex instrument" if book.instrument.legs else "a series"
        require(bool(book.instrument.legs) == is_complex, f"The symbol is that of {kind}", Reason.UNKNOWN_SYMBOL)
        is_allowed = book.instrument.product.is_test or not self.port.config.test_symbols_only
        require(is_allowed, "This port takes test symbols only", Reason.ADMIN)
        return book
