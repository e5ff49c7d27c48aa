"""Stateful property tests of algorithms: seeded runs of random faults against `ModelDesk`."""

import contextlib
import random

from orders.algos.machines.commands import Cancel
from orders.domain.algo_status import AlgoStatus
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from tests.support.algo_model import CONTRACTS, ModelDesk


class Chaos:
    """Subclass it with `start` and the checks of your kind, and call `run`. Each action is a method named in WEIGHTS.

    Every run checks that a repeated step sends nothing, that everything settles, and that no orphan is left.
    """

    WEIGHTS = {
        **{"step": 30, "deliver_request": 18, "deliver_report": 24, "fill": 12, "settle": 4, "pass_time": 8},
        **{"move_market": 6, "print_trade": 4, "spoil_book": 1, "mend_books": 3, "reject": 1, "deny": 0.5},
        **{"disconnect": 1.5, "reconnect": 6, "crash": 1, "exchange_cancels": 0.5, "bust": 0.5},
        **{"pause": 0.5, "resume": 5, "cancel_child": 0.5, "cancel": 0.2, "amend": 1},
    }

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.desk = ModelDesk(cancels_on_disconnect=self.random.random() < 0.7)

    def start(self):
        """Enter the parents."""
        raise NotImplementedError

    def amendment(self, parent):
        """Return some changes, which may be refused."""
        return {}

    def check_always(self, parent):
        """After every action. `parent.traded` is the exchange's own count, by role."""

    def check_stepped(self, parent):
        """After every step."""

    def check_settled(self, parent):
        """Whenever the port is up and nothing is on its way."""

    @classmethod
    def run(cls, seeds=60, actions=120):
        """Return the runs, so that a test can check that they reached what it is about."""
        runs = [cls(seed) for seed in range(seeds)]
        for seed, run in enumerate(runs):
            done = []
            try:
                run._run(actions, done)
            except Exception as failure:
                failure.add_note(f"Seed {seed}, after {' '.join(done)}")
                raise
        return runs

    def _run(self, actions, done):
        self.start()
        for name in self.random.choices(list(self.WEIGHTS), list(self.WEIGHTS.values()), k=actions):
            done.append(name)
            getattr(self, name)()
            for parent in self.desk.parents:
                self.check_always(parent)
        self.settle()
        for parent in self.desk.parents:
            self.desk.cancel(parent)
        self.settle()
        assert not self.desk.resting

    def any_of(self, things):
        """Return a list of one of them, or of none if there are none."""
        things = list(things)
        return [self.random.choice(things)] if things else []

    def open_parents(self):
        return [each for each in self.desk.parents if each.status.is_open]

    def symbols(self):
        return sorted({order.symbol for parent in self.desk.parents for order in parent.plan.orders})

    def step(self):
        self.desk.step()
        for parent in self.desk.parents:
            self.check_stepped(parent)
        if self.random.random() < 0.2:
            assert [each for each in self.desk.step() if not isinstance(each, Cancel)] == []

    def settle(self):
        self.desk.reconnect()
        self.desk.settle()
        for parent in self.desk.parents:
            if not parent.status.is_open:
                assert not parent.open(), "an orphan"
            elif parent.memory.paused:
                assert parent.status is AlgoStatus.PAUSED
                assert {each.role for each in parent.open()} <= parent.kind.unpaused_roles
            self.check_always(parent)
            self.check_settled(parent)

    def deliver_request(self):
        self.desk.deliver_request()

    def deliver_report(self):
        self.desk.deliver_report()

    def reject(self):
        self.desk.deliver_request(rejects=True)

    def deny(self):
        self.desk.denies = self.random.choice([1, 1, 5])

    def fill(self):
        for pk in self.any_of(self.desk.resting):
            self.desk.fill(pk, self.random.choice([1, 1, 2, 3, 100]))

    def bust(self):
        for index in self.any_of(range(len(self.desk.executions))):
            self.desk.bust(index)

    def exchange_cancels(self):
        for pk in self.any_of(self.desk.resting):
            self.desk.exchange_cancels(pk)

    def pass_time(self):
        self.desk.now += self.random.choice([0.01, 0.3, 1, 5])

    def move_market(self):
        for symbol in self.any_of(self.symbols()):
            bid = self.desk.books[symbol].bids[0].price + CONTRACTS[symbol].tick * self.random.randint(-3, 3)
            self.desk.quote(symbol, bid, size=self.random.choice([1, 5, 50]))

    def print_trade(self):
        for symbol in self.any_of(self.symbols()):
            price = self.desk.books[symbol].best(self.random.choice(list(Side)))
            self.desk.trade(symbol, price, self.random.randint(1, 20))

    def spoil_book(self):
        for symbol in self.any_of(self.symbols()):
            self.desk.change_book(symbol, **self.random.choice([{"why_stale": "A gap."}, {"is_trading": False}]))

    def mend_books(self):
        for symbol in self.symbols():
            self.desk.change_book(symbol, why_stale="", is_trading=True)

    def disconnect(self):
        self.desk.disconnect()

    def reconnect(self):
        self.desk.reconnect()

    def crash(self):
        self.desk.crash()

    def pause(self):
        for parent in self.any_of(self.open_parents()):
            self.desk.pause(parent)

    def resume(self):
        for parent in self.any_of(self.open_parents()):
            self.desk.resume(parent)

    def cancel(self):
        for parent in self.any_of(self.open_parents()):
            self.desk.cancel(parent)

    def cancel_child(self):
        for child in self.any_of(child for parent in self.desk.parents for child in parent.open()):
            self.desk.cancel_by_hand(child)

    def amend(self):
        for parent in self.any_of(self.open_parents()):
            with contextlib.suppress(Refused):
                self.desk.amend(parent, **self.amendment(parent))
