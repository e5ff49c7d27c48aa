"""The algo runner: one leased task that feeds every algo its account's events, the market and its timers.

Wake-ups and market data come on threads of their own, which only queue them. Everything else is on one thread, and
events go before the market. It also polls, so without Redis it is slower and its books are stale, but it goes on.
"""

import contextlib
import logging
import math
import queue
import sys
import time
from collections.abc import Callable

from django.db import transaction

from cfedesk.infra import bus, leases
from cfedesk.infra.outages import DATABASE_AWAY
from cfedesk.infra.subscriptions import BlockingListener
from cfedesk.protocols.pitch.statistics import Sale
from marketdata.snapshots import Market
from orders.algos.children import Ports
from orders.algos.live_books import LiveBooks
from orders.algos.runner_state import Tracked
from orders.algos.step import AccountAlgos
from orders.algos.supervision import report_runner_is_back
from orders.models.accounts import account_topic
from orders.models.algos import ALGOS_TOPIC, RUNNER_LEASE
from orders.ports import ready_port_ids
from orders.store.algos import cursors
from orders.store.event_log import last_seqs

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.25
STARTING_SECONDS = 10.0
"""For so long, the algos that it has taken over also wait for ports that they do not use, which may replay fills."""
_SLICE_SECONDS = 0.001
"""How long market data may keep an event waiting."""


def run_algos(should_stop: Callable[[], bool]) -> None:
    """Work every algo until told to stop. Returns at once if another worker does."""
    if (lease := leases.acquire(RUNNER_LEASE)) is None:
        return
    usual_interval = sys.getswitchinterval()
    # By default, the thread that hears of a fill would wait 5 ms for one that is busy with the market.
    sys.setswitchinterval(_SLICE_SECONDS / 4)
    try:
        AlgoRunner(lease).run(should_stop)
    except leases.LeaseLost:
        logger.warning("The algos are no longer this worker's.")
    finally:
        sys.setswitchinterval(usual_interval)
        with contextlib.suppress(*DATABASE_AWAY):
            lease.release()


class AlgoRunner:
    """The runner's loop."""

    def __init__(self, lease: leases.LeaseHandle) -> None:
        self._lease, self._began = lease, time.monotonic()
        self.inbox: queue.SimpleQueue[str | Market | Sale] = queue.SimpleQueue()
        self._listener = BlockingListener(self.inbox.put)
        self._books = LiveBooks(self.inbox.put)
        self._accounts: dict[int, AccountAlgos] = {}
        self._by_topic: dict[str, AccountAlgos] = {}
        self._stirred: dict[int, Tracked] = {}
        """Those that a timer or the market may have changed."""
        self._port_states: object = None
        self._poll_at = self._rest_until = 0.0
        self._next_timer = math.inf

    def run(self, should_stop: Callable[[], bool]) -> None:
        with self._listener.in_thread(), self._books.subscriber.in_thread():
            while not should_stop():
                self.turn(self._idle_seconds())

    def _idle_seconds(self) -> float:
        if any(each.urgent for each in self._accounts.values()):
            return 0
        until_work = 0 if self.is_busy else self._next_timer - time.time()
        return min(self._poll_at - time.monotonic(), max(until_work, self._rest_until - time.monotonic()))

    @property
    def is_busy(self) -> bool:
        return bool(self._stirred) or any(each.has_work for each in self._accounts.values())

    def turn(self, wait: float) -> None:
        """Wait up to so many seconds for something to do, and do a little of it."""
        self._take_inbox(wait)
        if time.monotonic() >= self._poll_at:
            self._poll()
        self._step([each for each in self._accounts.values() if each.urgent])
        # The rest gets half of the time at most, so that a fill finds a core, and the database, free.
        if (began := time.monotonic()) >= self._rest_until:
            self._follow_market()
            self._step([each for each in self._accounts.values() if each.routine])
            self._rest_until = 2 * time.monotonic() - began

    def _step(self, accounts: list[AccountAlgos]) -> None:
        for account in accounts:
            account.step()
            self._next_timer = 0
        if any(account.has_new_members for account in self._accounts.values()):
            self._subscribe()

    def _take_inbox(self, wait: float) -> None:
        topics = set()
        with contextlib.suppress(queue.Empty):
            heard = self.inbox.get(timeout=max(wait, 0))
            while True:
                if isinstance(heard, str):
                    topics.add(heard)
                else:
                    self._stirred.update((each.pk, each) for each in self._books.hear(heard))
                heard = self.inbox.get_nowait()
        for topic in topics:
            if account := self._by_topic.get(topic):
                account.read_log()
            else:
                self._poll_at = 0

    def _is_starting(self) -> bool:
        return time.monotonic() - self._began < STARTING_SECONDS

    def _poll(self) -> None:
        self._poll_at = time.monotonic() + POLL_SECONDS
        if self._lease.due:
            with transaction.atomic():
                self._lease.renew()
        for account_id, seq in cursors().items():
            if account_id not in self._accounts:
                self._accounts[account_id] = AccountAlgos(account_id, seq, self._lease, self._books, self._is_starting)
                with transaction.atomic():
                    report_runner_is_back(account_id)
        for account_id, seq in last_seqs(self._accounts).items():
            if seq != self._accounts[account_id].seq:
                self._accounts[account_id].read_log()
        if any(account.tracked for account in self._accounts.values()):
            states = ready_port_ids(), self._is_starting() and Ports().why_still_starting()
            if states != self._port_states:
                self._port_states = states
                for account in self._accounts.values():
                    account.routine |= dict.fromkeys(account.tracked)

    def _subscribe(self) -> None:
        for account in self._accounts.values():
            account.has_new_members = False
        self._books.watch_for(each for account in self._accounts.values() for each in account.tracked.values())
        self._by_topic = {account_topic(pk): each for pk, each in self._accounts.items() if each.tracked}
        self._listener.listen_to({ALGOS_TOPIC, bus.STATUS_TOPIC, *self._by_topic})

    def _follow_market(self) -> None:
        if (now := time.time()) >= self._next_timer:
            timers = [each for account in self._accounts.values() for each in account.tracked.values() if each.timer]
            self._stirred.update((each.pk, each) for each in timers if each.timer and each.timer <= now)
            self._next_timer = min((each.timer for each in timers if each.timer and each.timer > now), default=math.inf)
        until = time.monotonic() + _SLICE_SECONDS
        while self._stirred and time.monotonic() < until:
            tracked = self._stirred.pop(next(iter(self._stirred)))
            if tracked.pk not in self._accounts[tracked.account_id].tracked:
                continue
            if self._would_change(tracked):
                self._accounts[tracked.account_id].routine[tracked.pk] = None
            elif tracked.timer:
                self._next_timer = min(self._next_timer, tracked.timer)

    def _would_change(self, tracked: Tracked) -> bool:
        try:
            return tracked.would_change(time.time())
        except Exception:
            return True  # Its real step meets the same fault, and deals with it.
