"""What shares a journal transaction with a cancel, whose bytes wait for all of it."""

from datetime import timedelta

import pytest

from cfedesk.infra import leases
from cfedesk.infra.models import Lease
from orders.gateway.session_store import SessionStore
from orders.gateway.throttle import Throttle
from orders.gateway.wire import JournalMessage
from orders.models import Order, Request


@pytest.fixture
def next_sent(desk_without_gateway, monkeypatch):
    """Three orders of another trader's are working, and 30 new ones are queued. It gives the kinds that leave next."""
    monkeypatch.setattr("orders.entry.send_deadline.MUST_LEAVE_WITHIN", timedelta(minutes=1))
    desk_without_gateway.working = [desk_without_gateway.enter(by=desk_without_gateway.other) for _ in range(3)]
    Order.objects.update(state="working")
    Request.objects.update(outcome="accepted")
    desk_without_gateway.trader.ok(
        "post", "/orders/batch", {"orders": [desk_without_gateway.ticket(symbol="00VXM1")] * 30}
    )
    Lease.objects.all().delete()
    port = desk_without_gateway.port()
    records = SessionStore(port, leases.acquire(port.lease_name))

    def encode(request, port, sequence):
        return JournalMessage(raw=f"{request.kind} ".encode(), name=request.kind, sequence=sequence)

    def taken():
        data, more = records.take_requests(Throttle(), encode)
        return data.decode().split(), more

    return taken


def test_a_cancel_before_a_long_queue_leaves_alone_but_not_twice_running(desk_without_gateway, next_sent):
    desk_without_gateway.other.ok("delete", f"/orders/{desk_without_gateway.working[0]}")
    assert next_sent() == (["cancel"], True)
    desk_without_gateway.other.ok("delete", f"/orders/{desk_without_gateway.working[1]}")
    assert next_sent() == (["cancel", *["new"] * 30], False)


def test_behind_a_backlog_the_kill_switchs_mass_cancel_leaves_first_and_nothing_follows(
    desk_without_gateway, next_sent, monkeypatch
):
    left = []
    monkeypatch.setattr(
        "orders.entry.trading_state.kill_switch._await_mass_cancels",
        lambda kill: left.extend([next_sent(), next_sent()]),
    )
    desk_without_gateway.ops.ok("post", "/kill-switch", {"reason": "A drill", "lock_out": False})
    assert [kinds for kinds, _ in left] == [["mass_cancel"], []]
    assert Order.objects.filter(state="denied", reason__endswith="It had not left yet.").count() == 30


def test_the_kill_switch_denies_a_backlog_that_no_gateway_reaches(desk_without_gateway, next_sent):
    Order.objects.filter(pk=desk_without_gateway.working[0]).update(state="sent")
    desk_without_gateway.ops.ok("post", "/kill-switch", {"reason": "A drill", "lock_out": False})
    assert sorted(Request.objects.filter(outcome="queued").values_list("kind", flat=True)) == ["cancel", "mass_cancel"]


def test_a_mass_cancel_does_not_wait_for_the_cancels_behind_it(desk_without_gateway, next_sent):
    desk_without_gateway.other.ok("post", "/mass-cancels", {"product": "VX"})
    desk_without_gateway.other.ok("delete", f"/orders/{desk_without_gateway.working[0]}")
    assert next_sent() == (["mass_cancel"], True)
