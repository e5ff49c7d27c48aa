"""What the exchange's own staff and schedule do: openings, closes, restarts and failovers."""

import logging
from collections.abc import Collection
from datetime import date, timedelta

from protocols.values import time_from_wire
from simulator import settlements
from simulator.clearing import restatements
from simulator.listings.contracts import CALENDAR
from simulator.listings.products import PRODUCTS, US_PRODUCTS
from simulator.matching.instruments import Status
from simulator.matching.orders import Order, Reason
from simulator.pitch import content
from simulator.ports.port import CANCEL_ATTRIBUTES, Port
from simulator.venue import Venue

log = logging.getLogger(__name__)

HISTORY_KEPT = timedelta(days=7)


def resume(venue: Venue) -> None:
    """Take up where the last process ended, however it ended and however long ago."""
    for port in venue.ports.values():
        if port.session.was_connected:
            port.client_left()
    if day := overdue_trade_date(venue):
        close_day(venue, day)
    if venue.reopening:
        open_day(venue, venue.reopening)
    else:
        for feed in venue.feeds.values():
            feed.start(from_one=False)


def overdue_trade_date(venue: Venue) -> date | None:
    """The real trade date, once the exchange's own clock has passed the end of its day."""
    if CALENDAR.trade_date(venue.clock.moment) > (venue.reopening or venue.trade_date):
        return CALENDAR.trade_date(time_from_wire(venue.clock.now + venue.clock.set_back))
    return None


def set_status(venue: Venue, products: Collection[str], status: Status) -> None:
    engine = venue.engine
    changing = [code for code in products if engine.statuses[code] is not status]
    for code in changing:
        engine.set_status(code, status)
    if status is Status.CLOSED:
        settlements.settle_the_unsettled(venue, settlements.books_that_settle(venue, changing))
        restatements.restate_pending(venue)
        engine.cancel_all(
            lambda order: engine.product_of(order).code in changing and not order.outlives_the_day, Reason.EXPIRED
        )
        for book in engine.books.values():
            if book.instrument.product.code in changing and not book.instrument.is_option:
                venue.feeds[book.instrument.product.unit].publish([content.summary(book, venue.trade_date)])
    all_closed = set(engine.statuses.values()) == {Status.CLOSED}
    venue.all_closed_at = (venue.all_closed_at or venue.clock.now) if all_closed else None


def close_day(venue: Venue, next_trade_date: date) -> None:
    """The first half of a restart. If the trade date stays, this is the end of a holiday's segment."""
    if next_trade_date == venue.trade_date:
        for engine in venue.engines:
            for code in engine.statuses:
                engine.set_status(code, Status.CLOSED)
    else:
        set_status(venue, PRODUCTS, Status.CLOSED)
        for market in venue.us_markets.values():
            market.set_status(US_PRODUCTS, Status.CLOSED)

    def ends(order: Order) -> bool:
        port = venue.ports.get(order.port)
        if not port or port.engine.books[order.symbol].instrument.expiration < next_trade_date:
            return True
        is_kept = next_trade_date == venue.trade_date and port.config.keep_day_orders_on_holidays
        return not (order.outlives_the_day or is_kept)

    for engine in venue.engines:
        engine.cancel_all(ends, Reason.EXPIRED)
    for market in venue.us_markets.values():
        market.save()
    for port in venue.ports.values():
        if (limit := port.rules.test_orders_carried) is not None:
            lasting = [
                order for order in port.live() if order.outlives_the_day and port.engine.product_of(order).is_test
            ]
            for order in sorted(lasting, key=lambda order: order.order_id)[limit:]:
                port.engine.cancel(order, Reason.EXPIRED)
    venue.reopening = next_trade_date
    for port in venue.ports.values():
        port.log_out("Daily restart")
    for feed in venue.feeds.values():
        feed.end()
    venue.state_changed()


def open_day(venue: Venue, trade_date: date) -> None:
    """The second half of a restart."""
    venue.ledger.save()  # What the close ended belongs to the old trade date.
    engine = venue.engine
    figures = {symbol: book.day for symbol, book in engine.books.items()}
    closed_day, venue.trade_date, venue.reopening = venue.trade_date, trade_date, None
    if trade_date != closed_day:
        settled = engine.books.values() if CALENDAR.next_business_day(closed_day) == trade_date else ()
        figures = {book.instrument.symbol: venue.new_day(book.instrument, book.day.settlement) for book in settled}
        for each in venue.engines:
            each.lockouts.clear()
            for order in each.orders.values():
                order.filled_earlier, order.value_earlier = order.filled, order.filled_value
        venue.clock.run_behind(0)
    engine.load(venue.empty_books(figures), dict.fromkeys(PRODUCTS, Status.QUEUING), engine.orders.values())
    venue.us_listings.start_day(trade_date)
    for market in venue.us_markets.values():
        market.start_day(is_new_trade_date=trade_date != closed_day)
    venue.store.prune(trade_date - HISTORY_KEPT, [*engine.books, *venue.us_listings.by_symbol])
    for port in venue.ports.values():
        for session in port.sessions:
            session.reset()
    for port in venue.ports.values():
        for order in port.live():
            _carry(venue, port, order)
        port.restate_carried()
    for feed in venue.feeds.values():
        feed.start(from_one=True)
    set_status(venue, PRODUCTS, Status.TRADING)
    for market in venue.us_markets.values():
        market.set_status(US_PRODUCTS, Status.TRADING)
    venue.state_changed()
    log.info("restarted for trade date %s", trade_date)


def _carry(venue: Venue, port: Port, order: Order) -> None:
    order.modifies = 0
    if order.outlives_the_day and not order.carried_attributes:
        order.carried_attributes = {name: getattr(port.config, name) for name in CANCEL_ATTRIBUTES}
    venue.ledger.note(order)


def fail_over(port: Port, site: str) -> None:
    if port.main_session.client:
        port.main_session.client.cut()
    if port.active_site != "C":
        port.cancel_by_attribute("cancel_on_me_disconnect")
    port.primary = site


def move_site(venue: Venue, *, disaster_recovery: bool) -> None:
    """Make the other site the primary. What becomes of each order is reported there, where its owner will look."""
    abandoned = [(port, port.session.client) for port in venue.ports.values()]
    venue.disaster_recovery = disaster_recovery
    for port, client in abandoned:
        if client:
            client.cut()
            port.client_left()
        port.cancel_by_attribute("cancel_on_me_disconnect")
        port.restate_carried()
    for feed in venue.feeds.values():
        feed.start(from_one=False)
