"""Orders and quotes that the exchange should have carried into this session, and has not restated yet.

CFE may restate them at its start-up, or hours later at the reload. They stay working until the reload is known to have
passed: the product is open, or the exchange has confirmed another order in it.
"""

from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cache

from cfedesk.infra.wording import first_few
from marketdata.models import Instrument
from orders.domain.causes import Cause
from orders.domain.states import State, Trigger
from orders.entry.quotes import pull
from orders.models import Order, Port, Quote, Request, Session
from orders.models.orders import NOT_RESTATED, CarryState
from orders.store.lookups.ports import ANY_EXPECTED, EXPECTED_ORDERS, EXPECTED_QUOTES
from orders.store.market_state import MarketState, market_state
from orders.store.prefetch import Prefetch

AWAITED = "Carried from the last session. CFE restates it by the reload, about ten minutes before the pre-open."
CHECK_FILLS = "Check with CFE for fills that the desk has not seen."
_MOST_NAMED = 20


Unrestated = set[tuple[type[Order] | type[Quote], int]]


def overdue_restatements(port: Port, session: Session, now: datetime) -> Unrestated:
    """Return the orders and quotes that should have been restated by now."""
    if not any(query.rows(port=port.pk) for query in ANY_EXPECTED):
        return set()
    confirmed = Order.objects.filter(port=port, is_open=True, state=State.WORKING, epoch=session.epoch)
    products = set(confirmed.exclude(carry_state=CarryState.EXPECTED).values_list("instrument__product", flat=True))

    @cache
    def is_overdue(instrument: Instrument) -> bool:
        return instrument.product_id in products or market_state(port, instrument, now) is MarketState.OPEN

    rows: list[Order | Quote] = [
        *EXPECTED_ORDERS.filter(port=port).select_related("instrument"),
        *EXPECTED_QUOTES.filter(port=port).select_related("instrument"),
    ]
    return {(type(row), row.pk) for row in rows if is_overdue(row.instrument)}


def give_up_on(batch: Prefetch, overdue: Unrestated) -> None:
    """Mark the orders unknown, and pull the quotes to learn where they stand."""
    uow = batch.uow
    orders = uow.load(EXPECTED_ORDERS.filter(port=batch.port).order_by("id"))
    orders = [order for order in orders if (Order, order.pk) in overdue]
    quotes = [quote for quote in uow.load(EXPECTED_QUOTES.filter(port=batch.port)) if (Quote, quote.pk) in overdue]
    for order in orders:
        order.move(Trigger.MARK_UNKNOWN, NOT_RESTATED)
        order.carry_state = CarryState.MISSING
    for quote in quotes:
        quote.carry_state = CarryState.MISSING
    uow.save(*orders, *quotes)
    report_unknown(batch, orders)
    pull_to_be_sure(batch, quotes)


def pull_to_be_sure(batch: Prefetch, quotes: Collection[Quote]) -> None:
    """Pull the quotes that have no pull pending, in the name of the port's last quoter."""
    if unpulled := [quote for quote in quotes if not quote.is_being_pulled]:
        last = Request.objects.filter(port=batch.port, kind="quotes").latest("id")
        pull(batch.uow, unpulled, last.user, last.command.sender)


def report_unknown(batch: Prefetch, orders: Sequence[Order]) -> None:
    """Tell traders and ops of orders whose fate the new session has not told."""
    for order in orders:
        batch.uow.log.explain(order, Cause.UNKNOWN)
    if orders:
        named = first_few([order.pk for order in orders], _MOST_NAMED)
        batch.raise_alert(
            f"A new session began, and the exchange did not say what became of orders {named}. {CHECK_FILLS}"
        )
