import threading

import pytest

from orders.domain.refusals import Refused
from orders.entry.flatten import FlattenTicket, flatten
from tests.support.waiting import wait_for


def test_a_quote_that_fills_before_its_cancel_stops_the_closing_order(trading_stack):
    trading_stack.open("vx-quotes", "vx-orders").outside("sell", 10, "18.00")
    trading_stack.until(trading_stack.enter("buy", 10, "18.00"), status="filled")
    trading_stack.answer_to(
        trading_stack.trader.ok("post", "/quotes", {"quotes": [trading_stack.ticket("sell", 10, "18.50")]})
    )
    trading_stack.outside("buy", 50, "17.90")
    trading_stack.relay.hold_answers()
    trading_stack.outside("buy", 10, "18.50")
    threading.Timer(0.5, trading_stack.relay.release).start()
    with pytest.raises(Refused, match=r"has no position|not answered yet"):
        flatten(
            trading_stack.trader.user,
            FlattenTicket.read({"symbol": trading_stack.vx, "position": 10, "price": "17.90"}),
            "k",
        )
    wait_for(lambda: trading_stack.positions() == {("ACC1", trading_stack.vx): 0})
    assert len(trading_stack.at_exchange()) == 1
