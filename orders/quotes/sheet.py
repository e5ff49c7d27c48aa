"""The quotes that one transaction looks at, read once for all its tickets."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from backbone.prepared import AnyOf, Prepared
from marketdata.models import Instrument
from orders.entry.refusals import Refused
from orders.lifecycle.ledger import Ledger
from orders.models import Quote
from orders.vocabulary.terms import Side
from protocols.values import format_price

_QUOTES = Prepared(Quote.objects.filter(instrument__in=AnyOf("instruments")))


class Sheet:
    """Every account's quotes in some instruments, on every port, live or not."""

    def __init__(self, ledger: Ledger, instruments: Collection[Instrument]) -> None:
        self._quotes: defaultdict[tuple[int, str], list[Quote]] = defaultdict(list)
        for quote in ledger.load(_QUOTES, instruments=[each.pk for each in instruments]):
            self.add(quote)

    def add(self, quote: Quote) -> None:
        self._quotes[quote.instrument_id, quote.side].append(quote)

    def on(self, instrument: Instrument, side: Side) -> list[Quote]:
        return self._quotes[instrument.pk, side]

    def require_uncrossed(self, changed: Iterable[Quote]) -> None:
        """As their accounts' markets will stand once every update has been accepted."""
        for (account, instrument), quote in {(each.account_id, each.instrument_id): each for each in changed}.items():
            bids, offers = self._prices(account, instrument, Side.BUY), self._prices(account, instrument, Side.SELL)
            if bids and offers and max(bids) >= min(offers):
                raise Refused(
                    f"Crossed market: the {quote.instrument.name} bid of {format_price(max(bids))} "
                    f"must be under its offer of {format_price(min(offers))}."
                )

    def _prices(self, account_id: int, instrument_id: int, side: Side) -> list[int]:
        prices = []
        for quote in self._quotes[instrument_id, side]:
            price, size = quote.intended
            if size and price is not None and quote.account_id == account_id:
                prices.append(price)
        return prices
