import pytest

from cfedesk.protocols.boe2.messages import floor
from cfedesk.simulator.errors import ExchangeError
from tests.cfedesk.simulator.boe2_wire import told
from tests.cfedesk.simulator.front_ends.us_options.messages import VIX, complex_order, cross, series, strategy
from tests.cfedesk.simulator.wire import BUY, GTC, SELL, names, positions
from tests.support.boe2 import framed, number, padded

HIGHER = "VIX270120C00022000"


@pytest.fixture
def vertical(c1):
    return c1.ask_one(strategy(("20", 1), ("22", -1))).symbol


def test_the_same_legs_in_another_order_get_the_same_instrument_and_unsound_ones_none(c1, vertical):
    again = c1.ask_one(strategy(("22", -1), ("20", 1)))
    assert (again.symbol, again.revised_legs, again.no_of_securities) == (vertical, "2", 1)
    assert [(leg.leg_symbol, leg.leg_strike_price) for leg in again.legs] == [("VIX", 200_000), ("VIX", 220_000)]
    unsound = [[("20", 1)], [("20", 1), ("20", -1)], [("20", 2), ("22", -2)], [("20", 0), ("22", 1)]]
    assert names(c1.ask(*(strategy(*legs) for legs in unsound))) == ["ComplexInstrumentRejected"] * 4
    assert "each leg" in c1.ask_one(complex_order("A", vertical, effects="O")).text


def test_a_complex_order_takes_its_legs_and_a_bust_names_only_them(c1, exchange, vertical, other, cboe_symbol):
    other("sell", 5, "1.50")
    other("buy", 5, "1.00", HIGHER)
    low, high = cboe_symbol(), cboe_symbol(HIGHER)
    assert names(c1.ask(complex_order("D", vertical, routing_inst="D", time_in_force="3")))[1] == "OrderCancelled"
    _, *executions = c1.ask(complex_order("A", vertical))
    assert [each[1:] for each in told(executions, "multileg_reporting_type symbol side last_px open_close")] == [
        ("3", vertical, BUY, 5_000, ""),
        ("2", low, BUY, 15_000, "O"),
        ("2", high, SELL, 10_000, "C"),
    ]
    assert {each.secondary_exec_id for each in executions} == {executions[0].exec_id}
    assert positions(exchange) == {low: 2, high: -2}
    exchange.command("bust", exec_id=executions[0].exec_id)
    assert told(c1.ask(), "symbol") == [("TradeCancelOrCorrect", low), ("TradeCancelOrCorrect", high)]
    assert positions(exchange) == {}


def test_a_complex_instrument_with_a_lasting_order_is_there_next_day(boe2, c1, exchange, vertical, other):
    c1.ask(complex_order("A", vertical, time_in_force=GTC))
    exchange.command("restart")
    assert other("sell", 2, "0.50", vertical)["filled"] == 2
    _, spread, bought, sold = boe2("c1-orders").replayed
    assert bought.last_px - sold.last_px == spread.last_px == 5_000


def test_a_cross_in_literal_bytes_is_acknowledged_with_an_order_id_for_each_party(boe2, exchange, clock, cboe_symbol):
    client = boe2("c1-orders", log_in=False, carried_order_restatements=False, done_for_day_restatements=False)
    client.log_in(wanted={})
    parties = [
        (side, number(5, 4), padded(name, 20), "46 4f", padded("TEST", 4)) for side, name in [("31", "A"), ("32", "B")]
    ]
    head = padded("X1", 20), "32 31", number(10_000, 8), number(5, 4), "01 01", "0200"
    ack, *executions = client.ask_bytes(framed(0x41, *head, *parties[0], *parties[1], padded(cboe_symbol(), 8)))
    ids = [
        padded(each["client_id"], 20) + number(int(each["order_id"], 36), 8)
        for each in exchange.command("record")["orders"]
    ]
    assert ack == framed(
        0x43, number(clock.now, 8), padded("X1", 20), ack[38:46].hex(), "00 00 0200", *ids, unit=1, sequence=1
    )
    assert [(each[4], each[18:19], each[62:64]) for each in executions] == [(0x2C, b"A", b"CQ"), (0x2C, b"B", b"CQ")]


def test_each_allocation_of_a_cross_is_filled_and_a_multileg_ones_legs_too(c1, vertical):
    ack, *executions = c1.ask(cross())
    assert [(each.cl_ord_id, each.alloc_qty) for each in ack.allocations] == [("X0", 10), ("X1", 6), ("X2", 4)]
    assert [each[1:] for each in told(executions, "cl_ord_id clearing_firm last_shares leaves_qty cross_id")] == [
        ("X0", "TEST", 6, 4, "X"),
        ("X1", "CNTR", 6, 0, "X"),
        ("X0", "TEST", 4, 0, "X"),
        ("X2", "CNTR", 4, 0, "X"),
    ]
    _, *executions = c1.ask(cross((3, 3), "0.40", vertical))
    assert [each.multileg_reporting_type for each in executions] == list("322322")


def test_a_cross_that_the_book_betters_is_cancelled_and_an_unsound_one_rejected(c1, exchange, other):
    other("sell", 1, "0.95")
    assert told(c1.ask(cross()), "cancel_reason") == [("CrossOrderAcknowledgment", None), ("CrossOrderCancelled", "T")]
    assert {each["status"] for each in exchange.command("record")["orders"]} == {"cancelled"}
    unsound = cross((10, 6)), cross((10,)), cross(cross_prioritization=SELL), cross(cross_type="5"), cross(price="0")
    assert told(c1.ask(*unsound), "cross_id") == [("CrossOrderRejected", "X")] * 5


def test_a_floor_trade_is_notified_confirmed_once_and_deleted_once(boe2, exchange, cboe_symbol):
    client = boe2("c1-orders", floor_notification_symbology="osi")
    exchange.command("floor_trade", symbol=VIX, side="sell", quantity=7, price="1.25")
    notice = client.ask_one()
    assert (notice.symbol, notice.strike_price, notice.side, notice.order_qty) == ("VIX", 200_000, SELL, 7)
    named = {"cl_ord_id": "F", "exec_id": notice.exec_id, **series()}
    assert told(client.ask(*[floor.FloorTradeConfirmation(**named)] * 2), "exec_id last_px") == [
        ("OrderExecution", notice.exec_id, 12_500),
        ("FloorTradeConfirmationRejected", notice.exec_id, None),
    ]
    assert positions(exchange) == {cboe_symbol(): -7}
    deletions = (floor.DeleteFloorTrade(side=side, **named) for side in (BUY, SELL, SELL))
    assert names(client.ask(*deletions)) == [
        f"DeleteFloorTrade{end}" for end in ("Rejected", "Acknowledgement", "Rejected")
    ]
    assert positions(exchange) == {}
    with pytest.raises(ExchangeError, match="floor_trade_notifications"):
        exchange.command("floor_trade", symbol=VIX, side="sell", quantity=7, price="1.25", port="c1-quotes")


def test_an_added_floor_trade_is_acknowledged_and_filled_or_echoed_with_its_fault(c1):
    terms = series() | {"cl_ord_id": "F", "side": BUY, "order_qty": 3, "trade_time": 1, "floor_trader_acronym": "ABC"}
    answers = c1.ask(*(floor.AddFloorTrade(price=price, contra_trader="WXYZ", **terms) for price in (10_000, 10_001)))
    assert told(answers, "price contra_trader") == [
        ("OrderAcknowledgment", 10_000, None),
        ("OrderExecution", 10_000, "WXYZ"),
        ("AddFloorTradeRejected", 10_001, "WXYZ"),
    ]
