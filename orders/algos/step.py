"""One step of an account's algos.

One transaction holds the account's lock, reads the log to its end, and steps each algo that the events, a timer or
the market has touched, oldest first. It commits their states, their children and its place in the log together, so a
crash repeats nothing. It also renews the runner's lease, so a runner that has been replaced commits nothing.
"""

import logging
from collections.abc import Callable
from datetime import timedelta
from itertools import islice

from django.db import transaction

from cfedesk.infra.leases import LeaseHandle, LeaseLost
from cfedesk.infra.outages import DATABASE_AWAY
from marketdata.models import Instrument
from orders.algos.children import ChildSender, Ports, child_of
from orders.algos.live_books import LiveBooks
from orders.algos.machines.cover import FreePosition
from orders.algos.machines.memory import Memory
from orders.algos.machines.view import Fills, View
from orders.algos.outcomes import record
from orders.algos.runner_state import Tracked
from orders.algos.supervision import NO_RIGHT
from orders.domain.algo_status import AlgoStatus
from orders.entry import open_algos, stop_algos
from orders.models import Algo, Order
from orders.store.algos import (
    contract_key,
    fills_by_role,
    left_to_roll,
    load_algos,
    move_cursor,
    net_positions,
    unsettled_children,
)
from orders.store.event_log import EventsGone, last_seq, scan_algo_changes
from orders.store.unit_of_work import UnitOfWork, unit_of_work

logger = logging.getLogger(__name__)

JUST_ENTERED = timedelta(seconds=10)
"""An algo this young that has never been stepped has lost nothing to a restart."""
_LEFT_TO_ITS_STOPPER_SECONDS = 3.0
_MOST_URGENT, _MOST_ROUTINE = 25, 2
"""In one transaction, for which a cancel or a fill may have to wait."""
_MOST_ROUNDS = 8
_MOST_UNSAVED_EVENTS = 5000


class StepFailed(Exception):
    """The exception raised for a fault in one algo's step, which must not stop the others."""

    def __init__(self, algo_id: int) -> None:
        self.algo_id = algo_id


