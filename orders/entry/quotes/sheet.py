"""The quotes that one transaction looks at, read once for all its tickets."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from cfedesk.protocols.values import format_price
from marketdata.models import Instrument
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.models import Quote
from orders.risk import SelfMatchCheck
from orders.store.lookups.quotes import QUOTES_IN_INSTRUMENTS
from orders.store.unit_of_work import UnitOfWork


class QuoteSheet:
    """Every account's quotes in some instruments, on every port, live or not."""

    def __init__(self, uow: UnitOfWork, instruments: Collection[Instrument]) -> None:
        self._quotes: defaultdict[tuple[int, str], list[Quote]] = defaultdict(list)
        self._self_match = SelfMatchCheck()
        uow.instruments |= {each.id: each for each in instruments}
        quotes = uow.load(QUOTES_IN_INSTRUMENTS, instruments=[each.id for each in instruments])
        uow.totals.load_exposures(quotes)
        for quote in quotes:
            self.add(quote)

    def add(self, quote: Quote) -> None:
        self._quotes[quote.instrument_id, quote.side].append(quote)

    def on(self, instrument: Instrument, side: Side) -> list[Quote]:
        return self._quotes[instrument.id, side]

    def require_uncrossed(self, account_id: int, instruments: Iterable[Instrument]) -> None:
        """Refuse markets that would be crossed once every update of the account's has been accepted."""
        for instrument in {each.id: each for each in instruments}.values():
            bids, offers = self._prices(account_id, instrument, "buy"), self._prices(account_id, instrument, "sell")
            if bids and offers and max(bids) >= min(offers):
                raise Refused(
                    f"Crossed market: the {instrument.name} bid of {format_price(max(bids))} "
                    f"must be under its offer of {format_price(min(offers))}."
                )

    def require_no_self_match(self, quote: Quote, instrument: Instrument) -> None:
        opposite = self._quotes[instrument.id, "sell" if quote.side == "buy" else "buy"]
        self._self_match.check_quote(quote, instrument, opposite)

    def _prices(self, account_id: int, instrument: Instrument, side: str) -> list[int]:
        prices = []
        for quote in self._quotes[instrument.id, side]:
            price, size = quote.intended
            if size and price is not None and quote.account_id == account_id:
                prices.append(price)
        return prices
