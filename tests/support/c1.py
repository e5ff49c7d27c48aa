"""A C1 that says only what its test tells it to."""

import itertools
from collections import Counter

from cfedesk.protocols.boe2.dialects import OPTIONS
from cfedesk.protocols.boe2.messages import common
from orders.models import Order
from orders.reports.timelines import order_timeline
from tests.support.boe2 import REPLAY_COMPLETE, framed, login_response
from tests.support.boe2_answers import NOON
from tests.support.script import ScriptedExchange
from tests.support.us_options import ORDER

SERIES = {"symbol": "VIX", "maturity_date": 20990120, "strike_price": 200_000, "put_or_call": "1"}
TERMS = {"side": "1", "price": 13_000, "order_qty": 10, "account": "ACC1", "clearing_firm": "TEST"}


class C1(ScriptedExchange):
    def __init__(self, trading_stack, **port):
        super().__init__(trading_stack, framed(0x03), protocol="boe2-options", exchange="C1", **port)
        self._ids = itertools.count(1)
        self.log_in()

    def log_in(self, *replay, last_arrived=0):
        """With `last_arrived`, the session goes on. Without it, a new one begins."""
        groups = OPTIONS.decode(self.accept()).message.param_groups[1:]
        self._asked = {each.message_type: each.bitfields for each in groups}
        self._sequences = self._sequences if last_arrived else Counter()
        self.send(login_response(last_received=last_arrived, units=[(1, self._sequences[1] + len(replay))]))
        self.say(*replay)
        self.send(REPLAY_COMPLETE)
        self.trading_stack.wait_for_port()

    def say(self, *messages):
        for message in messages:
            self._sequences[1] += message.sequenced
            numbers = {"unit": 1, "sequence": self._sequences[1]} if message.sequenced else {}
            self.send(OPTIONS.encode(message, **numbers, bitfields=self._asked.get(message.message_type, b"")))

    def asked(self, path, body):
        """Returns the API's answer, and the message that came of it."""
        return self.trading_stack.trader.ok("post", path, body), self.heard()

    def heard(self):
        return OPTIONS.decode(self.read()).message

    def ack(self, cl_ord_id, **more):
        fields = {"order_id": next(self._ids), "leaves_qty": 10} | SERIES | TERMS | more
        return common.OrderAcknowledgment(cl_ord_id=cl_ord_id, transaction_time=NOON + next(self._ids), **fields)

    def fill(self, cl_ord_id, **more):
        fields = {"exec_id": next(self._ids), "last_shares": 10, "last_px": 13_000} | SERIES | TERMS | more
        return common.OrderExecution(cl_ord_id=cl_ord_id, transaction_time=NOON, **fields)

    def rest(self, **more):
        order, message = self.asked("/us-options/orders", ORDER | more)
        self.say(self.ack(message.cl_ord_id, time_in_force=message.time_in_force))
        self.trading_stack.until(order["id"], status="working")
        return order["id"], message.cl_ord_id

    def holds(self, positions):
        wanted = {("ACC1", symbol): quantity for symbol, quantity in positions.items()}
        self.trading_stack.until_seen(lambda: dict.fromkeys(wanted, 0) | self.trading_stack.positions(), wanted)

    def story_of(self, order_id):
        return [
            step.title for step in order_timeline(self.trading_stack.ops.user, Order.objects.get(pk=order_id)).steps
        ]
