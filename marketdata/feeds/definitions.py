"""Storing an options feed's definitions a few at a time, since orders wait for the same write lock."""

import contextlib
import itertools
import logging
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta

from django.db import IntegrityError, transaction
from django.utils import timezone

from cfedesk.protocols.pitch.market import MarketUpdates
from marketdata.feeds.plan import Plan
from marketdata.refdata.option_feeds import DefinitionStore, delete_unused, lapsed_spreads

logger = logging.getLogger(__name__)

_AT_ONCE = 200
_RETRY_SECONDS = 1.0
_RETRIES_A_SECOND = 500
_ROOTS_SECONDS = 60.0
_SPREADS_KEPT_FOR = timedelta(days=7)


class DefinitionWriter:
    """Takes definitions out of a feed's updates and stores them. A spread waits until its legs are stored."""

    def __init__(self, plan: Plan, renew_lease: Callable[[], object]) -> None:
        self._renew_lease = renew_lease
        self._store = DefinitionStore(plan.protocol, plan.exchange)
        self._exchange = plan.exchange
        self._roots_at = 0.0
        self._swept_before = date.min
        self._lapsed: list[int] = []
        self._waiting: defaultdict[int, dict[str, tuple[bytes, date | None]]] = defaultdict(dict)
        self._retry_at: defaultdict[int, float] = defaultdict(float)

    def store_some(self, unit: int, updates: MarketUpdates) -> list[str]:
        """Returns the symbols that are now stored."""
        waiting = self._waiting[unit]
        if waiting and not updates.definitions and time.monotonic() >= self._retry_at[unit]:
            self._retry_at[unit] = time.monotonic() + max(_RETRY_SECONDS, len(waiting) / _RETRIES_A_SECOND)
            latest = max(day or date.min for _, day in waiting.values())
            updates.definitions |= {symbol: each for symbol, each in waiting.items() if (each[1] or date.min) == latest}
            waiting.clear()
        if not (chunk := dict(itertools.islice(updates.definitions.items(), _AT_ONCE))):
            return []
        if time.monotonic() >= self._roots_at:
            self._store.read_roots()
            self._roots_at = time.monotonic() + _ROOTS_SECONDS
        try:
            with transaction.atomic():
                self._renew_lease()
                lacking_legs = self._store.store(unit, chunk)
        except IntegrityError as error:  # An order or another feed has just stored the same series.
            logger.info("Definitions will be stored again: %s", error)
            return []
        for symbol, definition in chunk.items():
            del updates.definitions[symbol]
            waiting.pop(symbol, None)
            if symbol in lacking_legs:
                waiting[symbol] = definition
        return [symbol for symbol in chunk if symbol not in lacking_legs]

    def delete_some(self) -> None:
        """Delete a few of the spreads that lapsed a week ago and were never used. It looks for them once a day."""
        if self._swept_before != (before := timezone.localdate() - _SPREADS_KEPT_FOR):
            self._lapsed, self._swept_before = lapsed_spreads(self._exchange, before), before
        if some := self._lapsed[-_AT_ONCE:]:
            del self._lapsed[-_AT_ONCE:]
            with contextlib.suppress(IntegrityError), transaction.atomic():  # One may just have come into use.
                self._renew_lease()
                delete_unused(some, before)
