"""What is needed to apply one read's messages, fetched once for all of them."""

from collections.abc import Collection, Set
from datetime import date, datetime, timedelta
from functools import cached_property

from django.db.models import Q

from cfedesk.infra.alerts import raise_alert
from cfedesk.infra.prepared import ListParam, Param, Prepared
from cfedesk.protocols.calendar import Calendar
from marketdata.instruments.calendar import desk_calendar
from marketdata.instruments.lookup import instrument_for
from marketdata.instruments.markets import Market
from marketdata.models import AnnouncedTradeDate, Instrument
from orders.models import Lockout, Order, Port, Request, Role, Session, User
from orders.models.orders import NAMED_ELSEWHERE
from orders.models.port_types import EVERY_UNIT
from orders.store.deferred_cancels import repeat_now
from orders.store.market_state import MarketState, market_state
from orders.store.unit_of_work import UnitOfWork
from orders.store.us_symbols import us_instrument_named

_NAMED = Prepared(Request.objects.filter(cl_ord_id__in=ListParam("cl_ord_ids", text=True)))
_ORDERS_NAMED = Prepared(Order.objects.filter(NAMED_ELSEWHERE, cl_ord_id=Param("cl_ord_id")).order_by("-id"))
_CANCELS_IN_FLIGHT = Prepared(
    Request.objects.filter(
        Q(order__in=ListParam("orders")) | Q(order__user=None),
        port=Param("port"),
        outcome=Request.Outcome.SENT,
        kind="cancel",
    )
)
_MASS_CANCELS = [
    Prepared(Request.objects.filter(kind=kind).select_related("port").order_by("-id")[:50])
    for kind in ("mass_cancel", "purge")
]
_CANCELS_FOLLOW_WITHIN = timedelta(seconds=10)
_TRADERS = Prepared(User.objects.filter(role=Role.TRADER).values_list("pk"))
_LOCKOUTS = Prepared(Lockout.objects.filter(exchange=Param("exchange"), cleared_at=None))
_ANNOUNCED = Prepared(AnnouncedTradeDate.objects.all())


class Prefetch:
    """A unit of work on one port, with the requests, instruments and lockouts that a batch of events needs."""

    def __init__(
        self,
        uow: UnitOfWork,
        port: Port,
        session: Session,
        cl_ord_ids: Set[str] = frozenset(),
        cached: Collection[Request] = (),
    ) -> None:
        self.uow = uow
        self.port = port
        self.session = session
        named = uow.reuse(cached)
        if missing := cl_ord_ids - {request.cl_ord_id for request in named}:
            named += uow.requests(_NAMED, cl_ord_ids=missing)
        self.requests = {request.cl_ord_id: request for request in named if request.port_id == port.pk}
        self._instruments: dict[tuple[str, date | None], Instrument] = {}
        self._market_states: dict[int, MarketState] = {}
        self._reloaded: set[int | None] = set()

    def order_named(self, cl_ord_id: str) -> Order | None:
        if request := self.requests.get(cl_ord_id):
            return request.order
        named = self.uow.load(_ORDERS_NAMED, cl_ord_id=cl_ord_id)
        if order := next((order for order in named if order.port_id == self.port.pk), None):
            return order
        # A FIX cancel may name an adopted order by the id that a modify has since replaced.
        renamed = Order.objects.filter(port=self.port, is_open=True, user=None, requests__orig_cl_ord_id=cl_ord_id)
        return next(iter(self.uow.load(renamed[:1])), None) if cl_ord_id else None

    def instrument(self, symbol: str, maturity: date | None = None) -> Instrument:
        """An order that another system entered may name its future by product and maturity."""
        if self.port.venue.names_series_two_ways and (symbol, maturity) not in self._instruments:
            self._instruments[symbol, maturity] = us_instrument_named(self.port.exchange, symbol)
        if (symbol, maturity) not in self._instruments:
            futures = Instrument.objects.filter(product__code=symbol, expiration=maturity, legs=[], retired=False)
            found = futures.select_related("product").first() if maturity else None
            self._instruments[symbol, maturity] = found or instrument_for(symbol, self.port.unit)
        return self._instruments[symbol, maturity]

    def forget_instruments(self) -> None:
        """Empty the cache of instruments, since the exchange has just given a symbol a new meaning."""
        self._instruments.clear()

    def market_state(self, instrument: Instrument) -> MarketState:
        if instrument.pk not in self._market_states:
            self._market_states[instrument.pk] = market_state(self.port, instrument, self.uow.now)
        return self._market_states[instrument.pk]

    def repeat_cancels_in(self, product_id: int | None) -> None:
        """Send the port's deferred cancels in a product, and its deferred pulls, now that one has been taken."""
        if product_id not in self._reloaded:
            self._reloaded.add(product_id)
            repeat_now(self.uow, Q(order__instrument__product=product_id) | Q(order=None), port=self.port)

    def raise_alert(self, text: str) -> None:
        raise_alert(self.port.name, text)

    def trade_date_at(self, moment: datetime) -> date:
        """Return the trade date for a message that carries none."""
        calendar, announced = self._calendar
        return max(calendar.trade_date(moment), announced)

    @cached_property
    def _calendar(self) -> tuple[Calendar, date]:
        # The paper exchange restarts its US markets with CFE, at any hour, and a US fill carries no date.
        follows_cfe = self.port.market is Market.US and self.port.environment == Port.Environment.PAPER
        announced = (each.trade_date for each in _ANNOUNCED.all() if follows_cfe or self._is_its_unit(each.unit))
        return desk_calendar(), max(announced, default=date.min)

    @cached_property
    def cancels_in_flight(self) -> dict[int | None, Request]:
        """The unanswered cancels, by order, since a cancel has no id of its own to be answered by."""
        ours = {request.order_id for request in self.requests.values()}
        sent = self.uow.requests(_CANCELS_IN_FLIGHT, port=self.port.pk, orders=ours)
        return {request.order_id: request for request in sent}

    @cached_property
    def recent_mass_cancels(self) -> list[Request]:
        """The mass cancels and purges whose cancels may still arrive on this port. They are only to be read."""
        since = self.uow.now - _CANCELS_FOLLOW_WITHIN
        return [each for each in self.last_mass_cancels if each.answered_at is None or each.answered_at > since]

    @cached_property
    def last_mass_cancels(self) -> list[Request]:
        """The last of those that have reached this port, however long ago."""
        return [
            each
            for query in _MASS_CANCELS
            for each in query.all()
            if each.outcome in (Request.Outcome.SENT, Request.Outcome.ACCEPTED)
            and each.port
            and (each.port.overlaps(self.port) if each.kind == "purge" else each.port_id == self.port.pk)
        ]

    @cached_property
    def trader_ids(self) -> set[int]:
        return {pk for (pk,) in _TRADERS.rows()}

    @cached_property
    def lockouts(self) -> list[Lockout]:
        standing = self.uow.load(_LOCKOUTS, exchange=self.port.exchange)
        return [lockout for lockout in standing if self._is_its_unit(lockout.unit)]

    def _is_its_unit(self, unit: int) -> bool:
        return unit != EVERY_UNIT if self.port.reaches(EVERY_UNIT) else unit == self.port.unit
