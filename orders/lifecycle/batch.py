"""What is needed to apply one read's answers, fetched once for all of them."""

from collections.abc import Collection
from datetime import date, datetime
from functools import cached_property

from django.db.models import Q

from backbone.alerts import tell_ops
from marketdata.instruments.calendar import desk_calendar
from marketdata.instruments.lookup import instrument_for
from marketdata.models import AnnouncedTradeDate, Instrument
from orders.lifecycle.ledger import Ledger
from orders.models import Lockout, Order, Port, Request, Session
from orders.ports.terms import EVERY_UNIT
from orders.us_options.symbols import named_by
from protocols.calendar import Calendar


class Batch:
    def __init__(self, ledger: Ledger, port: Port, session: Session, client_ids: Collection[str] = ()) -> None:
        self.ledger = ledger
        self.port = port
        self.session = session
        named = ledger.requests(Request.objects.filter(client_id__in=client_ids))
        self.requests = {request.client_id: request for request in named if request.port_id == port.pk}
        self._instruments: dict[tuple[str, date | None], Instrument] = {}

    def order_named(self, client_id: str) -> Order | None:
        if request := self.requests.get(client_id):
            return request.order
        adopted = self.ledger.load(Order.objects.filter(client_id=client_id).order_by("-id"))
        if order := next((order for order in adopted if order.port_id == self.port.pk), None):
            return order
        # A FIX cancel may name an adopted order by the id that a modify has since replaced.
        renamed = Order.objects.filter(port=self.port, is_open=True, user=None, requests__named_id=client_id)
        return next(iter(self.ledger.load(renamed[:1])), None) if client_id else None

    def instrument(self, symbol: str, maturity: date | None = None) -> Instrument:
        """An order that another system entered may name its future by product and maturity."""
        if self.port.exchange and (symbol, maturity) not in self._instruments:
            self._instruments[symbol, maturity] = named_by(self.port.exchange, symbol)
        if (symbol, maturity) not in self._instruments:
            futures = Instrument.objects.filter(product__code=symbol, expiration=maturity, legs=[], retired=False)
            found = futures.select_related("product").first() if maturity else None
            self._instruments[symbol, maturity] = found or instrument_for(symbol, self.port.unit)
        return self._instruments[symbol, maturity]

    def forget_instruments(self) -> None:
        """The exchange has just given a symbol a new meaning."""
        self._instruments.clear()

    def tell_ops(self, text: str) -> None:
        tell_ops(self.port.name, text)

    def trade_date_at(self, moment: datetime) -> date:
        """For a message that carries none."""
        calendar, announced = self._calendar
        return max(calendar.trade_date(moment), announced)

    @cached_property
    def _calendar(self) -> tuple[Calendar, date]:
        announced = AnnouncedTradeDate.objects.filter(self._on_its_units).order_by("trade_date").last()
        return desk_calendar(), announced.trade_date if announced else date.min

    @cached_property
    def cancels_in_flight(self) -> dict[int | None, Request]:
        """By order. A cancel has no id of its own to be answered by."""
        sent = Request.objects.filter(port=self.port, outcome=Request.Outcome.SENT, kind="cancel")
        orders = {request.order_id for request in self.requests.values()}
        wanted = sent.filter(order__in=orders) | sent.filter(order__user=None)
        return {request.order_id: request for request in self.ledger.requests(wanted)}

    @cached_property
    def lockouts(self) -> list[Lockout]:
        return self.ledger.load(
            Lockout.objects.filter(self._on_its_units, exchange=self.port.exchange, cleared_at=None)
        )

    @property
    def _on_its_units(self) -> Q:
        return ~Q(unit=EVERY_UNIT) if self.port.reaches(EVERY_UNIT) else Q(unit=self.port.unit)
