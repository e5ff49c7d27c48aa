"""What the exchange's own staff and schedule do: openings, closes, restarts and failovers."""

import logging
from collections.abc import Collection
from datetime import date, timedelta

from cfedesk.protocols.values import NANOSECONDS, time_from_wire
from cfedesk.simulator.config import RestateAt
from cfedesk.simulator.core.listings.contracts import CALENDAR
from cfedesk.simulator.core.listings.products import PRODUCTS, US_PRODUCTS
from cfedesk.simulator.core.suspension import CANCEL_ONLY_PERIOD, Suspension
from cfedesk.simulator.exchange import settlements
from cfedesk.simulator.exchange.clearing import restatements
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.front_ends.pitch import content
from cfedesk.simulator.matching.instruments import Status
from cfedesk.simulator.matching.orders import Order, Reason
from cfedesk.simulator.ports.port import CANCEL_ATTRIBUTES, Port

log = logging.getLogger(__name__)

HISTORY_KEPT = timedelta(days=7)


def resume(venue: Venue) -> None:
    """Take up where the last process ended, however it ended and however long ago."""
    for port in venue.ports.values():
        if port.session.was_connected:
            port.client_logged_out()
    if day := overdue_trade_date(venue):
        close_day(venue, day)
    if venue.reopening:
        open_day(venue, venue.reopening)
    else:
        for feed in venue.all_feeds:
            feed.start(from_one=False)


def overdue_trade_date(venue: Venue) -> date | None:
    """The real trade date, once the exchange's own clock has passed the end of its day."""
    if CALENDAR.trade_date(venue.clock.moment) > (venue.reopening or venue.trade_date):
        return CALENDAR.trade_date(time_from_wire(venue.clock.now + venue.clock.set_back))
    return None


def set_status(venue: Venue, products: Collection[str], status: Status) -> None:
    engine = venue.engine
    changing = [code for code in products if engine.statuses[code] is not status]
    reload(venue, changing)
    venue.suspension.reloaded = [code for code in venue.suspension.reloaded if code not in changing]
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


def suspend(venue: Venue, *, holiday: bool) -> None:
    """Close CFE's products and end the cancel-only period. A holiday's segment settles and expires nothing."""
    if holiday:
        for code in PRODUCTS:
            venue.engine.set_status(code, Status.CLOSED)
    else:
        set_status(venue, PRODUCTS, Status.CLOSED)
    venue.all_closed_at = venue.clock.now - CANCEL_ONLY_PERIOD
    venue.suspension = Suspension(venue.suspension.restate_at, unloaded=venue.suspension.unloaded)


def reload(venue: Venue, products: Collection[str]) -> list[str]:
    """Put these products' carried orders back on the book. Returns the products that lacked them."""
    suspension = venue.suspension
    if due := [code for code in suspension.unloaded if code in products]:
        suspension.unloaded = [code for code in suspension.unloaded if code not in due]
        suspension.reloaded += due
        venue.engine.reload(due)
        if suspension.restate_at == "reload":
            for port in venue.ports.values():
                port.restate_carried(due)
        venue.state_changed()
    return due


def follow_schedule(venue: Venue) -> None:
    """Reload and open at the times that the last restart set."""
    suspension, now = venue.suspension, venue.clock.now + venue.clock.set_back
    if suspension.reload_at and now >= suspension.reload_at:
        reload(venue, PRODUCTS)
    if suspension.open_at and now >= suspension.open_at:
        suspension.reload_at = suspension.open_at = None
        set_status(venue, suspension.reloaded, Status.TRADING)
        venue.state_changed()


def close_day(
    venue: Venue, next_trade_date: date, *, stay_suspended: bool = False, restate_at: RestateAt | None = None
) -> None:
    """The first half of a restart. If the trade date stays, this is the end of a holiday's segment."""
    is_holiday = next_trade_date == venue.trade_date
    if not is_holiday:
        # A product that never opened must still settle.
        set_status(venue, [*venue.suspension.unloaded, *venue.suspension.reloaded], Status.QUEUING)
    suspend(venue, holiday=is_holiday)
    for market in venue.us_markets.values():
        if is_holiday:
            for code in US_PRODUCTS:
                market.engine.set_status(code, Status.CLOSED)
        else:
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
    for feed in venue.all_feeds:
        feed.end()
    venue.suspension = _next_suspension(venue, stay_suspended, restate_at or venue.config.restate_at)
    venue.state_changed()


def _next_suspension(venue: Venue, until_told: bool, restate_at: RestateAt) -> Suspension:
    config = venue.config
    suspension = Suspension(restate_at, unloaded=list(PRODUCTS) if until_told or config.reload_after else [])
    if config.reload_after and not until_told:
        suspension.reload_at = venue.clock.now + venue.clock.set_back + int(config.reload_after * NANOSECONDS)
        suspension.open_at = suspension.reload_at + int(config.open_after * NANOSECONDS)
    return suspension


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
    unloaded, venue.all_closed_at = venue.suspension.unloaded, None
    statuses = dict.fromkeys(PRODUCTS, Status.CLOSED if unloaded else Status.QUEUING)
    engine.load(venue.empty_books(figures), statuses, engine.orders.values())
    engine.unload(unloaded)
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
    for feed in venue.all_feeds:
        feed.start(from_one=True)
    if not unloaded:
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


def reset_sequence(port: Port) -> None:
    """Start a port's numbers again at the active site, with no logout, and restate the orders that outlast the cut."""
    if port.session.client:
        port.session.client.cut()
    port.session.reset()
    port.restate_carried()


def move_site(venue: Venue, *, disaster_recovery: bool) -> None:
    """Make the other site the primary. What becomes of each order is reported there, where its owner will look."""
    abandoned = [(port, port.session.client) for port in venue.ports.values()]
    venue.disaster_recovery = disaster_recovery
    for port, client in abandoned:
        if client:
            client.cut()
            port.client_logged_out()
        port.cancel_by_attribute("cancel_on_me_disconnect")
        port.restate_carried()
    for feed in venue.all_feeds:
        feed.start(from_one=False)
