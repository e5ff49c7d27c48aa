import struct
from datetime import datetime

import pytest

from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.pitch import messages as p
from cfedesk.protocols.values import base36, time_to_wire
from cfedesk.simulator.errors import ExchangeError
from tests.cfedesk.simulator.wire import BUY, SELL, Boe, Recovery, names, new_order, positions, quotes, standings


def test_tas_order_is_restated_in_the_specification_s_bytes(exchange, trader, outside, clock, vx, vxt):
    outside("sell", 7, "-0.02", vxt)
    _, execution = trader.ask(new_order("A", vxt, price="0.01"))
    exchange.command("settle", issue="I")
    assert (trader.ask(), positions(exchange), positions(exchange, "pending_positions")) == ([], {}, {vxt: 7})
    assert exchange.command("settle", prices={"vxf7": "18.1234"})["restated"] == 1
    trader.ask()
    assert [frame.raw for frame in trader.frames if frame.sequence == 3] == [
        bytes.fromhex("B0E3 7200 E905 01 00 03000000")
        + struct.pack("<Q20s4sQcq", clock.now, b"A", b"TEST", execution.exec_id, b"1", 100)
        + struct.pack("<8sIIq2sI", vxt.encode(), 20270120, 7, -200, b"PF", 20270105)
        + struct.pack("<q8scQ", 181034, vx.encode(), b"1", 0)
    ]
    assert (positions(exchange), positions(exchange, "pending_positions")) == ({vx: 7}, {})
    record = exchange.command("record")
    assert record["executions"][0]["cleared"] == {"symbol": vx, "price": "18.1034", "quantity": 7}
    assert [(each["clearing_price"], each["cause"]) for each in record["restatements"]] == [("18.1034", "settlement")]


def test_tas_quote_is_restated_under_the_update_that_traded(exchange, quoter, outside):
    vxmt, vxm = exchange.symbol("VXMT", 1), exchange.symbol("VXM", 1)
    quoter.ask(quotes((vxmt, SELL, 5, "0")))
    outside("buy", 2, "0", vxmt)
    execution, _ = quoter.ask(quotes((vxmt, SELL, 5, "0.03"), name="Q2"))
    exchange.command("settle", symbol=vxm, price="19.01")
    restated = quoter.ask_one()
    assert names([restated]) == ["TasQuoteRestatement"]
    assert (restated.quote_update_id, restated.exec_id, restated.quote_symbol) == ("Q1", execution.exec_id, vxmt)
    assert (restated.clearing_symbol, restated.clearing_price, positions(exchange)) == (vxm, 190100, {vxm: -2})


@pytest.mark.parametrize(("tas", "future"), [("VXT", "VX"), ("VXMT", "VXM")])
def test_tas_spread_is_restated_before_its_legs_and_adds_up(exchange, trader, buy, tas, future):
    near, far = exchange.symbol(future), exchange.symbol(future, 1)
    executions = buy(exchange.symbol(tas, legs=2), "0.03")
    exchange.command("settle", prices={near: "18.10", far: "19.35"})
    restated = trader.ask()
    for field in ("exec_id", "secondary_exec_id", "multileg_reporting_type", "side", "last_px", "symbol"):
        assert [getattr(each, field) for each in restated] == [getattr(each, field) for each in executions]
    assert [(each.clearing_symbol, each.clearing_price) for each in restated] == [
        (exchange.symbol(future, legs=2), 12800),
        (near, 181000),
        (far, 193800),
    ]
    assert positions(exchange) == {near: -10, far: 10}


def test_variance_clears_in_units_by_the_feed_s_parameters(exchange, connect, closing, outside):
    va, vao = exchange.symbol("VA", 2), exchange.symbol("VAO", 2)
    trader, quoter = connect("unit2-orders").log_in(), connect("unit2-quotes").log_in()
    spinner = closing(Recovery(exchange.feed(2).spin_address))
    spinner.log_in()
    mappings = (each for each in spinner.spin()[1] if isinstance(each, p.FuturesVarianceSymbolMapping))
    terms = next(each for each in mappings if each.feed_symbol == va)
    assert (terms.num_final_returns, terms.num_elapsed_returns) == (252, 202)
    assert terms.accrued_day_variance == 205_206349206349
    outside("sell", 10, "20", va)
    trader.ask(new_order("A", va, price="20", form=m.NewOrderV1))
    quoter.ask(quotes((vao, SELL, 60, "21")))
    outside("buy", 60, "21", vao)
    assert positions(exchange, "pending_positions") == {va: 10, vao: -60}
    exchange.command("settle", product="VA")
    restated = [trader.ask_one(), quoter.ask()[-1]]
    assert names(restated) == ["VarianceRestatement", "VarianceQuoteRestatement"]
    # 205.206349 + 400 * 50/252, and 10,000 / 40 * 252/50; then 205.206349 + 441 * 50/252.
    assert [(each.clearing_symbol, each.clearing_price, each.clearing_size) for each in restated] == [
        (va, 2845714, 1260),
        (va, 2927063, 60),
    ]
    assert (restated[0].last_px, restated[0].last_shares, positions(exchange)) == (200000, 10, {va: 1200})


