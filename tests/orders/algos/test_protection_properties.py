"""OCOs, brackets and trailing stops under random fills, rejects, races, disconnects and crashes."""

import contextlib

from orders.algos.machines.commands import Cancel, Place
from orders.algos.machines.memory import BlockKind
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from tests.support.algo_chaos import Chaos
from tests.support.algo_model import OPENING_BIDS


class ProtectionChaos(Chaos):
    WEIGHTS = Chaos.WEIGHTS | {"trade_by_hand": 2, "add_parent": 2}
    kinds = ()

    def start(self):
        self.symbol, self.way = self.random.choice(["F", "F", "FG"]), self.random.choice([1, -1])
        self.exit_side = Side.SELL if self.way > 0 else Side.BUY
        self.seen, self.most, self.stops = {}, {}, {}
        self.add_parent()

    def add_parent(self):
        kind, quantity = self.random.choice(self.kinds), self.random.randint(2, 12)
        fields = {"symbol": self.symbol, "quantity": quantity, "limit_ticks": 2}
        fields |= {"cross_ticks": self.random.choice([None, 3])}
        fields |= {"trail_ticks": 4} if kind == "trailing_stop" else {"target_ticks": 5, "stop_ticks": 4}
        if kind == "bracket":
            fields |= {"side": "buy" if self.way > 0 else "sell", "price": OPENING_BIDS[self.symbol]}
        else:
            self.desk.trade_by_hand(self.symbol, self.way * quantity)
            fields["side"] = self.exit_side
        with contextlib.suppress(Refused):
            self.desk.enter(kind, **fields)

    def trade_by_hand(self):
        symbol = self.random.choice(["F", "FT", self.symbol])
        self.desk.trade_by_hand(symbol, self.random.randint(-4, 4))

    def amendment(self, parent):
        self.stops.pop(id(parent), None)
        ticks = "trail_ticks" if parent.ticket.kind == "trailing_stop" else "stop_ticks"
        return self.random.choice([{ticks: self.random.randint(2, 8)}, {"quantity": self.random.randint(1, 14)}])

    @property
    def held(self):
        return max(self.desk.position(self.symbol) * self.way, 0)

    def check_always(self, parent):
        most = self.most[id(parent)] = max(self.most.get(id(parent), 0), parent.plan.quantity)
        assert max(parent.traded.values(), default=0) <= most
        if parent.ticket.kind == "bracket":
            assert max(parent.traded["stop"], parent.traded["target"]) <= parent.traded["entry"]

    def check_stepped(self, parent):
        assert sum(each.cover for each in self.desk.parents) <= self.held
        for command in parent.outcome.commands:
            if isinstance(command, Place) and command.role != "entry":
                assert command.quantity == parent.cover
            elif (
                not isinstance(command, Place | Cancel) and (child := parent.children[command.child_id]).role != "entry"
            ):
                assert command.quantity - child.filled == parent.cover
        if parent.ticket.kind == "trailing_stop":
            stop = float(parent.outcome.details["stop"]) * self.way
            assert stop >= self.stops.get(id(parent), stop), "it trailed backward"
            self.stops[id(parent)] = stop

    def check_settled(self, parent):
        for role in ("stop", "target"):
            assert sum(child.live for each in self.desk.parents for child in each.open(role)) <= self.held
        exits = parent.traded["stop"] + parent.traded["target"]
        if exits > (parent.traded["entry"] if parent.ticket.kind == "bracket" else self.most[id(parent)]):
            assert "OVERFILLED" in parent.alarms
        if not parent.cover:
            return
        details, blocks = parent.outcome.details, parent.memory.blocks
        is_stopped = sum(each.live for each in parent.open("stop")) == parent.cover
        is_held = details["stop_held"] and "stop" not in blocks and not parent.memory.paused
        is_about_to_be = parent.outcome.timer is not None
        assert is_stopped or is_held or is_about_to_be or "UNPROTECTED" in parent.alarms, "exposed in silence"
        for role, block in blocks.items():
            assert block.kind is not BlockKind.BY_HAND or not parent.open(role), "a cancel by hand was undone"


def run(*kinds, seeds=40):
    runs = type("Runs", (ProtectionChaos,), {"kinds": kinds}).run(seeds)
    parents = [parent for each in runs for parent in each.desk.parents]
    assert sum(each.traded["stop"] > 0 for each in parents) > 5
    return parents


def test_an_oco_never_exceeds_its_position_or_leaves_an_orphan():
    assert any("OVERFILLED" in each.alarms for each in run("oco"))


def test_a_bracket_never_exits_more_than_it_entered_or_leaves_an_orphan():
    assert any(each.traded["target"] for each in run("bracket"))


def test_a_trailing_stop_never_moves_back_exceeds_its_position_or_leaves_an_orphan():
    run("trailing_stop")


def test_parents_of_every_kind_share_one_position():
    run("oco", "bracket", "trailing_stop")
