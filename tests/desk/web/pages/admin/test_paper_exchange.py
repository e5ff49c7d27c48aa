import pytest
from django.core.exceptions import PermissionDenied

from desk.web.panels.base import Panel
from tests.desk.web.pages.admin.pages import text_of


def press(client, command, **sent):
    return text_of(client.post(f"/admin/paper-exchange/{command}", sent))


def page(client):
    return text_of(client.get("/admin/paper-exchange"))


def test_outside_the_demo_there_is_no_page_no_action_and_no_panel(admin, exchange, settings):
    settings.DEMO = False
    assert admin.get("/admin/paper-exchange").status_code == 404
    assert admin.post("/admin/paper-exchange/set_status", {"status": "halted"}).status_code == 404
    assert "Only the demo" in Panel.named("paper-exchange", admin.user, {}).html()


def test_only_admins_get_the_exchanges_panel_and_only_staff_a_ports(ops, trader):
    for user, name in [
        (ops.user, "paper-exchange"),
        *((trader.user, n) for n in ("ports", "port-session", "port-log")),
    ]:
        with pytest.raises(PermissionDenied):
            Panel.named(name, user, {})


def test_a_command_that_the_page_does_not_offer_is_not_passed_on(admin, exchange):
    assert admin.post("/admin/paper-exchange/remove_port", {"port": "vx-orders"}).status_code == 404


def test_an_exchange_that_is_not_running_is_said_so(admin, exchange):
    panel = Panel.named("paper-exchange", admin.user, {})
    assert "out of date" not in panel.html()
    exchange.stop()
    assert "is not running. What is below is out of date. Trade date" in text_of(panel.html())
    assert "The paper exchange is not running." in page(admin)
    assert press(admin, "restart") == "The paper exchange is not running."


@pytest.mark.parametrize("status", ["halted", "queuing", "closed"])
def test_one_products_status_is_set_and_all_are_opened_again(admin, exchange, status):
    assert press(admin, "set_status", product="VXM", status=status) == f"VXM is {status}."
    assert f"VXM {status}" in page(admin)
    assert "VX trading" in page(admin)
    press(admin, "set_status", status="trading")
    assert set(exchange.command("status")["products"].values()) == {"trading"}


def test_failing_over_twice_stays_on_b(admin, exchange):
    for _ in range(2):
        assert press(admin, "failover", port="vx-orders", to="B") == "B is now the primary of vx-orders."
    assert [port["active"] for port in exchange.command("status")["ports"][:6]] == ["B", *"AAAAA"]


def test_disaster_recovery_is_promoted_and_stood_down(admin, exchange):
    press(admin, "promote_dr", promoted="true")
    assert "at the disaster-recovery site" in page(admin)
    press(admin, "promote_dr")
    assert not exchange.command("status")["disaster_recovery"]


def test_a_restart_moves_the_trade_date_and_a_holidays_does_not(admin, exchange):
    today = exchange.command("status")["trade_date"]
    assert today in press(admin, "restart", holiday="true")
    said = press(admin, "restart")
    assert today < (tomorrow := exchange.command("status")["trade_date"])
    assert tomorrow in said


def test_a_risk_trip_is_listed(admin, exchange):
    assert "Risk has tripped for TEST" in press(admin, "trip_risk", efid="test", product="VX", custom_group="")
    assert "TEST on unit 1, in VX" in page(admin)


def test_feed_faults_are_typed_as_percentages_and_mended(admin, exchange):
    press(admin, "feed_faults", lose="0.5", repeat="7", reorder="", side="B", unit="1")
    faults = exchange.command("status")["feeds"][0]["faults"]
    assert (faults["B"], any(faults["A"].values())) == ({"lose": 0.005, "repeat": 0.07, "reorder": 0}, False)
    assert "0.5% 7% 0%" in page(admin)
    assert press(admin, "feed_faults") == "The feed is mended."
    assert "7%" not in page(admin)


def test_a_drop_port_is_lost_and_restored(admin, exchange):
    press(admin, "drop_port", port="vx-orders")
    assert not exchange.command("status")["ports"][0]["drop_port_connected"]
    press(admin, "drop_port", port="vx-orders", connected="true")
    assert exchange.command("status")["ports"][0]["drop_port_connected"]


@pytest.mark.parametrize(
    ("command", "sent", "why"),
    [
        ("feed_faults", {"lose": "101"}, "Lose: Ensure this value is less than or equal to 100."),
        ("feed_faults", {"lose": "nan"}, "Lose: Enter a number."),
        ("drop", {"port": "absent"}, "The paper exchange refused:"),
        ("trip_risk", {"efid": "TEST", "product": "VX", "custom_group": "3"}, "not both"),
    ],
)
def test_a_bad_command_is_explained(admin, exchange, command, sent, why):
    assert why in press(admin, command, **sent)