class AccountAlgos:
    """One account's algos, and the runner's place in its log."""

    def __init__(
        self, account_id: int, seq: int, lease: LeaseHandle, books: LiveBooks, is_starting: Callable[[], bool]
    ) -> None:
        self.account_id, self.seq = account_id, seq
        self.tracked: dict[int, Tracked] = {}
        self.urgent: set[int] = set()
        """Those that a fill or a user has touched. What they cover may have changed, so they go first, and in order."""
        self.routine: dict[int, None] = {}
        """Those that only an answer, a port, a timer or the market has touched, the longest waiting first."""
        self.has_new_members = True
        self._lease, self._books, self._is_starting = lease, books, is_starting
        self._saved_seq = seq
        self._broken: set[int] = set()
        self._instruments: dict[int, Instrument] = {}
        self._find_all()
        self._inherited, self._restarted = set(self.urgent), set(self.urgent)

    @property
    def has_work(self) -> bool:
        return bool(self.urgent or self.routine)

    def read_log(self) -> None:
        """Note which algos the new events touch. It needs no lock."""
        if self._scan() and not self.urgent and any(each.cover for each in self.tracked.values()):
            free = FreePosition(net_positions(self.account_id))
            self.urgent.update(pk for pk, each in self.tracked.items() if not free.take(each.claims, each.cover))
        if not self.has_work and self.seq - self._saved_seq > _MOST_UNSAVED_EVENTS:
            with transaction.atomic():
                self._save_place()

    def _scan(self) -> bool:
        """Read the log to its end, and return whether a position has moved."""
        try:
            changes = scan_algo_changes(self.account_id, self.seq)
        except EventsGone:
            self.seq = last_seq(self.account_id)
            self._find_all()
            return True
        self.seq = changes.seq
        self.urgent |= changes.traded_or_changed - self._broken
        self.routine |= dict.fromkeys(changes.answered - self._broken)
        if changes.position_moved:
            self.urgent.update(pk for pk, each in self.tracked.items() if each.kind.follows_position)
        return changes.position_moved

    def step(self) -> None:
        """Step the algos that are due, or the oldest of them if they are many."""
        try:
            with unit_of_work([self.account_id]) as uow:
                self._lease.renew()
                self._scan()
                self._step_due(uow)
                uow.append_events()
                self.seq = last_seq(self.account_id)  # Its own events are no news to it.
                if not self.has_work:
                    self._save_place()
        except StepFailed as failure:
            logger.exception("Algo %s has failed.", failure.algo_id)
            self._give_up(failure.algo_id)

    def _find_all(self) -> None:
        with_children = Order.objects.filter(account=self.account_id, is_open=True, algo_id__isnull=False)
        self.urgent |= set(Algo.objects.filter(account=self.account_id, is_open=True).values_list("pk", flat=True))
        self.urgent |= set(with_children.values_list("algo_id", flat=True))  # type: ignore[arg-type]
        self.urgent -= self._broken

    def _save_place(self) -> None:
        move_cursor(self.account_id, self.seq)
        self._saved_seq = self.seq

    def _give_up(self, algo_id: int) -> None:
        """The transaction has rolled back, so everything in memory is read again."""
        with unit_of_work([self.account_id]) as uow:
            self._lease.renew()
            reason = "The desk met a fault of its own, which is in its log. Check its orders and the position."
            stop_algos(uow, open_algos(uow, pk=algo_id), None, reason, status=AlgoStatus.FAILED)
        self._broken.add(algo_id)
        self.routine.pop(algo_id, None)
        self.tracked, self.seq, self.has_new_members = {}, self._saved_seq, True
        self._find_all()

    def _step_due(self, uow: UnitOfWork) -> None:
        ports = Ports()
        sender, free, stepped = ChildSender(uow, ports), FreePosition(net_positions(self.account_id)), list[int]()
        due = sorted(self.urgent)[:_MOST_URGENT] or list(islice(self.routine, _MOST_ROUTINE))
        loaded = {algo.pk: algo for algo in load_algos(uow, due)}
        for pk in sorted({*self.urgent, *due, *self.tracked}):
            if pk not in loaded and pk not in self.urgent:
                # Of the parents that share a position that has fallen, the newest gives way.
                tracked = self.tracked.get(pk)
                if not (tracked and tracked.cover) or free.take(tracked.claims, tracked.cover):
                    continue
            if len(stepped) == _MOST_URGENT:
                self.urgent.add(pk)
                break
            try:
                for algo in [loaded[pk]] if pk in loaded else load_algos(uow, [pk]):
                    self._step_one(uow, algo, free, ports, sender)
            except (*DATABASE_AWAY, LeaseLost):
                raise
            except Exception as error:
                raise StepFailed(pk) from error
            self.urgent.discard(pk)
            self.routine.pop(pk, None)
            stepped.append(pk)
        transaction.on_commit(lambda: self._restarted.difference_update(stepped))

    def _step_one(self, uow: UnitOfWork, algo: Algo, free: FreePosition, ports: Ports, sender: ChildSender) -> None:
        if algo.is_open and not algo.may_trade:  # type: ignore[attr-defined]
            stop_algos(uow, [algo], None, NO_RIGHT)
        tracked = self._track(algo)
        traded = {each["symbol"] for each in algo.planned_orders}
        instruments = [each for each in tracked.instruments if each.symbol in traded]
        for round_ in range(_MOST_ROUNDS):
            memory = Memory.model_validate_json(algo.memory)
            orders = unsettled_children(uow, algo, memory.last_child, memory.open_children)
            if not memory.was_stepped and uow.now - algo.created_at < JUST_ENTERED:
                self._inherited.discard(algo.pk)
                self._restarted.discard(algo.pk)
            starting = ports.why_still_starting() if algo.pk in self._inherited and self._is_starting() else ""
            view = View(
                now=uow.now.timestamp(),
                contracts=tracked.contracts,
                children=[child_of(order, ports) for order in orders],
                fills={role: Fills(*sums) for role, sums in fills_by_role(algo).items()},
                books=self._books.by_symbol,
                why_not_ready=ports.why_not_ready(algo, instruments, orders) or starting,
                room=free.room(tracked.claims) if tracked.claims else 0,
                positions=self._positions_of(uow, tracked) if tracked.kind.follows_position else {},
                cancelled_by_hand=algo.cancelled_roles,
                cancels_from=algo.stopped_at.timestamp() + _LEFT_TO_ITS_STOPPER_SECONDS if algo.stopped_at else 0,
                restarted=algo.pk in self._restarted and not round_,
            )
            outcome = tracked.step(algo, view)
            is_answered = sender.send(
                algo, outcome.commands, {each.pk: each for each in orders}, tracked.kind.exit_roles
            )
            record(uow, algo, memory, outcome)
            if not is_answered:
                break
        else:
            tracked.timer = view.now + 1
        free.take(tracked.claims, tracked.cover)
        if not (algo.is_open or any(order.is_open for order in orders)):
            del self.tracked[algo.pk]
            self.has_new_members = True

    def _positions_of(self, uow: UnitOfWork, tracked: Tracked) -> dict[str, int]:
        """Of the rolls that share a position that has fallen, the newest gives way."""
        uow.write()
        held, rolling = net_positions(self.account_id), left_to_roll(self.account_id, before=tracked.pk)
        futures = (each for each in tracked.instruments if not each.is_spread)
        return {each.symbol: held[contract_key(each)] + rolling[each.symbol] for each in futures}

    def _track(self, algo: Algo) -> Tracked:
        if (tracked := self.tracked.get(algo.pk)) is None or tracked.instrument_ids != algo.instrument_ids:
            if missing := set(algo.instrument_ids) - self._instruments.keys():
                self._instruments |= Instrument.objects.select_related("product").in_bulk(missing)
            tracked = self.tracked[algo.pk] = Tracked(algo, [self._instruments[pk] for pk in algo.instrument_ids])
            self._books.read_snapshots(tracked.instruments)
            self.has_new_members = True
        return tracked
