import threading

import pytest

from orders.entry.flattening import FlattenTicket, flatten
from orders.vocabulary.refusals import Refused
from tests.support.waiting import wait_for


def test_a_quote_that_fills_before_its_cancel_stops_the_closing_order(floor):
    floor.open("vx-quotes", "vx-orders").outside("sell", 10, "18.00")
    floor.until(floor.enter("buy", 10, "18.00"), status="filled")
    floor.answer_to(floor.trader.ok("post", "/quotes", {"quotes": [floor.ticket("sell", 10, "18.50")]}))
    floor.outside("buy", 50, "17.90")
    floor.relay.hold_answers()
    floor.outside("buy", 10, "18.50")
    threading.Timer(0.5, floor.relay.release).start()
    with pytest.raises(Refused, match=r"has no position|not answered yet"):
        flatten(floor.trader.user, FlattenTicket.read({"symbol": floor.vx, "position": 10, "price": "17.90"}), "k")
    wait_for(lambda: floor.positions() == {("ACC1", floor.vx): 0})
    assert len(floor.at_exchange()) == 1
