"""The expiries of listed options."""

from datetime import date
from typing import NamedTuple

from marketdata.instruments.listing import listed_options
from marketdata.instruments.models import Instrument
from marketdata.instruments.products import option_product_code
from marketdata.instruments.series import ROOT


class Expiry(NamedTuple):
    """One expiration of an option root."""

    market: str
    root: str
    expiration: date

    @classmethod
    def of(cls, option: Instrument) -> "Expiry":
        return cls(option.market, option.report_symbol, option.expiration or date.max)

    @classmethod
    def from_key(cls, key: str) -> "Expiry | None":
        try:
            market, root, day = key.split(".")
            return cls(Instrument.Market(market).value, root, date.fromisoformat(day)) if ROOT.fullmatch(root) else None
        except ValueError:
            return None

    @property
    def name(self) -> str:
        return f"{self.root} {self.expiration:%d%b%y}"

    @property
    def key(self) -> str:
        return f"{self.market}.{self.root}.{self.expiration:%Y%m%d}"

    @property
    def label(self) -> str:
        return f"{self.name} · {Instrument.Market(self.market).label}"

    @property
    def lookup(self) -> dict[str, object]:
        """The filter that finds its series."""
        own = {"market": self.market, "report_symbol": self.root, "expiration": self.expiration}
        return own | {"retired": False, "strike__isnull": False}


def listed_expiries(market: str = "") -> list[Expiry]:
    """By market, product and date. It reads only the index of chains."""
    columns = ("market", "report_symbol", "expiration")
    series = listed_options().filter(market=market) if market else listed_options()
    found = map(Expiry._make, series.order_by(*columns).values_list(*columns).distinct())

    def place(each: Expiry) -> tuple[str, str, date]:
        return each.market, option_product_code(each.root, is_us=each.market == Instrument.Market.US), each.expiration

    return sorted(found, key=place)
