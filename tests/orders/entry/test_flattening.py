import threading
from datetime import timedelta

import pytest

from orders.domain.refusals import Refused
from orders.entry.flatten import FlattenTicket, flatten_position
from orders.models import Account, Order, Position, Request
from tests.support.options import ready_port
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
        flatten_position(
            trading_stack.trader.user,
            FlattenTicket.read({"symbol": trading_stack.vx, "position": 10, "price": "17.90"}),
            "k",
        )
    wait_for(lambda: trading_stack.positions() == {("ACC1", trading_stack.vx): 0})
    assert len(trading_stack.at_exchange()) == 1


@pytest.mark.parametrize(("bidder", "refusal", "cancels"), [("other", "Self-match", 0), ("trader", "not answered", 1)])
def test_a_flatten_that_would_meet_another_accounts_quote_cancels_nothing(
    desk_without_gateway, monkeypatch, bidder, refusal, cancels
):
    """The account's own quote is pulled first, so it stands in nobody's way."""
    desk = desk_without_gateway
    monkeypatch.setattr("orders.entry.flatten.MUST_LEAVE_WITHIN", timedelta())
    ready_port("vx-quotes", kind="quote")
    Account.objects.update(capacity="F", prevent_match="")
    target = Order.objects.get(pk=desk.enter("sell", 5, "19.00"))
    getattr(desk, bidder).ok("post", "/quotes", {"quotes": [desk.ticket("buy", 5, "18.00")]})
    Order.objects.update(state="working")
    Request.objects.update(outcome="accepted")
    Position.objects.create(account=desk.account, instrument=target.instrument, quantity=5)

    with pytest.raises(Refused, match=refusal):
        flatten_position(
            desk.trader.user, FlattenTicket.read({"symbol": desk.vx, "position": 5, "price": "17.90"}), "key"
        )

    assert Request.objects.filter(kind="cancel", order=target).count() == cancels
