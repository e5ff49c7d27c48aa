"""The order book of a US option."""

from cfedesk.simulator.front_ends.us_options.handling import HandlingInstructions
from cfedesk.simulator.matching.book import Book, BookSide, DayFigures
from cfedesk.simulator.matching.instruments import Instrument
from cfedesk.simulator.matching.orders import Order, Side


class _Side(BookSide):
    """One side of a US options book.

    It keeps cabinet and all-or-none orders apart, out of the sight of openings and of complex orders.
    """

    def __init__(self, side: Side, apart: BookSide) -> None:
        super().__init__(side)
        self._apart = apart

    def add(self, order: Order) -> None:
        handling = HandlingInstructions.of(order)
        (self._apart.add if handling.is_cabinet or handling.is_all_or_none else super().add)(order)

    def discard(self, order: Order) -> bool:
        return super().discard(order) or self._apart.discard(order)


class OptionsBook(Book):
    """The book of one series or complex instrument."""

    def __init__(self, instrument: Instrument, value: int) -> None:
        self.apart = {side: BookSide(side) for side in Side}
        super().__init__(instrument, DayFigures(value))

    def _new_side(self, side: Side) -> BookSide:
        return _Side(side, self.apart[side])