def test_variance_spread_is_restated_at_the_difference_of_its_legs(exchange, connect, outside):
    legs = [{"symbol": exchange.symbol("VA", index), "ratio": ratio} for index, ratio in enumerate((-1, 1))]
    spread, trader = exchange.command("list_spread", legs=legs)["symbol"], connect("unit2-orders").log_in()
    outside("sell", 10, "1", spread)
    trader.ask(new_order("A", spread, price="1", form=m.NewOrderV1))
    exchange.command("settle")
    whole, near, far = trader.ask()
    assert (whole.clearing_symbol, whole.clearing_price) == (spread, far.clearing_price - near.clearing_price)
    assert positions(exchange) == {near.symbol: -near.clearing_size, far.symbol: far.clearing_size}


def test_variance_on_revision_1_1_is_never_restated(exchange, connect, outside):
    va, trader = exchange.symbol("VA"), connect("unit2-orders", revision="1.1").log_in()
    outside("sell", 10, "18", va)
    trader.ask(new_order("A", va))
    exchange.command("settle")
    assert (trader.ask(), standings(exchange), positions(exchange)) == ([], ["final"], {va: 10})


def test_restatement_is_made_after_one_stop_and_replayed_after_another(exchange, connect, buy, vxt):
    (execution,) = buy(vxt, "0.02")
    for _ in range(2):
        exchange.stop()
        exchange.start()
        exchange.command("settle")
    (restated,) = connect().log_in(after=2).replayed
    assert (names([restated]), restated.exec_id) == (["TasRestatement"], execution.exec_id)


def test_restart_restates_before_it_logs_out(exchange, trader, buy, vxt):
    buy(vxt, "0.02")
    exchange.command("restart")
    assert names(trader.until_closed()) == ["TasRestatement", "LogoutResponse"]


def test_trade_after_the_settlement_is_restated_by_itself(exchange, trader, outside, vx, vxt):
    exchange.command("settle", symbol=vx, price="18")
    outside("sell", 10, "0.02", vxt)
    trader.send(new_order("A", vxt, price="0.02"))
    assert trader.until(m.TasRestatement)[-1].clearing_price == 180200


def test_moving_market_restates_at_three(make_exchange, closing, clock):
    clock.now = time_to_wire(datetime(2027, 1, 5, 14, 59, 58, tzinfo=CHICAGO))
    exchange = make_exchange(quiet=False).__enter__()
    trader = closing(Boe(exchange.port())).log_in()
    assert trader.ask(new_order("A", exchange.symbol("VXT"), quantity=1, price="0.05"))[-1].pending_status == "P"
    clock.advance(2)
    assert trader.until(m.TasRestatement)[-1].clearing_symbol == exchange.symbol("VX")


def test_reissue_restates_again_unless_told_not_to(exchange, trader, buy, vx, vxt):
    (execution,) = buy(vxt, "0.02")
    exchange.command("settle", prices={vx: "18"})
    assert exchange.command("settle", prices={vx: "18.10"}, issue="R") == {"settlements": {vx: "18.10"}, "restated": 1}
    exchange.command("settle", prices={vx: "18.20"}, issue="R", restate=False)
    exchange.command("set_status", status="closed")
    assert [each.clearing_price for each in trader.ask()] == [180200, 181200]
    exchange.command("release", exec_id=execution.exec_id)
    assert (trader.ask_one().clearing_price, positions(exchange)) == (182200, {vx: 10})


