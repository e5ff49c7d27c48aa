"""How long, and how short, some accounts would be if every open order on that side filled."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from backbone.prepared import AnyOf, Given, Prepared
from marketdata.models import Instrument
from orders.models import AwaitedLeg, Exposure, Position
from orders.risk.intents import Intent
from orders.vocabulary.terms import Side

LONG, SHORT = 1, -1

Contracts = int | Fraction
Legs = Callable[[Instrument], list[tuple[Instrument, int]]]

_ACCOUNTS, _WITH_PRODUCT = AnyOf("accounts"), "instrument__product"
_CURRENT = Q(instrument__expiration=None) | Q(instrument__expiration__gte=Given("today"))
WORKING = Prepared(
    Exposure.objects.filter(account__in=_ACCOUNTS).exclude(buying=0, selling=0).select_related(_WITH_PRODUCT)
)
_AWAITED = Prepared(AwaitedLeg.objects.filter(_CURRENT, order__account__in=_ACCOUNTS).select_related(_WITH_PRODUCT))
_HELD = Prepared(
    Position.objects.filter(_CURRENT, account__in=_ACCOUNTS).exclude(contracts=0).select_related(_WITH_PRODUCT)
)


class Place(NamedTuple):
    """Where a contract counts. Longs and shorts offset within a lot, and a pool is the sum of its lots."""

    pool: str
    lot: Hashable
    weight: Contracts = 1


class WorstCase:
    def __init__(self, accounts: Collection[int], legs: Legs, place_of: Callable[[Instrument], Place | None]) -> None:
        self._legs, self._place_of = legs, place_of
        self._of_one = cache(self._reach_of_one)
        self._lots: dict[tuple[str, Hashable, int], Contracts] = defaultdict(int)
        self.pools: dict[tuple[str, int], Contracts] = defaultdict(int)
        # In the order that contracts pass through them, so that a fill which commits meanwhile is never missed.
        for exposure in WORKING.all(accounts=accounts):
            self._add(exposure.instrument, Side.BUY, exposure.buying)
            self._add(exposure.instrument, Side.SELL, exposure.selling)
        today = timezone.localdate()
        for leg in _AWAITED.all(accounts=accounts, today=today):
            self._add(leg.instrument, Side(leg.side), leg.quantity)
        for position in _HELD.all(accounts=accounts, today=today):
            if place := place_of(position.instrument):
                for direction in (LONG, SHORT):
                    self._move((place.pool, place.lot, direction), direction * position.contracts * place.weight)

    def count(self, intent: Intent) -> None:
        self._add(intent.instrument, intent.side, intent.more)

    def after(self, intent: Intent, more: int) -> dict[tuple[str, int], Contracts]:
        """Each pool and direction that it reaches, as it would be with this many more of it open."""
        pools: dict[tuple[str, int], Contracts] = {}
        for key, each in self._of_one(intent.instrument, intent.side).items():
            pool, lot = (key[0], key[2]), self._lots[key]
            pools[pool] = pools.get(pool, self.pools[pool]) + max(lot + more * each, 0) - max(lot, 0)
        return pools

    def room(self, intent: Intent, most: int) -> int | None:
        """How many of it fit. None if it reaches no pool."""
        if not self._of_one(intent.instrument, intent.side):
            return None
        fits, too_many = 0, 2**40
        while too_many - fits > 1:
            middle = (fits + too_many) // 2
            fits, too_many = (fits, middle) if self.breach(intent, middle, most) else (middle, too_many)
        return fits

    def breach(self, intent: Intent, more: int, most: int) -> tuple[str, int, Contracts] | None:
        """A pool that is already over its limit stops only what would add to it."""
        after = self.after(intent, more).items()
        return next(((*pool, size) for pool, size in after if size > max(most, self.pools[pool])), None)

    def _add(self, instrument: Instrument, side: Side, quantity: int) -> None:
        for key, each in self._of_one(instrument, side).items() if quantity else ():
            self._move(key, quantity * each)

    def _move(self, key: tuple[str, Hashable, int], change: Contracts) -> None:
        before = self._lots[key]
        self._lots[key] += change
        self.pools[key[0], key[2]] += max(before + change, 0) - max(before, 0)

    def _reach_of_one(self, instrument: Instrument, side: Side) -> dict[tuple[str, Hashable, int], Contracts]:
        reach: dict[tuple[str, Hashable, int], Contracts] = defaultdict(int)
        for leg, ratio in self._legs(instrument):
            if place := self._place_of(leg):
                reach[place.pool, place.lot, LONG if ratio * side.sign > 0 else SHORT] += abs(ratio) * place.weight
        return reach
