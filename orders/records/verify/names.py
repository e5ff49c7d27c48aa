"""From the names in messages to the desk's accounts and instruments."""

from collections import defaultdict
from datetime import date

from marketdata.models import Instrument
from orders.lifecycle.adoption import UNASSIGNED
from orders.models import Account


class Names:
    """Accounts are renamed and symbols are used again, so a stored row's own choice stands wherever it fits."""

    def __init__(self) -> None:
        self.instruments: dict[int, Instrument] = {}
        self.accounts: dict[int, str] = {}
        self._called: dict[str, list[Instrument]] = defaultdict(list)
        self._once_called: set[tuple[int, str]] = set()

    def refresh(self) -> None:
        if Instrument.objects.count() != len(self.instruments):
            self.instruments = Instrument.objects.select_related("product").order_by("id").in_bulk()
            self._called.clear()
            for each in self.instruments.values():
                self._called[each.symbol].append(each)
                if each.product and not each.is_spread:
                    self._called[f"{each.product.code} {each.expiration}"].append(each)
        self.accounts = dict(Account.objects.values_list("pk", "name"))
        self._once_called = {*self.accounts.items(), *Account.history.values_list("id", "name")}

    def instrument(self, symbol: str, maturity: date | None, stored: int | None = None) -> Instrument | None:
        found = self._called.get(f"{symbol} {maturity}") or self._called.get(symbol, [])
        return max(found, key=lambda each: (each.pk == stored, each.expiration == maturity, each.pk), default=None)

    def account(self, name: str, stored: int | None = None) -> int | None:
        name = name.strip() or UNASSIGNED
        if (stored, name) in self._once_called:
            return stored
        holders = [pk for pk, once in self._once_called if once == name and pk in self.accounts]
        return max(holders, key=lambda pk: self.accounts[pk] == name, default=None)
