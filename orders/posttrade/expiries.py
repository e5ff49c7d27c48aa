"""Option positions that await their expiry booking, and the exception that each such expiry raises."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from django.db.models import Exists, OuterRef, Q, QuerySet

from cfedesk.protocols.values import format_price
from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.instruments.products import option_product_code
from marketdata.models import Instrument, Product, Settlement
from marketdata.settlements.precedence import OFFICIAL
from orders.domain.refusals import Refused
from orders.models import Account, ExpiryBooking, Position, TradeException
from orders.posttrade.trade_exceptions import auto_resolve, raise_exception
from orders.store.lookups.positions import HAS_FINAL_SETTLEMENT
from orders.store.unit_of_work import unit_of_work

_KIND = TradeException.Kind.EXPIRY
_ON_VIX = ("US:VIX", "UX")
_HELD = Position.objects.exclude(quantity=0).select_related("account", "instrument__product")


@dataclass(frozen=True)
class Expiry:
    """The positions in one root's series of one expiration date, which share a settlement value."""

    market: str
    root: str
    expiration: date
    positions: list[Position]

    @property
    def name(self) -> str:
        return f"{self.root} {self.expiration:%d%b%y}"

    @property
    def key(self) -> str:
        return f"{self.market} {self.root} {self.expiration}"

    @property
    def delivers_a_future(self) -> bool:
        return self.market == Instrument.Market.CFE

    @property
    def contracts(self) -> int:
        return sum(abs(each.quantity) for each in self.positions)

    def current_bookings(self) -> QuerySet[ExpiryBooking]:
        """Return the bookings made before, if a bust or a late fill has since left more to book."""
        return _current_bookings(self.market, self.expiration).filter(instrument__report_symbol=self.root)

    def named_futures(self) -> set[Instrument]:
        """The futures that its series name as their underlying, of those that the desk lists."""
        found = set()
        for name in {each.instrument.underlying for each in self.positions if self.delivers_a_future} - {""}:
            try:
                found.add(find_instrument(name))
            except UnknownInstrument:
                continue
        return found

    def future(self, typed: str = "") -> Instrument:
        """The future that exercise delivers: the one that its series name, or else the typed one. Raises Refused."""
        try:
            futures = self.named_futures() | ({find_instrument(typed)} if typed else set())
        except UnknownInstrument as unknown:
            raise Refused(str(unknown)) from None
        if not futures:
            raise Refused(f"The desk does not know which future {self.name} delivers. Name it.")
        if len(futures) > 1:
            names = " and ".join(sorted(each.name for each in futures))
            raise Refused(f"{self.name} delivers one future, but its series and this form name {names}.")
        [future] = futures
        if future.is_spread or future.from_replay or not future.product or future.product.kind != Product.Kind.FUTURE:
            raise Refused(f"{future.name} is not a future that an option can deliver.")
        if future.expiration and future.expiration < self.expiration:
            raise Refused(f"{future.name} expired on {future.expiration}, before {self.name}.")
        if any(each.instrument.multiplier != future.multiplier for each in self.positions):
            raise Refused(f"{future.name} has another multiplier than {self.name}, so one cannot deliver the other.")
        return future

    def settlement_of(self, future: Instrument) -> int | None:
        """The future's official settlement on the expiration date."""
        official = Settlement.objects.filter(instrument=future, trade_date=self.expiration, issue__in=OFFICIAL)
        return official.order_by("issue").values_list("price", flat=True).first()

    def last_settlement_near(self, future: Instrument | None) -> Settlement | None:
        """The latest settlement, up to the expiration date, of its future, or for VIX of the nearest VX."""
        official = Settlement.objects.filter(trade_date__lte=self.expiration, issue__in=OFFICIAL)
        if future:
            official = official.filter(instrument=future)
        elif option_product_code(self.root, is_us=not self.delivers_a_future) in _ON_VIX:
            vx = Instrument.objects.filter(product__code="VX", legs=[], expiration__gte=self.expiration)
            official = official.filter(instrument__in=vx)
        else:
            return None
        return official.order_by("-trade_date", "instrument__expiration", "issue").first()


def due_expiries(accounts: QuerySet[Account] | None = None) -> list[Expiry]:
    """The expiries that can be booked, oldest first. Today's are among them, since some settle in the morning."""
    visible = None if accounts is None else set(accounts.values_list("pk", flat=True))
    grouped: dict[tuple[date, str, str], list[Position]] = defaultdict(list)
    # A subquery, so that the database starts from the positions and not from every listed series.
    due = Instrument.objects.filter(
        pk=OuterRef("instrument"), strike__isnull=False, expiration__lte=latest_trade_date()
    )
    held = list(_HELD.filter(Exists(due)))
    for each in sorted(held, key=lambda row: (row.instrument.put_call, row.instrument.strike, row.account.name)):
        if each.instrument.expiration and (visible is None or each.account_id in visible):
            grouped[each.instrument.expiration, each.instrument.report_symbol, each.instrument.market].append(each)
    return [Expiry(market, root, day, grouped[day, root, market]) for day, root, market in sorted(grouped)]


def futures_awaiting_settlement() -> QuerySet[Position]:
    """The positions in expired futures whose final settlement the desk lacks."""
    expired = _HELD.filter(instrument__is_option=False, instrument__expiration__lt=latest_trade_date())
    unsettled = expired.filter(~HAS_FINAL_SETTLEMENT).exclude(instrument__product__kind=Product.Kind.TAS)
    return unsettled.order_by("-instrument__expiration", "instrument__name", "account__name")


def watch_expiries() -> None:
    """Keep one exception open for each past expiry that is still held. With nothing to do, it only reads."""
    overdue = _overdue()
    raised = set(TradeException.objects.filter(kind=_KIND, resolved_at=None).values_list("about", flat=True))
    if unraised := overdue.keys() - raised:
        by_ops = TradeException.objects.filter(about__in=unraised, resolved_by__isnull=False)
        unraised -= set(by_ops.values_list("about", flat=True))
    if unraised or raised - overdue.keys():
        with unit_of_work():
            update_exceptions("Its positions are flat.")


def update_exceptions(how_closed: str) -> None:
    """Raise and close the exceptions of expiries. The caller holds every account's lock."""
    overdue = _overdue()
    auto_resolve(TradeException.objects.filter(kind=_KIND).exclude(about__in=overdue), how_closed)
    for expiry in overdue.values():
        text = f"{expiry.name} has expired. Contracts that await expiry booking: {expiry.contracts:,}."
        raise_exception(_KIND, expiry.key, (expiry.expiration, expiry.positions[0].instrument), text)


def flag_bookings_made_at(future: Instrument, trade_date: date, price: int, change: str) -> None:
    """Raise an exception if options stand booked at a settlement of a future that no longer holds."""
    bookings = _current_bookings(Instrument.Market.CFE, trade_date).filter(Q(future=future) | Q(future=None))
    if booking := bookings.filter(settlement_value=price).order_by("id").first():
        text = f"{change} Options were booked at {format_price(price)}. Reverse their expiry, and book it again."
        raise_exception(TradeException.Kind.MISMATCH, f"expiry booking {booking.pk}", (trade_date, future), text)


def _current_bookings(market: str, expiration: date) -> QuerySet[ExpiryBooking]:
    return ExpiryBooking.objects.filter(reversed_at=None, instrument__market=market, instrument__expiration=expiration)


def _overdue() -> dict[str, Expiry]:
    """The expiries whose date has passed, by the `about` of their exceptions."""
    return {f"{_KIND} {each.key}": each for each in due_expiries() if each.expiration < latest_trade_date()}
