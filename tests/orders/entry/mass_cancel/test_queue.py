"""Mass cancels among a port's other requests, with no gateway to send them."""

import pytest

from cfedesk.infra import leases
from cfedesk.infra.models import Lease
from orders.domain import events
from orders.entry.mass_cancel import entry
from orders.entry.mass_cancel.tickets import MassCancelTicket
from orders.execution.dispatch import apply_events
from orders.gateway.session_store import SessionStore
from orders.gateway.throttle import Throttle
from orders.gateway.wire import JournalMessage
from orders.models import Order, Quote, Request, Session
from orders.store.lookups.requests import FRONT_SIZE
from tests.support.options import ready_port

pytestmark = pytest.mark.postgres

BID = {"symbol": "000VX1", "side": "buy", "quantity": 5, "price": "18.00"}


def cancel_vx(desk, key="", **more):
    return entry.mass_cancel(desk.trader.user, MassCancelTicket.read({"product": "VX", **more}), key)


def test_one_for_two_ports_is_made_once_when_it_is_repeated_under_its_key(desk_without_gateway):
    ready_port("vx-quotes", kind="quote")

    first, again = ([each.pk for each in cancel_vx(desk_without_gateway, "key")] for _ in range(2))

    assert first == again
    assert Request.objects.count() == 2


def test_past_the_limit_of_identical_ones_the_newest_replaces_the_oldest(desk_without_gateway, monkeypatch):
    monkeypatch.setattr(entry, "MOST_IDENTICAL_QUEUED", 2)
    cancel_vx(desk_without_gateway, keep_gtc=True)

    for _ in range(4):
        cancel_vx(desk_without_gateway)

    outcomes = Request.objects.order_by("id").values_list("outcome", flat=True)
    assert list(outcomes) == ["queued", "denied", "denied", "queued", "queued"]


def test_a_backlog_of_them_holds_up_neither_a_cancel_nor_the_kill_switch(desk_without_gateway, monkeypatch):
    desk = desk_without_gateway
    monkeypatch.setattr(entry, "MOST_IDENTICAL_QUEUED", 1000)
    order = desk.enter(by=desk.other, symbol="00VXM1")
    Order.objects.update(state="working")
    Request.objects.update(outcome="accepted")
    [first] = cancel_vx(desk)
    Request.objects.bulk_create(
        Request.of(first.command, port=first.port, user=first.user, cancels=True) for _ in range(FRONT_SIZE)
    )
    desk.other.ok("delete", f"/orders/{order}")
    desk.ops.ok("post", "/kill-switch", {"reason": "A drill", "lock_out": False})
    Lease.objects.all().delete()
    store = SessionStore(desk.port(), leases.acquire(desk.port().lease_name))

    def encode(request, port, sequence):
        return JournalMessage(raw=f"{request.user.username} ".encode(), name=request.kind, sequence=sequence)

    senders = store.take_requests(Throttle(), encode)[0].decode().split()

    assert senders == ["trader"] * 20 + ["other", "ops"]


@pytest.mark.parametrize(("requoted", "pulls"), [(None, 1), ("00VXM1", 1), ("000VX1", 0)])
def test_a_carried_quote_that_one_passes_over_is_pulled_unless_it_was_itself_set_again(
    desk_without_gateway, requoted, pulls
):
    desk, port = desk_without_gateway, ready_port("vx-quotes", kind="quote")
    desk.trader.ok("post", "/quotes", {"quotes": [BID]})
    Request.objects.update(outcome="accepted")
    Quote.objects.update(leaves=5, price=180000, pending_modifies=[], carry_state="expected")
    [request] = cancel_vx(desk, port="vx-quotes")
    Request.objects.filter(pk=request.pk).update(outcome="sent")
    if requoted:
        desk.trader.ok("post", "/quotes", {"quotes": [BID | {"symbol": requoted}]})

    apply_events(port, Session.objects.get(port=port), [events.MassCancelled(cl_ord_id=request.cl_ord_id, count=0)])

    assert Request.objects.filter(kind="quotes", cancels=True).count() == pulls
