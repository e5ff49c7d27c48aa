"""Stops that have triggered.

No protocol reports it. The desk knows once the order fills, or once the feed shows it resting on the book.
"""

from collections import defaultdict
from collections.abc import Iterable

from marketdata.snapshots.reader import read_whole_books
from orders.domain.causes import Cause
from orders.domain.terms import Side
from orders.models import Notice, Order
from orders.models.orders import UNTRIGGERED_STOPS
from orders.notices.formatting import described
from orders.store.event_log import AccountEvent
from orders.store.lookups.housekeeping import ANY_UNTRIGGERED_STOP
from orders.store.notices import open_notice, raise_notice, resolve_notice
from orders.store.unit_of_work import unit_of_work


def find_triggered_stops() -> None:
    """Mark the stops that the feed shows on the book, which no stop is before it triggers."""
    if not ANY_UNTRIGGERED_STOP.rows():
        return
    stops = Order.objects.filter(UNTRIGGERED_STOPS, instrument__is_option=False).exclude(exchange_order_id="")
    waiting = list(stops.values_list("pk", "account", "instrument__symbol", "side", "price", "exchange_order_id"))
    markets = read_whole_books(sorted({each[2] for each in waiting})) if waiting else {}
    found = defaultdict(list)
    for pk, account, symbol, side, price, exchange_order_id in waiting:
        market, wanted = markets[symbol], int(exchange_order_id, 36)
        levels = () if market.stale or market.replay else market.bids if side == Side.BUY else market.asks
        if any(order_id == wanted for level in levels if level.price == price for order_id, _ in level.orders):
            found[account].append(pk)
    for account, ids in found.items():
        with unit_of_work([account]) as uow:
            for order in uow.load(Order.objects.filter(UNTRIGGERED_STOPS, pk__in=ids)):
                order.triggered_at = uow.now
                uow.save(order)
                uow.log.explain(order, Cause.TRIGGERED)


def notify_of_stops(events: Iterable[AccountEvent]) -> None:
    """Keep one notice for each triggered stop, which lasts unless the stop filled at once."""
    for event in events:
        if not isinstance(order := event.row, Order) or order.triggered_at is None:
            continue
        account, key, what, now = event.account_id, f"stop-{order.pk}", described(order), event.time
        earlier = open_notice(account, key)
        if order.triggered_at != now and not (earlier and earlier.lasting):
            continue
        if unfilled := order.leaves if order.is_open else order.quantity - order.filled:
            state = f"{unfilled:,} still unfilled" if order.is_open else f"ended with {unfilled:,} unfilled"
            raise_notice(account, key, f"Stop triggered, and {state}: {what}.", now=now)
        elif not resolve_notice(account, key, text := f"Stop triggered and filled: {what}.", now=now):
            raise_notice(account, key, text, level=Notice.Level.WARNING, lasting=False, now=now)
