"""From the names in messages to the desk's accounts and instruments."""

from collections import defaultdict
from datetime import date

from django.db.models import F

from marketdata.instruments.series import read_osi
from marketdata.models import Instrument, SeriesSymbol
from orders.domain.drop_copies import DropCopyDetails
from orders.domain.events import Filled
from orders.models import Account
from orders.models.accounts import UNASSIGNED


class NameResolver:
    """Resolves the account names and symbols in journalled messages.

    Accounts are renamed and symbols are used again, so a stored row's own choice stands wherever it fits.
    """

    def __init__(self) -> None:
        self.instruments: dict[int, Instrument] = {}
        self.accounts: dict[int, str] = {}
        self._called: dict[str, list[Instrument]] = defaultdict(list)
        self._on_exchanges: dict[str, list[int]] = {}
        """The series that have a symbol on some exchange, besides the one that they show."""
        self._once_called: set[tuple[int, str]] = set()
        self._once_were: dict[int, set[tuple[str, str, str]]] = defaultdict(set)

    def refresh(self) -> None:
        if Instrument.objects.count() != len(self.instruments):
            self.instruments = Instrument.objects.select_related("product").order_by("id").in_bulk()
            self._called.clear()
            for each in self.instruments.values():
                for name in {each.symbol, each.wire_symbol, each.description} - {""}:
                    self._called[name].append(each)
                if each.product and not (each.is_spread or each.is_option):
                    self._called[f"{each.product.code} {each.expiration}"].append(each)
        self._on_exchanges = defaultdict(list)
        for symbol, series in SeriesSymbol.objects.exclude(series__cboe_symbol=F("symbol")).values_list(
            "symbol", "series"
        ):
            self._on_exchanges[symbol].append(series)
        self.accounts = dict(Account.objects.values_list("pk", "name"))
        self._once_were.clear()
        for rows in (Account.objects, Account.history):
            for pk, name, efid, clearing_account in rows.values_list("id", "name", "efid", "clearing_account"):
                self._once_were[pk].add((name, efid, clearing_account))
        self._once_called = {(pk, name) for pk, were in self._once_were.items() for name, _, _ in were}

    def instrument(self, symbol: str, maturity: date | None, stored: int | None = None) -> Instrument | None:
        own = self.instruments.get(stored or 0)
        if own and own.market == own.Market.US and own.series and not (own.cboe_symbol or read_osi(symbol)):
            return own  # Cboe's symbol for it has since gone to another series.
        found = self._called.get(f"{symbol} {maturity}") or self._called.get(symbol, [])
        found = found + [self.instruments[pk] for pk in self._on_exchanges.get(symbol, ()) if pk in self.instruments]
        return max(found, key=lambda each: (each.pk == stored, each.expiration == maturity, each.pk), default=None)

    def account(self, name: str, stored: int | None = None) -> int | None:
        name = name.strip() or UNASSIGNED
        if (stored, name) in self._once_called:
            return stored
        holders = [pk for pk, once in self._once_called if once == name and pk in self.accounts]
        holders = holders or [pk for pk, now in self.accounts.items() if now.casefold() == name.casefold()]
        return max(holders, key=lambda pk: (self.accounts[pk] == name, pk == stored), default=None)

    def may_have_taken(self, account: int, fill: Filled) -> bool:
        """Whether the account has ever fitted a trade that the desk did not make. The one for strays fits all."""
        copy, efid = fill.copy or DropCopyDetails(), fill.efid.upper()
        return self.accounts[account] == UNASSIGNED or any(
            (not efid or own_efid.upper() in ("", efid)) and (name == copy.account or clearing == copy.clearing_account)
            for name, own_efid, clearing in self._once_were[account]
        )
