from datetime import UTC, datetime
from urllib.parse import urlencode

import pytest

from cfedesk.protocols.boe3 import messages
from orders.models import Execution, Order, Request

EXEC_ID = 28_294_005_440_239  # The specification's own example, A1234B567 in base 36.


def found(api, **criteria):
    answer = api.ok("get", f"/records?{urlencode(criteria)}")
    return {kind: [each["id"] for each in page["items"]] for kind, page in answer.items() if page["items"]}


@pytest.fixture
def both_sides(scripted_exchange):
    """The trader buys from the other trader, so one execution id is on both sides."""
    buy, bought = scripted_exchange.order("buy", 10, "18.00", exchange_order_id=2**64 - 1)
    sell, sold = scripted_exchange.order(
        "sell", 10, "18.00", by=scripted_exchange.trading_stack.other, exchange_order_id=46_655
    )
    fills = [scripted_exchange.fill(each, EXEC_ID, 10, "18.00").pk for each in (bought, sold)]
    return {"orders": [buy], "executions": fills[:1]}, {"orders": [sell], "executions": fills[1:]}


def test_any_id_in_any_spelling_finds_its_order_and_its_fills(scripted_exchange, both_sides):
    buyer, seller = both_sides
    both = {kind: seller[kind] + buyer[kind] for kind in buyer}
    cl_ord_id = Order.objects.get(pk=buyer["orders"][0]).cl_ord_id
    spellings = {
        **dict.fromkeys(["A1234B567", " a1234b567 ", str(EXEC_ID), f"{EXEC_ID:,}", "000A1234B567"], both),
        **dict.fromkeys(["A1234B567.B", f"{EXEC_ID}.b", "3w5e11264sgsf", str(2**64 - 1)], buyer),
        **dict.fromkeys([cl_ord_id, cl_ord_id.lower(), f"#{buyer['orders'][0]}"], buyer),
        **dict.fromkeys(["a1234b567.s", "ZZZ", "46655", "'46655"], seller),
        **{nonsense: {} for nonsense in ["0", ".B", "9" * 100, "%", "²", "é"]},
    }
    for typed, expected in spellings.items():
        assert found(scripted_exchange.trading_stack.ops, id=typed) == expected, typed


def test_a_trader_finds_only_their_own_accounts(scripted_exchange, both_sides):
    trading_stack, (buyer, seller) = scripted_exchange.trading_stack, both_sides
    assert found(trading_stack.trader) == found(trading_stack.trader, id="A1234B567") == buyer
    assert found(trading_stack.trader, id=seller["orders"][0]) == found(trading_stack.trader, operator="other") == {}
    assert trading_stack.trader.refusal("get", "/records?account=ACC2") == "account: you have none called 'ACC2'."
    assert found(trading_stack.add_user("new", "trader")) == {}


def test_account_operator_instrument_and_time_each_narrow(scripted_exchange, both_sides):
    ops, (buyer, seller) = scripted_exchange.trading_stack.ops, both_sides
    noon = datetime(2026, 3, 2, 18, tzinfo=UTC)
    Order.objects.filter(side="buy").update(created_at=noon)
    Execution.objects.filter(side="buy").update(executed_at=noon, trade_date=noon.date())
    assert found(ops, account="acc2") == found(ops, operator="op-OTHER") == found(ops, operator="Other") == seller
    assert found(ops, instrument="vx f9", account="ACC1") == found(ops, instrument="vx", account="ACC1") == buyer
    assert found(ops, instrument="VXM") == found(ops, until="2026-03-02 12:00") == {}
    assert found(ops, since="2026-03-02 12:00", until="2026-03-02T12:00:01") == buyer
    assert found(ops, until="2026-03-02") == found(ops, trade_date="2026-03-02") == buyer
    assert found(ops, since="2026-03-02T18:00:01Z") == seller


def test_whoever_cancelled_an_order_is_one_of_its_operators(scripted_exchange):
    number, _ = scripted_exchange.order()
    scripted_exchange.trading_stack.ops.ok("delete", f"/orders/{number}")
    assert found(scripted_exchange.trading_stack.ops, operator="ops") == {"orders": [number]}


def test_a_quote_is_found_by_its_updates_its_exchange_id_its_fill_and_its_operator(scripted_exchange):
    trading_stack = scripted_exchange.trading_stack
    fill = scripted_exchange.fill_quote(
        scripted_exchange.quote(trading_stack.ticket(), exchange_order_id=46_655), EXEC_ID, 1
    )
    with_fill = {"quotes": [fill.quote_id], "executions": [fill.pk]}
    assert (
        found(trading_stack.ops, id=Request.objects.get().cl_ord_id.lower())
        == found(trading_stack.ops, id=EXEC_ID)
        == with_fill
    )
    assert found(trading_stack.ops, operator="trader") == with_fill
    assert found(trading_stack.ops, id="zzz") == {"quotes": [fill.quote_id]}
    assert found(trading_stack.ops, operator="other") == found(trading_stack.other, id=EXEC_ID) == {}


def test_an_adopted_orders_id_is_found_in_any_case(scripted_exchange):
    scripted_exchange.acknowledge(
        messages.NewOrderV1(cl_ord_id="Their-id.s", side="1", order_qty=1, symbol="000VX1"), 1
    )
    assert found(scripted_exchange.trading_stack.ops, id="their-ID.S") == {"orders": [Order.objects.get().pk]}


def test_pages_follow_on_without_a_gap(desk_without_gateway):
    entered = [desk_without_gateway.enter() for _ in range(5)]
    page, seen = desk_without_gateway.ops.ok("get", "/records?limit=2")["orders"], []
    while (seen := seen + [each["id"] for each in page["items"]]) and page["next"]:
        page = desk_without_gateway.ops.ok("get", page["next"].partition("/api/v1")[2])
    assert seen == entered[::-1]


def test_bad_criteria_are_refused_with_their_cause(desk_without_gateway):
    causes = {
        "since=yesterday": "like 2027-01-15T15:00",
        "until=9999-12-31": "give a year from 2000",
        "trade_date=0001-01-01": "give a year from 2000",
        "since=2026-02-02&until=2026-01-01": "ends before it starts",
        "operator=nobody": "nobody has the name",
        "instrument=XX": "No instrument is called",
        "id=%00": "id:",
    }
    for query, cause in causes.items():
        assert cause in desk_without_gateway.ops.refusal("get", f"/records?{query}"), query
