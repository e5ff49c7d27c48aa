"""Creating a complex instrument of options."""

from math import gcd
from typing import NamedTuple

from cfedesk.simulator.core.listings.options import strategy
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Instrument, Leg
from cfedesk.simulator.matching.orders import Reason, Refusal, require
from cfedesk.simulator.ports.context import RequestContext
from cfedesk.simulator.ports.fields import SIDES, check_fields
from cfedesk.simulator.ports.orders import check_id_is_free
from cfedesk.simulator.ports.requests import NewStrategy, RequestedLeg

FEWEST_LEGS, MOST_LEGS = 2, 16
LARGEST_RATIO = 99_999
MAX_STRATEGIES = 1_000


class CreatedStrategy(NamedTuple):
    """The answer to a request for a complex instrument."""

    instrument: Instrument
    is_revised: bool
    created_today: int
    """By the firm, on the same underlying product."""


def create(context: RequestContext, request: NewStrategy) -> CreatedStrategy:
    """Return the strategy with the requested legs, listing it if it is new. Raises Refusal."""
    venue, books = context.venue, context.venue.engine.books
    within_rate = context.within_rate()
    context.check_site()
    context.check_replay_is_over()
    context.check_port_kind("order", "quote")
    require(within_rate, "Over the message rate limit", Reason.RATE)
    check_fields(request)
    check_id_is_free(context, request.clearing_firm, request.cl_ord_id)
    if request.clearing_firm:
        context.checked_efid(request.clearing_firm)
    require(FEWEST_LEGS <= len(request.legs) <= MOST_LEGS, f"A strategy has {FEWEST_LEGS} to {MOST_LEGS} legs")
    legs = tuple(_leg(context, each) for each in request.legs)
    require(len({leg.instrument for leg in legs}) == len(legs), "A series is in more than one leg")
    is_reduced = gcd(*(leg.ratio for leg in legs)) == 1
    require(is_reduced or not context.port.rules.needs_reduced_ratios, "The ratios must be in their lowest terms")
    number = venue.next_number()
    wanted = strategy(legs, number)
    listed = next((book.instrument for book in books.values() if book.instrument.legs == wanted.legs), wanted)
    if listed is wanted:
        require(len(venue.strategies) < MAX_STRATEGIES, f"At most {MAX_STRATEGIES} strategies are listed", Reason.ADMIN)
        ratios = {leg.instrument.symbol: leg.ratio for leg in wanted.legs}
        venue.strategies.append({"number": number, "ratios": ratios, "day": venue.trade_date.isoformat()})
        venue.engine.add_book(Book(wanted, venue.new_day(wanted)))
        venue.state_changed()
    count = sum(row["day"] == venue.trade_date.isoformat() for row in venue.strategies)
    return CreatedStrategy(listed, listed.legs != legs, count)


def _leg(context: RequestContext, wanted: RequestedLeg) -> Leg:
    check_fields(wanted)
    book = context.venue.engine.books.get(wanted.leg_symbol)
    if not (book and book.instrument.series and context.serves(book.instrument.product.code)):
        raise Refusal(Reason.UNKNOWN_SYMBOL, "A leg is not an option that is listed on this unit")
    require(1 <= wanted.leg_ratio_qty <= LARGEST_RATIO, f"A leg's ratio is from 1 to {LARGEST_RATIO}")
    return Leg(book.instrument, wanted.leg_ratio_qty * SIDES[wanted.leg_side].sign)
