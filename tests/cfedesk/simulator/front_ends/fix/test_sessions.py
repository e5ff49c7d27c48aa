"""Logons, disconnects, sites and restarts on FIX ports."""

from tests.cfedesk.simulator.fix_wire import Fix, cancel, each, order
from tests.cfedesk.simulator.wire import new_order
from tests.support.waiting import wait_for


def status(exchange, name="fix-orders"):
    return next(port for port in exchange.command("status")["ports"] if port["name"] == name)


def test_order_before_the_first_heartbeat_is_rejected(exchange, closing, clock, vx):
    client = closing(Fix(exchange.port("fix-orders")))
    logon, early = client.ask("35=A|98=0|108=1", order("A", vx))
    assert (logon(35, 34, 108), early[58][0]) == ("A 1 5", "y")
    clock.advance(1)
    assert client.receive()(35, 112) == "0 -"
    assert client.ask_one(order("A", vx))[150] == "0"


def test_strangers_and_second_clients_are_dropped_without_using_a_number(exchange, fix, closing):
    def is_dropped(address=None):
        client = closing(Fix(exchange.port("fix-orders")))
        client.address = address or client.address
        client.send("35=A|98=0|108=30")
        return client.until_closed() == []

    assert is_dropped("49=TEST|50=0007|56=CFE|57=PROD")
    exchange.command("set_port", port={"name": "fix-orders", "enabled": False})
    assert is_dropped()
    client = fix(enabled=True)
    assert (client.logon[34], is_dropped(), client.ask()) == ("1", True, [])


def test_concatenated_ids_travel_as_one_value(exchange, closing):
    exchange.command("set_port", port={"name": "fix-drop", "concatenate_comp_ids": True})
    client = closing(Fix(exchange.port("fix-drop")))
    client.address = "49=TEST0009|56=CFETEST"
    assert client.ask_one("35=A|98=0|108=30")(49, 50, 56, 57) == "CFETEST - TEST0009 -"


def test_silent_client_is_tested_and_then_loses_its_day_orders(exchange, fix, clock, vx):
    client = fix(cancel_on_disconnect="day")
    client.ask(order("DAY", vx), order("GTC", vx, "59=1"))
    clock.advance(301)
    assert client.receive()[35] == "1"
    clock.advance(301)
    client.until_closed()
    again = fix(sequence=client.sequence)
    assert each(again.resent(), 43, 150, 11) == ["Y 0 DAY", "Y 0 GTC", "Y 4 DAY"]


def test_numbers_orders_and_reports_survive_a_stop_and_a_low_logon_is_logged_out(exchange, fix, closing, outside, vx):
    client = fix(cancel_on_disconnect="none")
    client.ask(order("A", vx))
    exchange.stop()
    assert each(client.until_closed(), 35) == ["5"]
    exchange.start()
    outside("sell", 4, "18.00")
    behind = closing(Fix(exchange.port("fix-orders")))
    behind.send("35=A|98=0|108=30")
    assert each(behind.until_closed(), 35, 58) == ["5 MsgSeqNum too low, expecting 4 but received 1"]
    again = fix(sequence=client.sequence)
    assert each(again.resent(), 34, 150, 151) == ["3 0 10", "6 1 6"]
    assert again.ask_one(cancel("B", "A"))(150, 14, 6) == "4 4 18.00"


def test_restart_logs_out_and_restates_carried_orders_under_new_numbers(exchange, fix, outside, clock, vx):
    client, test = fix(), exchange.symbol("ZVXT")
    client.ask(order("DAY", vx, "44=17"), order("GTC", vx, "59=1"))
    outside("sell", 4, "18.00")
    for name in "WXYZ":
        clock.advance(1)
        client.ask(order(name, test, "59=1"))
    exchange.command("restart")
    assert each(client.until_closed(), 35, 11) == ["8 DAY", "8 Z", "5 -"]
    again = fix()
    carried = again.resent()
    assert (again.logon[34], each(carried, 11)) == ("5", ["GTC", "W", "X", "Y"])
    assert carried[0](20, 150, 378, 17, 39, 75, 38, 14, 151, 424, 425, 426) == "3 D 1 0 1 20270106 10 4 6 6 0 0.00"
    again.ask(order("DAY", vx, "44=17"))
    exchange.command("restart", holiday=True)
    assert fix().resent()[-1](11, 378) == "DAY 4"


def test_failover_keeps_numbers_and_disaster_recovery_has_its_own(exchange, fix, vx):
    client, standby = fix(cancel_on_disconnect="none", cancel_on_me_disconnect="day"), fix(site="C")
    assert standby.ask_one(order("A", vx))[58][0] == "I"
    client.ask(order("DAY", vx), order("GTC", vx, "59=1"))
    exchange.command("failover", port="fix-orders")
    assert client.until_closed() == []
    assert each(fix(site="B", sequence=client.sequence).resent(5), 150, 11) == ["4 DAY"]
    exchange.command("promote_dr")
    assert each(standby.ask(cancel("B", "GTC")), 150) == ["D", "4"]


def test_port_that_changes_protocol_ends_its_orders_and_starts_again(exchange, trader, fix, vx):
    trader.ask(new_order("A", vx))
    client = fix("vx-orders", protocol="fix", unit=0, password="")
    assert (client.logon[34], client.ask_one(order("A", vx))[150]) == ("1", "0")
    assert [each["status"] for each in exchange.command("record")["orders"]] == ["cancelled", "working"]
    assert exchange.command("drop", port="vx-orders") == {"was_connected": True}
    wait_for(lambda: not status(exchange, "vx-orders")["live_orders"])


def test_file_that_changes_a_ports_protocol_takes_effect_at_the_next_start(exchange, connect, fix, vx):
    connect(cancel_on_disconnect="none").log_in().ask(new_order("A", vx))
    exchange.stop()
    first, *others = exchange.config.ports
    exchange.config = exchange.config.model_copy(
        update={"ports": (first.model_copy(update={"protocol": "fix"}), *others)}
    )
    exchange.start()
    assert (fix("vx-orders").logon[34], status(exchange, "vx-orders")["live_orders"]) == ("1", 0)
