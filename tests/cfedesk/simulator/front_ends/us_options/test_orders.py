import pytest

from cfedesk.protocols.boe2.messages import options, session
from cfedesk.simulator.errors import ExchangeError
from tests.cfedesk.simulator.boe2_wire import Boe2, told
from tests.cfedesk.simulator.front_ends.us_options.messages import (
    FIRM,
    MAKER,
    SENT,
    SPY,
    VIX,
    cross,
    modify,
    order,
    series,
)
from tests.cfedesk.simulator.wire import BUY, FOK, GTC, IOC, SELL, names
from tests.support.boe2 import framed, number, padded


def fills(answers):
    executions = (each for each in answers if type(each).__name__ == "OrderExecution")
    return [(each.cl_ord_id, each.last_shares, each.leaves_qty) for each in executions]


def test_an_order_by_osi_fields_and_its_fill_in_literal_bytes(boe2, exchange, clock, other):
    other("sell", 3, "61.50", "SPXW  270108P05912500")
    client = boe2("c1-orders", log_in=False, default_efid="TEST")
    groups = "02", "0c00 81 25 07 00010007400001", "0700 81 2c 02 0081"
    client.socket.sendall(framed(0x37, padded("0012", 4), padded("TEST", 4), padded("TESTING", 10), *groups))
    client.until(session.ReplayComplete)
    root, osi = padded("SPXW", 8), (number(20270108, 4), number(59_125_000, 8), "30")
    fixed = padded("A1", 20), "31", number(3, 4), "04 04 41 00 17"
    answers = client.ask_bytes(framed(0x38, *fixed, number(620_000, 8), root, "43", *osi, "4f"))
    record = exchange.command("record")["executions"][0]
    order_id, exec_id = (number(int(record[name], 36), 8) for name in ("order_id", "exec_id"))
    start, contra = (number(clock.now, 8), padded("A1", 20)), padded("OTHR", 4)
    trade = number(3, 4), number(615_000, 8), number(0, 4), "52 00", padded("0999", 4)
    assert answers == [
        framed(0x25, *start, order_id, "00 07 00010007400001", root, *osi, "52 00", unit=2, sequence=1),
        framed(0x2C, *start, exec_id, *trade, "00 02 0081", root, contra, unit=2, sequence=2),
    ]


def test_a_series_is_one_book_by_either_name_and_another_on_each_exchange(c1, other, cboe_symbol):
    by_symbol = dict.fromkeys(series()) | {"symbol": cboe_symbol()}
    c1.ask(order("A"))
    assert other("sell", 1, "1.00", at="EDGX")["filled"] == 0
    assert told(c1.ask(order("B", SELL, 4, **by_symbol))[1:], "cl_ord_id symbol strike_price contra_trader") == [
        ("OrderExecution", "A", "VIX", 200_000, "TEST"),
        ("OrderExecution", "B", cboe_symbol(), 0, "TEST"),
    ]
    answers = c1.ask(modify("C", "A", 8, "1.05"), options.CancelOrder(orig_cl_ord_id="C", **FIRM | SENT))
    assert told(answers, "orig_cl_ord_id leaves_qty") == [("OrderModified", "A", 4), ("OrderCancelled", "A", 0)]


def test_each_exchange_takes_only_its_own_fields_and_messages(boe2):
    client = boe2("c1-orders", exchange="BZX")
    answers = client.ask(
        order("A", frequent_trader_id="F1"), order("B", capacity="L"), order("C", root="SPY", max_floor=2)
    )
    assert told(answers, "text") == [
        ("OrderRejected", "BZX does not take frequent_trader_id on NewOrder"),
        ("OrderRejected", "BZX does not take capacity L"),
        ("OrderAcknowledgment", None),
    ]
    client.send(cross())
    assert client.until_closed()[-1].logout_reason == "!"


