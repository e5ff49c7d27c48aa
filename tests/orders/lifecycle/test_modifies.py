import pytest

from orders.ports.features import Feature
from tests.support.floor import on_every_protocol
from tests.support.waiting import wait_for

pytestmark = on_every_protocol

FAR_THROUGH = "25.00"
"""With an offer at 19.00, the exchange rejects a bid this high."""


def modify(floor, order, **terms):
    return floor.trader.ok("patch", f"/orders/{order}", terms)


def test_fills_before_a_modifys_answer_never_overfill(floor):
    order = floor.open().rest("buy", 10, "18.00")
    floor.relay.hold_requests()
    modify(floor, order, price="17.95")
    floor.outside("sell", 2, "18.00")
    floor.until(order, filled=2, modifying=True)
    floor.relay.release()
    floor.until(order, price="17.95", quantity=10, leaves=8, modifying=False)
    floor.outside("sell", 50, "17.95")
    floor.until(order, status="filled", filled=10)


def test_asking_for_500_working_after_16_filled_sends_a_total_of_516(floor):
    order = floor.open().rest("buy", 1000)
    floor.outside("sell", 16, "18.00")
    floor.until(order, filled=16)
    modify(floor, order, leaves=500)
    floor.until(order, quantity=516, leaves=500)
    assert floor.messages("modify")[0]["order_qty"] == 516


def test_a_rejected_modify_leaves_the_order_working_at_its_old_price(floor):
    floor.open().outside("sell", 1, "19.00")
    order = floor.rest()
    modify(floor, order, price=FAR_THROUGH)
    shown = floor.until(order, status="working", price="18.00", leaves=10, modifying=False)
    assert shown["reason"].startswith("Modify rejected.")


def test_cancel_on_reject_comes_from_the_port_unless_the_modify_says_otherwise(floor):
    floor.open(cancel_on_reject=True).outside("sell", 1, "19.00")
    kept, lost = floor.rest(), floor.rest()
    modify(floor, kept, price=FAR_THROUGH, cancel_on_reject=False)
    modify(floor, lost, price=FAR_THROUGH)
    floor.until(lost, status="cancelled")
    floor.until(kept, status="working", modifying=False)


def test_modifies_asked_before_any_answer_each_name_the_one_before_and_repeat_every_value(floor, monkeypatch):
    monkeypatch.setattr("orders.gateway.sending.is_late", lambda *_: False)
    floor.open().relay.hold_answers()
    order = floor.enter("buy", 10, "18.00")
    modify(floor, order, price="17.90")
    modify(floor, order, quantity=7)
    early = 2 if floor.port().has(Feature.OVERLAPPING_MODIFIES) else 0
    floor.enter()
    wait_for(lambda: len(floor.messages("new")) == 2)
    assert len(floor.messages("modify")) == early
    floor.relay.release()
    floor.until(order, price="17.90", quantity=7, leaves=7, modifying=False)
    (new, _), (first, second) = floor.messages("new"), floor.messages("modify")
    assert (first["orig_cl_ord_id"], second["orig_cl_ord_id"]) == (new["cl_ord_id"], first["cl_ord_id"])
    assert (second["price"], second["order_qty"]) == ("17.90", 7)


@pytest.mark.parametrize("price", [FAR_THROUGH, "17.90"], ids=["rejected", "accepted"])
def test_a_cancel_behind_an_unanswered_modify_leaves_at_once_and_works(floor, price):
    floor.open().outside("sell", 1, "19.00")
    order = floor.rest()
    floor.relay.hold_answers()
    modify(floor, order, price=price)
    floor.wait_until_sent()
    floor.trader.ok("delete", f"/orders/{order}")
    wait_for(lambda: floor.messages("cancel"))
    floor.relay.release()
    floor.until(order, status="cancelled")
    # BOEv3 names the last id sent, BOEv2 the last accepted, and FIX the order's own number.
    named_the_wrong_id = floor.protocol == ("boe3" if price == FAR_THROUGH else "boe2-cfe")
    assert len(floor.messages("cancel")) == 1 + named_the_wrong_id
    assert floor.at_exchange()[0]["status"] == "cancelled"


def test_a_modify_that_fills_leave_at_zero_ends_the_order(floor):
    order = floor.open().rest("buy", 10)
    floor.relay.hold_requests()
    modify(floor, order, quantity=3)
    floor.outside("sell", 5, "18.00")
    floor.relay.release()
    floor.until(order, status="cancelled", filled=5, leaves=0)


def test_a_limit_order_becomes_a_market_order(floor):
    floor.open().outside("sell", 10, "18.50")
    order = floor.rest()
    modify(floor, order, type="market")
    floor.until(order, status="filled", type="market", price=None)


def test_a_modify_that_cannot_work_is_refused_with_its_cause(floor):
    order = floor.open().rest("buy", 10)
    floor.outside("sell", 4, "18.00")
    floor.until(order, filled=4)
    for terms, cause in [
        ({"quantity": 4}, "it is the total, and 4 have filled. Give 5 or more"),
        ({"price": "18.01"}, "The nearest are 18.00 and 18.05"),
        ({"stop_price": "18.00"}, "no other takes one"),
        ({"type": "stop_limit"}, "from limit to market"),
        ({"quantity": 8, "leaves": 4}, "not both"),
        ({}, "Give a new price"),
    ]:
        assert cause in floor.trader.refusal("patch", f"/orders/{order}", terms)
    floor.trader.ok("delete", f"/orders/{order}")
    floor.until(order, status="cancelled")
    assert "it is cancelled" in floor.trader.refusal("patch", f"/orders/{order}", {"quantity": 9})
    assert floor.messages("modify") == []


def test_a_modify_repeated_under_one_key_is_sent_once(floor):
    order = floor.open().rest()
    for _ in range(2):
        floor.trader.ok("patch", f"/orders/{order}", {"leaves": 12}, key="once")
        floor.until(order, leaves=12)
    assert len(floor.messages("modify")) == 1
