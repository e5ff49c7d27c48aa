import pytest
from django.utils import timezone

from orders.models import Port, Session
from tests.desk.web.pages.admin.pages import OpenForm, text_of


def press(client, port, action, **sent):
    return text_of(client.post(f"/admin/ports/{port.pk}/{action}", sent, follow=True))


def test_the_port_page_shows_the_session(ops, port, hold):
    numbers = {"last_sent": 1234, "last_confirmed": 1230, "last_received": 5678, "epoch": 3, "trade_date": "2027-01-04"}
    error = {"last_error": "A <b>was</b> cut.", "last_error_at": timezone.now()}
    hold("ready", detail="Logged in.", address="127.0.0.1:19002", sent_per_second=7, **numbers, **error)
    shown = text_of(ops.get(f"/admin/ports/{port.pk}"))
    assert "Ready Logged in." in shown
    assert "Address in use 127.0.0.1:19002 (B)" in shown
    assert "Last sequence sent 1,234 Known to have arrived 1,230 Last sequence received 5,678" in shown
    assert "Trade date 2027-01-04 Epoch 3" in shown
    assert "Sent a second 7 Limit 3,000" in shown
    assert "A <b>was</b> cut." in shown


@pytest.mark.parametrize("page", ["", "/{}"])
def test_a_port_whose_worker_died_does_not_look_alive(ops, port, page):
    Session.objects.create(port=port, state="ready", address="127.0.0.1:19001", sent_per_second=777)
    shown = text_of(ops.get("/admin/ports" + page.format(port.pk)))
    assert "No worker" in shown
    assert "777" not in shown
    assert "19001" not in shown


def test_disabling_twice_is_one_change_and_enabling_undoes_it(admin, port):
    assert press(admin, port, "disable") == press(admin, port, "disable") == "orders is disabled."
    assert [(each.enabled, each.history_user) for each in port.history.all()] == [(False, admin.user), (True, None)]
    assert press(admin, port, "enable") == "orders is enabled."
    assert Port.objects.get().enabled


@pytest.mark.parametrize(("state", "ordered"), [("refused", True), ("down", True), ("ready", False)])
def test_try_again_is_passed_on_only_to_a_port_that_waits(admin, port, hold, state, ordered):
    hold(state)
    press(admin, port, "retry")
    assert Session.objects.get().retry_ordered is ordered


def test_moving_to_disaster_recovery_and_back_needs_the_ports_name(admin, port):
    assert "not the port's name" in press(admin, port, "move-to-dr", name="yes")
    assert Port.objects.get().site == "primary"
    assert "now uses this site: Disaster recovery" in press(admin, port, "move-to-dr", name=" Orders ")
    assert "already uses" in press(admin, port, "move-to-dr", name="orders")
    assert Port.objects.get().addresses_in_use == ["127.0.0.1:19003"]
    assert "admin Site: Primary (A and B) → Disaster recovery (C)" in press(admin, port, "history")
    press(admin, port, "move-to-primary", name="orders")
    assert Port.objects.get().site == "primary"


def test_a_port_without_a_disaster_recovery_address_cannot_move(admin, port):
    Port.objects.update(dr_address="")
    assert "has no disaster-recovery address" in press(admin, port, "move-to-dr", name="orders")
    assert Port.objects.get().site == "primary"


def test_accepting_a_new_sequence_is_confirmed_and_recorded(admin, port, hold):
    hold("sequence_fault", detail="The exchange is behind us.", epoch=4)
    form = OpenForm(admin, f"/admin/ports/{port.pk}/new-sequence")
    assert "The exchange is behind us." in form.text
    form.refused(name="")
    assert not Session.objects.get().new_sequence_allowed
    form.save(name="orders")
    assert Session.objects.get().new_sequence_allowed
    assert "admin New sequence accepted after epoch 4" in press(admin, port, "history")


@pytest.mark.parametrize(("state", "epoch"), [("ready", 4), ("sequence_fault", 5)])
def test_an_old_confirmation_does_not_excuse_a_later_fault(admin, port, hold, state, epoch):
    hold(state, epoch=epoch)
    press(admin, port, "new-sequence", name="orders", epoch="4")
    assert not Session.objects.get().new_sequence_allowed


def test_the_connection_test_explains_each_address(admin, paper_port, exchange):
    a, b = paper_port.addresses
    shown = press(admin, paper_port, "test")
    assert f"A {a} open" in shown
    assert f"B {b} refused That is normal" in shown
    assert "rejects orders until Cboe promotes it" in shown
    exchange.command("failover", port="vx-orders")
    assert f"A {a} refused That is normal" in press(admin, paper_port, "test")
    exchange.command("promote_dr")
    assert f"A {a} refused Nothing listens there" in press(admin, paper_port, "test")