def test_an_unsound_order_is_rejected_with_its_reason(c1):
    for fields, reason, words in [
        ({"root": "ELSE"}, "Y", "The roots are"),
        ({"maturity_date": 20261231}, "Y", "is past"),
        ({"strike_price": 1}, "Y", "A strike"),
        ({"put_or_call": None}, "Y", "put or call"),
        ({"price": "1.005"}, "Z", "tick"),
        ({"open_close": None}, "Z", "open or close"),
        ({"capacity": "M"}, "A", "ClearingAccount"),
        ({"account": "A-1"}, "Z", "Account"),
        ({"quantity": 25_001}, "M", "maximum order size"),
        ({"max_floor": 2}, "A", "no reserve"),
        ({"auction_id": 7}, "Z", "No auction"),
        ({"rout_strategy": "DIRC"}, "Z", "ExDestination"),
        ({"exec_inst": "1"}, "A", "not eligible"),
        ({"floor_routing_inst": "D"}, "A", "floor destination"),
        ({"time_in_force": "2"}, "Z", "opened already"),
        ({"price_type": "0", "price": "0.02"}, "Z", "cabinet"),
        ({"ord_type": "3", "price": None}, "Z", "stop price"),
    ]:
        answer = c1.ask_one(order("A", **fields))
        assert (answer.order_reject_reason, words in answer.text) == (reason, True), answer.text


def test_a_reserve_order_reloads_at_the_back_of_the_queue(c1, other):
    c1.ask(order("R", root="SPY", max_floor=4), order("B", quantity=2, root="SPY"))
    other("sell", 7, "1.00", SPY)
    assert told(c1.ask(), "cl_ord_id leaves_qty restatement_reason") == [
        ("OrderExecution", "R", 6, None),
        ("OrderRestated", "R", 6, "L"),
        ("OrderExecution", "B", 0, None),
        ("OrderExecution", "R", 5, None),
    ]


def test_a_post_only_order_or_modify_that_would_trade_is_rejected(c1, other):
    other("sell", 1, "1.05")
    answers = c1.ask(
        order("A", price="1.05", routing_inst="P"), order("B", routing_inst="P"), modify("C", "B", 10, "1.05")
    )
    assert names(answers) == ["OrderRejected", "OrderAcknowledgment", "UserModifyRejected"]
    assert answers[0].order_reject_reason == answers[2].modify_reject_reason == "W"


def test_stop_and_stop_limit_orders_wait_for_a_trade(c1, other):
    stop, limit = (
        order("S", BUY, 2, None, ord_type="3", stop_px=11_000),
        order("L", BUY, 2, "1.20", ord_type="4", stop_px=11_000),
    )
    assert told(c1.ask(stop, limit), "ord_type") == [("OrderAcknowledgment", "3"), ("OrderAcknowledgment", "4")]
    other("sell", 4, "1.10")
    assert c1.ask() == []
    other("buy", 1, "1.10")
    assert fills(c1.ask()) == [("S", 2, 0), ("L", 1, 1)]


def test_cabinet_orders_trade_only_with_each_other_and_all_or_none_only_whole(c1, other):
    c1.ask(order("C", price="0.005", price_type="0"))
    assert other("sell", 1, None)["filled"] == 0
    assert fills(c1.ask(order("D", SELL, 10, "0.005", price_type="0"))) == [("C", 10, 0), ("D", 10, 0)]
    c1.ask(order("G", SELL, 8, exec_inst="G"), order("H", SELL, 5))
    assert fills(c1.ask(order("F", time_in_force=FOK))) == []
    assert fills(c1.ask(order("I", BUY, 13, time_in_force=IOC)))[::2] == [("H", 5, 0), ("G", 8, 0)]


@pytest.mark.parametrize(
    ("resting", "inbound", "expected"),
    [
        ("DF", "DF", [("OrderCancelled", "B", 4, 0), ("OrderRestated", "A", 6, 6)]),
        ("DF", "dF", [("OrderCancelled", "B", 4, 0), ("OrderRestated", "A", 10, 6)]),
        ("NF", "DF", [("OrderCancelled", "B", 4, 0), ("OrderCancelled", "A", 10, 0)]),
        ("NF", "SF", [("OrderCancelled", "B", 4, 0)]),
    ],
)
def test_match_prevention_cancels_the_smaller_and_may_decrement_the_larger(c1, resting, inbound, expected):
    answers = c1.ask(order("A", prevent_match=resting), order("B", SELL, 4, prevent_match=inbound))
    assert told(answers[2:], "cl_ord_id order_qty leaves_qty") == expected


