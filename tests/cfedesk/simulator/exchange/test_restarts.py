import sqlite3

import pytest

from cfedesk.protocols.values import base36
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.errors import ExchangeError
from tests.cfedesk.simulator.wire import BUY, GTC, SELL, cancel, names, new_order, quotes
from tests.support.waiting import wait_for

DAY = 24 * 3600


def test_daily_restart_expires_day_orders_and_carries_the_rest_from_sequence_one(
    exchange, connect, trader, outside, vx
):
    accepted, _ = trader.ask(new_order("GTC", vx, time_in_force=GTC), new_order("DAY", vx))
    outside("sell", 4, "18")
    trader.ask()
    assert exchange.command("restart") == {"trade_date": "2027-01-06"}
    expired, logout = trader.until_closed()
    assert (expired.cl_ord_id, expired.cancel_reason, logout.logout_reason) == ("DAY", "X", "A")
    client = connect().log_in(after=0)
    (carried,) = client.replayed
    assert (client.response.client_sequence, client.frames[1].sequence) == (0, 1)
    assert (carried.order_id, carried.leaves_qty, carried.cum_qty) == (accepted.order_id, 6, 4)
    assert (carried.base_liquidity_indicator, carried.sub_liquidity_indicator) == ("A", "C")
    outside("sell", 1, "18")
    assert client.ask_one().trade_date == 20270106


def test_carried_order_lives_unannounced_when_restatements_are_off(exchange, connect, vx):
    connect(carried_order_restatements=False).log_in().ask(new_order("GTC", vx, time_in_force=GTC))
    exchange.command("restart")
    client = connect().log_in()
    assert (client.replayed, client.ask_one(cancel("GTC")).cancel_reason) == ([], "U")


def test_changed_attribute_passes_a_carried_order_by(exchange, connect, vx):
    connect(cancel_on_disconnect="none").log_in().ask(new_order("OLD", vx, time_in_force=GTC))
    exchange.command("restart")
    connect(cancel_on_disconnect="all").log_in().ask(new_order("NEW", vx, time_in_force=GTC))
    exchange.command("drop", port="vx-orders")
    assert [each["status"] for each in exchange.command("record")["orders"]] == ["working", "cancelled"]
    assert [each["client_id"] for each in exchange.command("record", live=True)["orders"]] == ["OLD"]


def test_holiday_restart_keeps_the_date_and_day_orders_by_attribute(exchange, connect, quoter, vx):
    connect(keep_day_orders_on_holidays=False).log_in().ask(new_order("DAY", vx))
    order_id = quoter.ask_one(quotes((vx, BUY, 5, "18"))).quotes[0].order_id
    assert exchange.command("restart", holiday=True) == {"trade_date": "2027-01-05"}
    assert connect().log_in().replayed == []
    quoter = connect("vx-quotes").log_in()
    assert [(each.order_id, each.cl_ord_id) for each in quoter.replayed] == [(order_id, f"~{base36(order_id)}")]
    assert quoter.ask_one(quotes((vx, BUY, 4, "18"))).quotes[0].quote_result == "R"


def test_exchange_restarts_by_itself_when_the_trade_date_passes(exchange, trader, clock):
    clock.advance(7 * 3600)
    assert trader.until_closed()[-1].logout_reason_text == "Daily restart"
    wait_for(lambda: exchange.command("status")["trade_date"] == "2027-01-06")


def test_stop_and_start_keep_sequences_stops_priority_and_lockouts(exchange, connect, outside, vx):
    client = connect(cancel_on_disconnect="day").log_in()
    client.ask(
        new_order("DAY", vx),
        new_order("STOP", vx, SELL, 1, "17.00", ord_type="4", stop_px=180000, time_in_force=GTC),
        *(new_order(name, vx, time_in_force=GTC) for name in ("FIRST", "SECOND")),
    )
    exchange.command("trip_risk", efid="ELSE", product="VX")
    exchange.stop()
    assert names(client.until_closed()) == ["LogoutResponse"]
    exchange.start()
    outside("sell", 1, "18")
    client = connect().log_in(after=4)
    assert [each.cl_ord_id for each in client.replayed] == ["DAY", "FIRST", "FIRST", "STOP"]
    assert (client.response.client_sequence, len(exchange.command("status")["lockouts"])) == (5, 1)


def test_start_weeks_later_expires_old_contracts_and_forgets_old_history(exchange, connect, clock, outside, vx):
    later = exchange.symbol("VX", 1)
    client = connect(cancel_on_disconnect="none").log_in()
    client.ask(new_order("JAN", vx, time_in_force=GTC), new_order("FEB", later, time_in_force=GTC))
    outside("sell", 1, "18")
    exchange.stop()
    clock.advance(21 * DAY)
    exchange.start()
    assert (exchange.command("status")["trade_date"], exchange.symbol("VX")) == ("2027-01-26", later)
    assert [each.cl_ord_id for each in connect().log_in().replayed] == ["FEB"]
    record = exchange.command("record")
    assert (len(record["orders"]), record["executions"], record["positions"]) == (1, [], [])


def test_port_left_out_of_the_configuration_loses_its_orders(exchange, connect, vx):
    connect(cancel_on_disconnect="none").log_in().ask(new_order("GTC", vx, time_in_force=GTC))
    exchange.stop()
    exchange.config = exchange.config.model_copy(update={"ports": exchange.config.ports[1:]})
    exchange.start()
    assert exchange.command("books")["books"] == {}


def test_state_folder_in_use_is_refused(exchange, make_exchange):
    with pytest.raises(ExchangeError, match="another paper exchange is using"):
        make_exchange().start()


def test_state_of_another_format_or_no_format_is_refused(exchange):
    exchange.stop()
    path = exchange.config.state_dir / "exchange.sqlite3"
    database = sqlite3.connect(path)
    database.execute("PRAGMA user_version = 99")
    database.close()
    with pytest.raises(ExchangeError, match="has format 99"):
        exchange.start()
    path.write_text("not a database" * 100)
    with pytest.raises(ExchangeError, match="cannot be read"):
        exchange.start()


def test_order_that_cannot_be_stored_is_never_acknowledged(exchange, trader, vx, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(Store, "save_orders", fail)
    trader.send(new_order("A", vx))
    wait_for(lambda: exchange._exchange._ticking.done())
    with pytest.raises(ExchangeError, match="disk is full"):
        exchange.stop()
    assert trader.until_closed() == []
