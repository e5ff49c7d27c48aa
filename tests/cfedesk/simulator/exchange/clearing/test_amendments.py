import struct

import pytest

from cfedesk.protocols.pitch import messages as p
from cfedesk.simulator.errors import ExchangeError
from tests.cfedesk.simulator.wire import BUY, GTC, SELL, names, new_order, positions, quotes, standings


def tape(published):
    trades = (each for each in published if isinstance(each, p.TradeBreak | p.Trade))
    return [(each.execution_id, getattr(each, "price", "break")) for each in trades]


def amended(messages):
    return [(each.exec_ref_id, each.side, each.last_px, each.corrected_price) for each in messages]


def test_bust_is_sent_in_the_specification_s_bytes_and_leaves_the_order(
    exchange, trader, outside, read_feed, clock, vx
):
    outside("sell", 4, "18")
    trade, traded_at = trader.ask(new_order("A", vx, open_close="O", cmta_number=77))[1].exec_id, clock.now
    read_feed()
    clock.advance(1)
    assert exchange.command("bust", exec_id=trade) == {"executions": 1}
    trader.ask()
    assert [frame.raw for frame in trader.frames if frame.sequence == 3] == [
        bytes.fromhex("B0E3 6600 E805 01 00 03000000")
        + struct.pack("<Q20sQcc4s4sI", clock.now, b"A", trade, b"1", b"R", b"TEST", b"", 4)
        + struct.pack("<qqQ8scIcI", 180000, 0, traded_at, vx.encode(), b"F", 20270120, b"O", 77)
    ]
    assert (tape(read_feed()), standings(exchange), positions(exchange)) == ([(trade, "break")], ["busted"], {})
    assert exchange.command("record")["orders"][0]["leaves"] == 6
    with pytest.raises(ExchangeError, match="was busted"):
        exchange.command("bust", exec_id=trade)
    exchange.command("set_status", status="closed")
    assert {each.total_volume for each in read_feed() if isinstance(each, p.EndOfDaySummary)} == {0}


def test_corrected_quote_is_a_break_and_a_trade_with_one_id(exchange, quoter, outside, read_feed, vx):
    quoter.ask(quotes((vx, SELL, 5, "18")))
    outside("buy", 5, "18")
    trade = quoter.ask_one().exec_id
    read_feed()
    exchange.command("correct", exec_id=trade, price="18.05")
    correction = quoter.ask_one()
    assert (correction.cl_ord_id, amended([correction])) == ("Q1", [(trade, SELL, 180000, 180500)])
    assert (tape(read_feed()), positions(exchange)) == ([(trade, "break"), (trade, 180500)], {vx: -5})


def test_busted_spread_takes_its_legs_and_the_firm_s_own_order_in_one(exchange, trader, outside, vx):
    far = exchange.symbol("VX", 1)
    outside("sell", 10, "19", far)
    trader.ask(new_order("LEG", vx))
    _, spread, *_ = trader.ask(new_order("SPREAD", exchange.symbol("VX", legs=2), price="1"))
    exchange.command("bust", exec_id=spread.exec_id)
    busts = [(each.cl_ord_id, each.symbol, each.side) for each in trader.ask()]
    assert busts == [("SPREAD", spread.symbol, BUY), ("SPREAD", vx, SELL), ("LEG", vx, BUY), ("SPREAD", far, BUY)]
    assert positions(exchange) == {}


def test_busted_leg_goes_alone_and_is_not_restated(exchange, trader, buy):
    spread, near, far = buy(exchange.symbol("VXT", legs=2), "0.01")
    exchange.command("bust", exec_id=near.exec_id)
    exchange.command("settle")
    bust, *restated = trader.ask()
    assert (bust.exec_ref_id, [each.exec_id for each in restated]) == (near.exec_id, [spread.exec_id, far.exec_id])
    assert positions(exchange) == {exchange.symbol("VX", 1): 10}


def test_corrected_tas_spread_moves_one_leg_and_is_restated_again(exchange, trader, buy, vx):
    spread, _, far = buy(exchange.symbol("VXT", legs=2), "0.03")
    exchange.command("settle", prices={vx: "18", exchange.symbol("VX", 1): "19"})
    trader.ask()
    assert exchange.command("correct", exec_id=spread.exec_id, price="-0.02") == {"executions": 2, "restated": 2}
    sent = trader.ask()
    assert amended(sent[:2]) == [(spread.exec_id, BUY, 300, -200), (far.exec_id, BUY, 300, -200)]
    assert [(each.last_px, each.clearing_price) for each in sent[2:]] == [(-200, 9800), (-200, 189800)]
    with pytest.raises(ExchangeError, match="no leg can take"):
        exchange.command("correct", exec_id=spread.exec_id, price="0.90")


def test_bust_of_yesterday_s_restated_trade_undoes_its_future_off_the_feed(exchange, connect, buy, request, vx, vxt):
    (execution,) = buy(vxt, "0.02")
    exchange.command("restart")
    read_feed, trader = request.getfixturevalue("read_feed"), connect().log_in()
    assert positions(exchange) == {vx: 10}
    exchange.command("bust", exec_id=execution.exec_id)
    bust, _ = trader.ask(new_order("B", vx, time_in_force=GTC))
    assert (names([bust]), bust.orig_time) == (["TradeCancelOrCorrect"], execution.transaction_time)
    assert (tape(read_feed()), positions(exchange)) == ([], {})