def test_orders_for_the_open_and_the_close_wait_for_them(c1, exchange, other):
    def set_status(status):
        exchange.command("set_status", exchange="C1", status=status)
        return told(c1.ask(), "cl_ord_id")

    set_status("queuing")
    other("sell", 5, "1.00")
    on_open = order("M", BUY, 2, None, ord_type="1", time_in_force="2"), order("L", price="0.50", time_in_force="2")
    c1.ask(*on_open, order("C", quantity=3, time_in_force="7"))
    assert set_status("trading") == [("OrderExecution", "M"), ("OrderCancelled", "L")]
    assert set_status("closed") == [("OrderExecution", "C")]


def test_an_order_for_the_floor_is_represented_and_its_fill_says_where(c1, other):
    other("sell", 10, "1.00")
    answers = c1.ask(order("A", exec_inst="1", floor_routing_inst="D", floor_destination="W001"))
    assert (answers[1].restatement_reason, answers[2].sender_location_id) == ("F", "F")


def test_port_attributes_reject_what_they_bar(boe2, c1, exchange, other):
    other("sell", 1, "1.00")
    for attributes, fields, words in [
        ({"test_symbols_only": True}, {}, "test symbols"),
        ({"max_order_value": 499}, {"price": "0.50"}, "worth at most 499"),
        ({"fat_finger_dollars": "0.25"}, {"price": "1.26"}, "0.25 through"),
        ({"fat_finger_percent": "10"}, {"price": "1.11"}, "0.10 through"),
        ({"allow_iso": False}, {"exec_inst": "f", "routing_inst": "B"}, "ISO"),
        ({"default_routing_instruction": "P"}, {}, "only add"),
        ({"reject_market_maker_without_cancel": True, "cancel_on_disconnect": "none"}, MAKER, "cancel on disconnect"),
    ]:
        exchange.command("set_port", port=exchange.port("c1-orders").model_dump(mode="json") | attributes)
        assert words in c1.ask_one(order("A", **fields)).text


def test_duplicates_are_rejected_for_the_rest_of_their_window_and_blank_fields_get_defaults(boe2, clock):
    guard = {"duplicate_order_action": "reject", "duplicate_order_count": 2, "duplicate_order_seconds": 5}
    client = boe2("c1-orders", default_account="DFLT", **guard)
    assert names(client.ask(order("A"), order("B"), order("C", quantity=1)))[1:] == ["OrderRejected"] * 2
    clock.advance(5)
    assert told(client.ask(order("D")), "account routing_inst") == [("OrderAcknowledgment", "DFLT", "RS")]


@pytest.mark.parametrize(("at", "expected"), [("C1", []), ("EDGX", [("OrderCancelled", "H")])])
def test_a_halt_cancels_by_each_exchanges_default(boe2, exchange, at, expected):
    client = boe2("c1-orders", exchange=at)
    client.ask(order("A"))
    exchange.command("set_status", exchange=at, product="vixw", status="halted")
    assert told(client.ask(), "cancel_reason") == expected


def test_a_lasting_order_is_done_for_the_day_then_carried_and_outlives_the_process(boe2, exchange, other):
    client = boe2("c1-orders", cancel_on_disconnect="day")
    client.ask(order("D"), order("G", **series("VIXW", "17.5"), time_in_force=GTC))
    exchange.command("restart")
    assert told(client.until_closed(), "cl_ord_id sub_liquidity_indicator") == [
        ("OrderCancelled", "D", None),
        ("OrderAcknowledgment", "G", "D"),
        ("Logout", None, None),
    ]
    exchange.stop()
    exchange.start()
    other("sell", 4, "1.00", "VIXW270120C00017500")
    assert told(boe2("c1-orders").replayed, "symbol sub_liquidity_indicator leaves_qty") == [
        ("OrderAcknowledgment", "VIXW", "C", 10),
        ("OrderExecution", "VIXW", "U", 6),
    ]


def test_a_busy_market_quotes_any_series_as_soon_as_it_is_named(make_exchange, closing):
    exchange = make_exchange(quiet=False).__enter__()
    client = closing(Boe2(exchange.port("c1-orders"))).log_in()
    assert fills(client.ask(order("A", price=None, ord_type="1", **series("SPXW", "6012.5")))) == [("A", 10, 0)]
    assert names(client.ask(cross(price="50.00")))[-1] == "OrderExecution"
    with pytest.raises(ExchangeError, match="not listed on C1"):
        exchange.command("order", exchange="c1", symbol=VIX.replace("VIX", "ABC"), side="buy", quantity=1)
