"""Busts and price corrections. They leave orders as they are."""

from cfedesk.protocols.pitch import messages
from cfedesk.protocols.values import base36, format_price
from cfedesk.simulator.core.fills import Fill
from cfedesk.simulator.core.listings.products import EVERY_PRODUCT, US_PRODUCTS
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange.off_book import CONDITIONS
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.front_ends.pitch import content
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.instruments import CENT


def sides_of(venue: Venue, exec_id: int) -> list[Fill]:
    """The ports' fills in a trade that stands: two, if the firm was on both sides."""
    fills = venue.store.fills(exec_id=exec_id)
    if not fills:
        raise ExchangeError(f"no port has an execution {base36(exec_id)}: `desk exchange executions` lists them")
    if fills[0].is_busted:
        raise ExchangeError(f"execution {base36(exec_id)} was busted")
    return fills


def _legs_of(venue: Venue, exec_id: int) -> list[list[Fill]]:
    ids = dict.fromkeys(leg.exec_id for leg in venue.store.fills(spread_exec_id=exec_id) if not leg.is_busted)
    return [sides_of(venue, each) for each in ids]


def with_legs(venue: Venue, exec_id: int) -> list[list[Fill]]:
    """The sides of a trade and then, if it is a spread, those of each leg's."""
    return [sides_of(venue, exec_id), *_legs_of(venue, exec_id)]


def bust(venue: Venue, exec_id: int) -> list[Fill]:
    return [fill for sides in with_legs(venue, exec_id) for fill in _amend(venue, sides, None)]


def correct(venue: Venue, exec_id: int, price: int) -> list[Fill]:
    sides = sides_of(venue, exec_id)
    fill, product = sides[0], EVERY_PRODUCT[sides[0].product]
    if price % CENT:
        raise ExchangeError("a corrected price is a multiple of 0.01")
    if price == fill.price:
        raise ExchangeError(f"the price of {base36(exec_id)} is {format_price(price)} already")
    if fill.kind != "spread" and not product.lowest_price <= price <= product.highest_price:
        lowest, highest = format_price(product.lowest_price), format_price(product.highest_price)
        raise ExchangeError(f"the price must be from {lowest} to {highest}")
    changes = [(sides, price), *(_leg_changes(venue, fill, price) if fill.kind == "spread" else ())]
    return [each for fills, new_price in changes for each in _amend(venue, fills, new_price)]


def _leg_changes(venue: Venue, spread: Fill, price: int) -> list[tuple[list[Fill], int]]:
    """The farthest leg of one lot that has room takes the whole difference."""
    product, legs = EVERY_PRODUCT[spread.product], _legs_of(venue, spread.exec_id)
    for part in reversed(spread.parts):
        move = (price - spread.price) * part.ratio
        changes = [(sides, sides[0].price + move) for sides in legs if sides[0].symbol == part.symbol]
        have_room = all(product.lowest_price <= new <= product.highest_price for _, new in changes)
        if abs(part.ratio) == 1 and changes and have_room:
            return changes
    raise ExchangeError(f"no leg can take the spread to {format_price(price)} and stay within its own prices")


def _amend(venue: Venue, sides: list[Fill], price: int | None) -> list[Fill]:
    """Correct a trade's price or, with no price, bust it. Returns the fills that changed."""
    price_before = sides[0].price
    for fill in sides:
        with venue.ledger.amending(fill):
            if price is None:
                fill.is_busted = True
            else:
                fill.corrected_price = price
        for report_writer in venue.report_writers_of(fill):
            report_writer.amended(fill, price)
    # An execution id on the feed means a trade of the feed's own day.
    if sides[0].trade_date == venue.trade_date:
        if sides[0].product in US_PRODUCTS:
            _publish_us(venue, sides[0], price_before, price)
        else:
            _publish(venue, sides, price)
    return sides


def _publish_us(venue: Venue, fill: Fill, price_before: int, price: int | None) -> None:
    port = venue.ports.get(fill.port)
    market = venue.us_markets.get(port.config.exchange) if port else None
    if market and (book := market.engine.books.get(fill.symbol)):
        market.publisher.amended(book, fill.exec_id, fill.quantity, price_before, price)


def _publish(venue: Venue, sides: list[Fill], price: int | None) -> None:
    fill = sides[0]
    book = venue.engine.books[fill.symbol]
    off_book = fill.details.get("trade_type", "")
    published: list[messages.Message] = [messages.TradeBreak(execution_id=fill.exec_id)]
    if price is None:
        book.day.volume -= fill.quantity
        book.day.block_volume -= fill.quantity * (off_book == "block")
        book.day.ecrp_volume -= fill.quantity * (off_book == "ecrp")
    else:
        is_leg, is_opening = any(side.kind == "leg" for side in sides), fill.liquidity is Liquidity.OPENING
        condition = CONDITIONS.get(off_book) or content.trade_condition(
            book.instrument, is_leg=is_leg, is_opening=is_opening
        )
        published.append(content.trade(book.instrument, fill.exec_id, fill.quantity, price, condition))
    if feed := venue.publisher.feed_of(book.instrument):
        feed.publish(published)
