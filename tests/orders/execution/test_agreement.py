"""Whatever happens, and in whatever order, the desk and the exchange end up agreeing."""

import contextlib
import tempfile
from pathlib import Path

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

from orders.models import Request
from tests.support.database import reset_database
from tests.support.trading_stack import TradingStack, on_every_protocol
from tests.support.waiting import wait_for

SIDES = st.sampled_from(["buy", "sell"])
SIZES = st.integers(1, 9)
PRICES = st.sampled_from(["17.95", "18.00", "18.05", "25.00"])
SPREAD_PRICES = st.sampled_from(["-0.01", "0.00", "0.01"])
ANY_ORDER = st.integers(0, 5)


class Trading(RuleBasedStateMachine):
    def __init__(self, protocol):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.trading_stack = TradingStack(Path(self.folder.name), protocol)
        self.orders = []

    @initialize(scope=st.sampled_from(["none", "day"]))
    def connect(self, scope):
        self.trading_stack.open(cancel_on_disconnect=scope)
        self.spread = self.trading_stack.symbol("VX", legs=2)
        self.enter("buy", 9, "18.00", "gtc", by_other=False)

    def _send(self, by, ticket):
        answer = by.call("post", "/orders", ticket)
        if answer.status_code == 201:
            self.orders.append((by, answer.json()["id"]))

    @rule(side=SIDES, size=SIZES, price=PRICES, lasting=st.sampled_from(["day", "gtc", "ioc"]), by_other=st.booleans())
    def enter(self, side, size, price, lasting, by_other):
        ticket = self.trading_stack.ticket(side, size, price, time_in_force=lasting)
        self._send(self.trading_stack.other if by_other else self.trading_stack.trader, ticket)

    @rule(side=SIDES, size=SIZES, price=SPREAD_PRICES)
    def enter_spread(self, side, size, price):
        self._send(self.trading_stack.trader, self.trading_stack.ticket(side, size, price, symbol=self.spread))

    @precondition(lambda self: self.orders)
    @rule(which=ANY_ORDER, size=SIZES, price=PRICES, strict=st.booleans())
    def modify(self, which, size, price, strict):
        by, order = self.orders[-1 - which % len(self.orders)]
        answer = by.call("patch", f"/orders/{order}", {"quantity": size, "price": price, "cancel_on_reject": strict})
        assert answer.status_code in (202, 422)

    @precondition(lambda self: self.orders)
    @rule(which=ANY_ORDER)
    def cancel(self, which):
        by, order = self.orders[-1 - which % len(self.orders)]
        by.ok("delete", f"/orders/{order}")

    @rule(side=SIDES, size=SIZES, in_spread=st.booleans())
    def fill(self, side, size, in_spread):
        symbol, price = (self.spread, "0.00") if in_spread else (self.trading_stack.vx, "18.00")
        self.trading_stack.exchange.command(
            "order", symbol=symbol, side=side, quantity=size, price=price, time_in_force="ioc"
        )

    @rule(direction=st.sampled_from(["hold_requests", "hold_answers", "release"]))
    def delay(self, direction):
        getattr(self.trading_stack.relay, direction)()

    @rule(wait=st.booleans())
    def disconnect(self, wait):
        self.trading_stack.relay.cut()
        if wait:
            self._settle()

    def _settle(self):
        """Once a fresh order has been answered, so has everything before it."""
        self.trading_stack.relay.release()

        def answered():
            self.trading_stack.wait_for_port()
            answer = self.trading_stack.trader.call(
                "post", "/orders", self.trading_stack.ticket(price="1.00", time_in_force="ioc")
            )
            return (
                answer.status_code == 201 and self.trading_stack.until(answer.json()["id"], open=False)["exchange_id"]
            )

        wait_for(answered)
        wait_for(lambda: not Request.objects.filter(outcome__in=["queued", "sent"]).exists())

    def teardown(self):
        with self.folder, contextlib.ExitStack() as cleanup:
            cleanup.callback(reset_database)
            cleanup.callback(self.trading_stack.close)
            if self.trading_stack.exchange:
                self._settle()
                self._settle()
                self._check_agreement()

    def _check_agreement(self):
        trading_stack, same = (
            self.trading_stack,
            ("account", "symbol", "side", "quantity", "price", "filled", "leaves", "status"),
        )
        ours = trading_stack.ops.items("/orders")
        assert {each["exchange_id"]: [each[key] for key in same] for each in ours if each["exchange_id"]} == {
            each["order_id"]: [each[key] for key in same] for each in trading_stack.at_exchange()
        }
        assert not any(each["open"] or each["filled"] for each in ours if not each["exchange_id"])
        assert not any(each["modifying"] or each["cancelling"] for each in ours)
        fill = ("exec_id", "account", "symbol", "side", "quantity", "price")
        assert sorted([each[key] for key in fill] for each in trading_stack.ops.items("/executions")) == sorted(
            [each[key] for key in fill] for each in trading_stack.at_exchange("executions")
        )
        theirs = {
            (each["account"], each["symbol"]): each["quantity"] for each in trading_stack.at_exchange("positions")
        }
        assert {key: held for key, held in trading_stack.positions().items() if held} == {
            key: held for key, held in theirs.items() if held
        }
        trading_stack.check_exposure()
        assert trading_stack.alerts() == []


@on_every_protocol
def test_random_orders_fills_modifies_and_disconnects_end_in_agreement(
    transactional_db, real_redis, stack_protocol, fast_timers
):
    quick = settings(
        max_examples=12 if stack_protocol == "boe3" else 5, stateful_step_count=40, phases=[Phase.generate]
    )
    run_state_machine_as_test(lambda: Trading(stack_protocol), settings=quick)
