"""Which instrument a file means. Names repeat each decade, so the expiration decides."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Protocol

from marketdata.instruments.models import Instrument

MOVED_AT_MOST = timedelta(days=3)
"""A holiday can move an expiration. Weeklies are further apart than this."""


class Contract(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def expiration(self) -> date: ...


def is_same_expiry(one: Contract, other: Contract) -> bool:
    return abs(one.expiration - other.expiration) <= MOVED_AT_MOST


def is_meant(instrument: Instrument, contract: Contract) -> bool:
    is_future = not (instrument.is_spread or instrument.is_option)
    if not is_future or instrument.from_replay or not (instrument.product and instrument.expiration):
        return False
    if instrument.name == contract.name:
        return abs(instrument.expiration - contract.expiration) <= MOVED_AT_MOST
    # A configured weekly may lack its week's number, and a file may give a longer year.
    root = contract.name.partition("/")[0]
    same_product = root == instrument.report_symbol or root.rstrip("0123456789") == instrument.product.code
    return same_product and instrument.expiration == contract.expiration


class Futures:
    """Those that a set of contracts could mean, in one query."""

    def __init__(self, contracts: Iterable[Contract]) -> None:
        earliest = min((each.expiration for each in contracts), default=date.max) - MOVED_AT_MOST
        futures = Instrument.objects.filter(expiration__gte=earliest, legs=[], is_option=False)
        self._listed = list(futures.select_related("product"))

    def meant_by(self, contract: Contract) -> list[Instrument]:
        """More than one only where the configuration and the feed gave it different symbols."""
        return [each for each in self._listed if is_meant(each, contract)]
