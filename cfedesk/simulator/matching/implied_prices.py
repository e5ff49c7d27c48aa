"""The market that a spread's legs imply. The engine matches spread orders against it."""

from collections.abc import Mapping
from dataclasses import dataclass

from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Leg
from cfedesk.simulator.matching.orders import Order


@dataclass(frozen=True)
class Implied:
    """What a spread order could take from the best level of each leg."""

    price: int
    quantity: int
    queues: list[tuple[Leg, list[Order]]]

    def fills(self, spreads: int) -> list[tuple[Leg, Order, int]]:
        """The resting orders that so many spreads would take, and how much of each."""
        fills = []
        for leg, queue in self.queues:
            wanted = spreads * abs(leg.ratio)
            for resting in queue:
                if not wanted:
                    break
                fills.append((leg, resting, min(wanted, resting.leaves)))
                wanted -= fills[-1][2]
        return fills


def implied_for(order: Order, books: Mapping[str, Book]) -> Implied | None:
    """The legs' market, if the order is a spread whose price reaches it."""
    if not (legs := books[order.symbol].instrument.legs):
        return None
    far_sides, price = [], 0
    for leg in legs:
        book = books[leg.instrument.symbol]
        far = book.offers if leg.ratio * order.side.sign > 0 else book.bids
        if far.best_price is None:
            return None
        far_sides.append((leg, far))
        price += leg.ratio * far.best_price
    if not order.reaches(price):
        return None
    queues = [(leg, far.best_queue()) for leg, far in far_sides]
    quantity = min(sum(resting.leaves for resting in queue) // abs(leg.ratio) for leg, queue in queues)
    return Implied(price, quantity, queues) if quantity else None
