"""Icebergs, TWAPs, rolls and spreaders under random fills, rejects, races, disconnects and crashes."""

from cfedesk.protocols.values import format_price
from orders.algos.machines.commands import Place
from orders.algos.machines.spreader import LEGGED_AFTER_SECONDS
from orders.algos.machines.synthetic import implied_book, weighted_legs
from tests.support.algo_chaos import Chaos
from tests.support.algo_model import CONTRACTS, OPENING_BIDS


class SizingChaos(Chaos):
    """One parent. `most` is the largest that its quantity has been."""

    def enter(self, kind, **fields):
        self.desk.tas_closes_at = self.desk.now + self.random.choice([25, 1000])
        self.most = self.random.randint(3, 20)
        self.parent = self.desk.enter(kind, quantity=self.most, **fields)

    def any_instrument(self):
        symbol = self.random.choice(["F", "FG", "FT"])
        return {"symbol": symbol, "side": self.random.choice(["buy", "sell"]), "price": OPENING_BIDS[symbol]}

    def amendment(self, parent):
        return self.random.choice([{"quantity": self.random.randint(1, 25)}, self.other_amendment()])

    def could_trade(self, *roles):
        """By the exchange's count: what has filled, what rests, and what is on its way to it."""
        children = [each for each in self.parent.children.values() if not roles or each.role in roles]
        coming = {pk: getattr(command, "quantity", 0) for pk, command in self.desk.requests if len(command) > 1}
        total = sum(traded for role, traded in self.parent.traded.items() if not roles or role in roles)
        for child in children:
            order, asked = self.desk.resting.get(child.id), coming.get(child.id, 0)
            total += max(order.leaves, asked - order.filled) if order else asked * (not child.is_acknowledged)
        return total

    def check_always(self, parent):
        self.most = max(self.most, parent.ticket.quantity)
        assert self.could_trade() <= self.most

    def check_settled(self, parent):
        filled, _, working = parent.outcome.progress
        assert filled == sum(quantity for _, quantity, _ in self.desk.executions)
        assert working == sum(each.leaves for each in self.desk.resting.values())
        assert working <= max(parent.ticket.quantity - parent.traded.total(), 0)


class IcebergChaos(SizingChaos):
    def start(self):
        self.enter("iceberg", **self.any_instrument(), clip=4, variance=self.random.choice([None, 50]))

    def other_amendment(self):
        return {"clip": self.random.randint(1, 4)}

    def check_always(self, parent):
        super().check_always(parent)
        assert sum(each.leaves for each in self.desk.resting.values()) <= 6

    def check_settled(self, parent):
        super().check_settled(parent)
        assert parent.status != "working" or self.desk.resting


class TwapChaos(SizingChaos):
    def start(self):
        choose, self.printed = self.random.choice, 0
        options = {"at_end": choose(["cancel", "cross", "rest"]), "passive": choose([True, True, False])}
        options["max_volume_percent"] = choose([None, None, 30])
        self.enter("twap", **self.any_instrument(), seconds=choose([6, 20]), slices=5, **options)
        self.sent = 0

    def other_amendment(self):
        return {"seconds": self.random.randint(5, 20)}

    def print_trade(self):
        super().print_trade()
        self.printed = self.desk.books[self.parent.ticket.symbol].volume

    def check_always(self, parent):
        super().check_always(parent)
        ticket, state = parent.ticket, parent.memory.state
        assert self.could_trade() <= self.printed * 0.3 or not ticket.max_volume_percent
        for command in parent.sent[self.sent :]:
            assert (getattr(command, "price", ticket.price) - ticket.price) * ticket.side.sign <= 0
            if isinstance(command, Place) and not state["is_over"]:
                assert command.quantity <= ticket.slice_size, "a burst"
        self.sent = len(parent.sent)


class RollChaos(SizingChaos):
    WEIGHTS = Chaos.WEIGHTS | {"close_by_hand": 1.5}

    def start(self):
        self.way = self.random.choice([1, -1])
        self.desk.trade_by_hand("F", 20 * self.way)
        self.enter("roll", symbol="F", to="G", tas_quantity=self.random.randint(0, 3))

    def other_amendment(self):
        return {"tas_quantity": self.random.randint(0, 12)}

    def close_by_hand(self):
        self.desk.trade_by_hand("F", -self.way * self.random.randint(1, 8))

    def check_settled(self, parent):
        super().check_settled(parent)
        assert parent.outcome.progress.working <= max(self.desk.positions["F"] * self.way, 0)
        assert self.desk.positions["G"] == parent.outcome.progress.filled * self.way


class SpreaderChaos(SizingChaos):
    SHAPES = ({"F": 1, "M": -10}, {"F": 1, "G": -2, "H": 1}, {"F": -2, "G": 3}, {"F": 1, "G": -3, "H": 3, "M": -10})

    def start(self):
        ratios = self.random.choice(self.SHAPES)
        book = implied_book(weighted_legs([(CONTRACTS[leg], ratio) for leg, ratio in ratios.items()]), self.desk.books)
        self.enter(
            "spreader",
            legs=[{"symbol": symbol, "ratio": ratio} for symbol, ratio in ratios.items()],
            side=self.random.choice(["buy", "sell"]),
            price=format_price(book.middle),
            quote_leg=self.random.randint(1, len(ratios)),
            payup_ticks=self.random.randint(0, 2),
        )
        self.sizes = dict(zip(self.parent.ticket.roles, map(abs, ratios.values()), strict=True))

    def other_amendment(self):
        return {"payup_ticks": self.random.randint(0, 4)}

    def due(self, role, quoted):
        return quoted * self.sizes[role] // self.sizes["quote"]

    def check_always(self, parent):
        self.most = max(self.most, parent.ticket.quantity)
        assert self.could_trade("quote") <= self.most * self.sizes["quote"]
        for role in self.sizes.keys() - {"quote"}:
            assert self.could_trade(role) <= self.due(role, parent.traded["quote"])

    def check_settled(self, parent):
        """Every fill is hedged, or has its hedge resting, or the trader is told."""
        quoted, memory = parent.fills["quote"].net, parent.memory
        hedges = self.sizes.keys() - {"quote"}
        for role in hedges - memory.blocks.keys() - memory.retries.keys() if parent.status.is_open else ():
            assert self.could_trade(role) >= self.due(role, quoted)
        if any(parent.traded[role] < self.due(role, quoted) for role in hedges):
            self.desk.wait(LEGGED_AFTER_SECONDS)
        if any(parent.traded[role] < self.due(role, quoted) for role in hedges):
            assert "LEGGED" in parent.alarms and not parent.open("quote")
        assert parent.outcome.progress.filled == min(
            parent.fills[role].net // size for role, size in self.sizes.items()
        )


def statuses(runs):
    return {run.parent.status for run in runs if run.parent.traded}


def test_an_iceberg_never_shows_more_than_a_clip_or_trades_more_than_its_quantity():
    assert statuses(IcebergChaos.run()) >= {"done", "cancelled"}


def test_a_twap_never_bursts_or_passes_its_price_its_share_or_its_quantity():
    assert statuses(TwapChaos.run()) >= {"done", "cancelled"}


def test_a_rolls_two_routes_never_trade_more_than_its_one_remainder():
    runs = RollChaos.run()
    assert "done" in statuses(runs) and any(len(+run.parent.traded) == 2 for run in runs)


def test_a_spreader_never_overhedges_or_stays_legged_in_silence():
    runs = SpreaderChaos.run()
    assert "done" in statuses(runs) and any("LEGGED" in run.parent.alarms for run in runs)