def test_withheld_restatement_comes_a_day_late_with_its_own_day_s_settlement(exchange, connect, trader, buy, vx, vxt):
    buy(vxt, "0.02")
    assert exchange.command("withhold") == {"withheld": 1}
    exchange.command("settle", prices={vx: "18"})
    exchange.command("restart")
    assert (names(trader.until_closed()), standings(exchange)) == (["LogoutResponse"], ["withheld"])
    exchange.command("settle", prices={vx: "25"})
    exchange.command("release")
    exchange.command("repeat_restatement", trade_date="2027-01-05")
    exchange.command("settle", prices={vx: "18.50"}, issue="R", trade_date="2027-01-05")
    replayed = connect().log_in().replayed
    assert [(each.trade_date, each.clearing_price) for each in replayed] == [
        (20270105, price) for price in (180200, 180200, 185200)
    ]
    assert (positions(exchange), exchange.instruments()[0]["settlement"]) == ({vx: 10}, "18.50")


def test_mispriced_restatement_is_wrong_until_released(exchange, trader, buy, vx, vxt):
    trade, other = base36(buy(vxt, "0.02")[0].exec_id), exchange.symbol("VX", 1)
    assert exchange.command("misprice", exec_id=trade) == {"restated": 0}
    exchange.command("settle", prices={vx: "18"})
    exchange.command("misprice", exec_id=trade, clearing_symbol=other)
    assert positions(exchange) == {other: 10}
    exchange.command("release", exec_id=trade)
    sent = [(each.clearing_symbol, each.clearing_price) for each in trader.ask()]
    assert (sent, positions(exchange)) == ([(vx, 180700), (other, 180200), (vx, 180200)], {vx: 10})


@pytest.mark.parametrize(
    ("port", "product", "name"),
    [
        ("vx-orders", "VXT", "TasRestatement"),
        ("vx-quotes", "VXMT", "TasQuoteRestatement"),
        ("unit2-orders", "VA", "VarianceRestatement"),
        ("unit2-quotes", "VAO", "VarianceQuoteRestatement"),
    ],
)
def test_stray_restatement_has_no_execution_and_no_position(exchange, connect, port, product, name):
    answer = exchange.command("stray_restatement", symbol=exchange.symbol(product), port=port)
    (stray,) = connect(port).log_in().replayed
    assert (names([stray]), base36(stray.exec_id)) == ([name], answer["exec_id"])
    assert (standings(exchange), positions(exchange)) == ([], {})


def test_commands_that_cannot_apply_say_why_and_send_nothing(exchange, trader, buy, vx, vxt):
    final, pending = (buy(*trade)[0].exec_id for trade in ((vx, "18"), (vxt, "0.02")))
    for command, arguments, words in [
        ("withhold", {"exec_id": final}, "cleared as it traded"),
        ("withhold", {"exec_id": "12-3"}, "base 36"),
        ("release", {"exec_id": "ZZZZZZZZZZZZ"}, "no port has an execution"),
        ("bust", {"exec_id": 2**64}, "exec_id"),
        ("repeat_restatement", {"exec_id": pending}, "not been restated yet"),
        ("misprice", {"exec_id": pending, "by": "0"}, "more than nothing"),
        ("correct", {"exec_id": pending, "price": "0.51"}, "from -0.50 to 0.50"),
        ("correct", {"exec_id": final, "price": "0"}, "from 0.01"),
        ("correct", {"exec_id": final, "price": "18"}, "18.00 already"),
        ("correct", {"exec_id": final, "price": "18.001"}, "multiple of 0.01"),
        ("settle", {"prices": {vx: "18", vxt: "0"}}, "name a future"),
        ("settle", {"prices": {vx: "18"}, "trade_date": "2027-01-04"}, "only be reissued"),
        ("settle", {"prices": {vx: "18"}, "trade_date": "2027-01-06", "issue": "R"}, "no settlements of 2027-01-06"),
        ("stray_restatement", {"symbol": vx}, "not an outright TAS or variance"),
        ("stray_restatement", {"symbol": vxt, "port": "vx-purge"}, "order or quote port on unit 1"),
    ]:
        with pytest.raises(ExchangeError, match=words):
            exchange.command(command, **arguments)
    assert (trader.ask(), standings(exchange)) == ([], ["final", "pending"])


def test_both_sides_of_a_trade_within_the_firm_are_restated(exchange, trader, vxt):
    trader.ask(new_order("A", vxt, BUY, price="0"), new_order("B", vxt, SELL, price="0"))
    exchange.command("settle")
    first, second = trader.ask()
    assert (first.cl_ord_id, second.cl_ord_id, first.exec_id, positions(exchange)) == ("A", "B", second.exec_id, {})
