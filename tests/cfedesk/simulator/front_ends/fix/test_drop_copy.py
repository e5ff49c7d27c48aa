"""Standard and order-by-order drop ports."""

import pytest

from cfedesk.protocols.pitch import messages as p
from cfedesk.protocols.values import base36
from cfedesk.simulator.errors import ExchangeError
from tests.cfedesk.simulator import wire
from tests.cfedesk.simulator.fix_wire import cancel, each, mass_cancel, order, replace
from tests.cfedesk.simulator.wire import BUY, new_order, positions, quotes


def test_standard_drop_copies_fills_of_every_protocol_in_both_symbologies(exchange, fix, trader, quoter, outside, vx):
    drop, spread = fix("fix-drop"), exchange.symbol("VX", legs=2)
    trader.ask(new_order("BOE", vx, quantity=1))
    quoter.ask(quotes((vx, BUY, 1, "18.00")))
    client = fix()
    client.ask(order("FIX", vx, "38=1"), order("SPREAD", spread, "167=MLEG|44=-5"))
    outside("sell", 3, "18.00")
    copies = drop.ask()
    assert each(copies, 11, 9689) == ["BOE 0001", "Q1 0002", "FIX 0007"]
    assert set(each(copies, 150, 39, 55, 200, 205, 48, 1, 128, 40)) == {f"2 2 VX 202701 20 {vx} ACC1 TEST -"}
    assert (copies[0][17], copies[2](17, 60)) == (base36(trader.ask_one().exec_id), client.ask_one()(17, 60))
    outside("sell", 10, "-5", spread)
    assert each(drop.ask(), 442, 55, 200) == [f"3 {spread} -", "2 VX 202701", "2 VX 202702"]
    assert drop.ask_one(order("A", vx))(35, 373) == "3 11"


def test_order_by_order_drop_copies_each_step_but_no_reject_of_boe(fix, trader, vx):
    drop = fix("fix-odrop")
    trader.ask(new_order("A", vx), wire.modify("B", "A", 5), wire.cancel("B"), new_order("BAD", "nosuch"))
    fix(echo_order_type=True).ask(
        order("C", vx), replace("D", "C"), order("E", "nosuch"), cancel("F", "nosuch"), mass_cancel("AS")
    )
    assert each(drop.ask(), 35, 150, 11, 41, 9617, 40) == [
        "8 0 A - 0 -",
        "8 5 B A 1 -",
        "8 4 B - 1 -",
        "8 0 C - 0 2",
        "8 5 D C 1 2",
        "8 8 E - - 2",
        "9 - F nosuch - -",
        "8 4 D - 1 2",
    ]


def test_drop_sends_only_the_ports_firms_and_tags_that_it_is_set_to(exchange, fix, buy, outside, vx):
    plain = {"send_account": False, "send_orig_comp_ids": False, "send_trade_breaks": False}
    drop = fix("fix-drop", covers=["fix-orders"], allowed_efids=["TEST"], send_order_type=True, **plain)
    by_order, client = fix("fix-odrop"), fix(send_trade_breaks=False)
    (by_boe,) = buy(vx, "18.00")
    outside("sell", 20, "18.00")
    exec_id = client.ask(order("MINE", vx), order("THEIRS", vx, "115=ELSE"))[1][17]
    by_order.ask()
    for busted in (by_boe.exec_id, exec_id):
        exchange.command("bust", exec_id=busted)
    assert each(drop.ask(), 11, 1, 9688, 40) == ["MINE - - 2"]
    assert each(by_order.ask(), 35, 11) == ["UCC A"]


def test_firms_trades_elsewhere_reach_the_feed_positions_and_the_right_drops(exchange, read_feed, fix, vx, vxt):
    drop, by_order = fix("fix-drop"), fix("fix-odrop")
    trades = {"other": (vxt, "0.01"), "block": (vx, "18.02"), "ecrp": (vx, "18.03")}
    ids = [
        exchange.command("firm_trade", kind=kind, symbol=symbol, side="sell", quantity=200, price=price)["exec_id"]
        for kind, (symbol, price) in trades.items()
    ]
    assert each(drop.ask(), 17, 828, 54, 32, 151) == [
        f"{id} {kind} 2 200 0" for id, kind in zip(ids, "-12", strict=True)
    ]
    assert [base36(each.execution_id) for each in read_feed() if isinstance(each, p.Trade)] == ids
    exchange.command("settle", prices={vx: "18.00"})
    exchange.command("bust", exec_id=ids[1])
    assert each(drop.ask(), 35, 19, 21050) == [f"8 {ids[0]} 18.01", f"UCC {ids[1]} -"]
    assert (each(by_order.ask(), 150, 9688), positions(exchange)) == (["2 OTHR", "D OTHR"], {vx: -400})


def test_copies_are_withheld_delayed_altered_and_repeated_on_command(exchange, fix, buy, clock, vx):
    drop = fix("fix-drop")

    def spoiled(action, **arguments):
        exchange.command("spoil_copies", action=action, port="fix-drop", **arguments)
        assert buy(vx, "18.00")[0].last_px == 180000
        return each(drop.ask(), 31, 32)

    assert spoiled("alter", price="18.10", quantity=3) == ["18.10 3"]
    assert spoiled("repeat") == ["18.00 10"] * 2
    assert spoiled("delay", seconds=5) == spoiled("withhold", count=2) == []
    clock.advance(5)
    assert drop.receive()[150] == "2"
    exchange.stop()
    exchange.start()
    assert exchange.command("status")["held_copies"] == [{"port": "fix-drop", "copies": 1}]
    again = fix("fix-drop", sequence=drop.sequence)
    assert (exchange.command("release_copies"), again.ask_one()[150]) == ({"released": 1}, "2")
    for wrong, words in (({"action": "alter"}, "needs one"), ({"action": "delay", "port": "vx-orders"}, "fix-drop")):
        with pytest.raises(ExchangeError, match=words):
            exchange.command("spoil_copies", **wrong)


def test_loss_of_the_standard_drops_session_cancels_and_rejects_until_it_is_back(exchange, fix, connect, clock, vx):
    guarded = {"reject_on_drop_disconnect": True, "cancel_on_drop_disconnect": "day", "drop_timeout": 10}
    drop, _, client, trader = fix("fix-drop"), fix("fix-odrop"), fix(**guarded), connect(**guarded).log_in()
    client.ask(order("DAY", vx), order("GTC", vx, "59=1"))
    trader.ask(new_order("BOE", vx))
    exchange.command("drop", port="fix-odrop")
    assert trader.ask() == []
    drop.send("35=5")
    drop.until_closed()
    assert (trader.ask_one().cancel_reason, client.ask()) == ("A", [])
    clock.advance(10)
    assert client.receive()(150, 11) == "4 DAY"
    assert client.ask_one(order("A", vx))[58] == "A: No DROP port is connected"
    fix("fix-drop", sequence=drop.sequence)
    assert client.ask_one(order("A", vx))[150] == "0"
